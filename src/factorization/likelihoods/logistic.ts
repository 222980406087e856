/** x is 1 with the chance σ(y). A value between 0 and 1 is a soft target: it counts as that share of a 1, and the rest of a 0. */
import { abs, add, exp, log, max, mul, neg, sub, toExpr, type Expr } from '../../kernels/formulas/expr.js';
import { log1p, sigmoid } from '../../kernels/formulas/functions.js';
import { NO_POWER, type LikelihoodKind } from '../language/likelihood.js';

const xLogX = (x: Expr): Expr => mul(x, log(max(x, 1e-30)));

/** The cross entropy less that of x with itself, so that an exact fit has no loss. */
const divergence = (x: Expr, y: Expr): Expr =>
  add(sub(max(y, 0), mul(x, y)), log1p(exp(neg(abs(y)))), xLogX(x), xLogX(sub(1, x)));

export const logistic: LikelihoodKind = {
  formsOf: () => ({
    estimate: 'signed',
    // Estimates of this size give chances of 12% and 88%.
    size: 2,
    link: (mean) => Math.log(mean / (1 - mean)),
    forbids: () => [[(x) => x < 0 || x > 1, 'logistic data is from 0 to 1']],
    loss: () => ({ at: divergence, zero: NO_POWER }),
    gradient: () => ({
      downhill: { at: (x, y) => sub(x, sigmoid(y)), zero: NO_POWER },
      curvature: { at: () => toExpr(1 / 4), zero: { scale: 1 / 4, power: 0 } },
    }),
  }),
};
