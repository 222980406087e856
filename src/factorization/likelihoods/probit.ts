/** x is 1 if the estimate plus standard normal noise is above zero. Given that sum, the data is Gaussian (Albert and Chib 1993). */
import { add, mul, neg, sub, type Expr } from '../../kernels/formulas/expr.js';
import { inverseMills, logNormalCdf, normalBelow } from '../../kernels/formulas/normal.js';
import { normalQuantile } from '../../math/quantiles.js';
import { NO_POWER, ONE, type LikelihoodKind } from '../language/likelihood.js';

const signOf = (x: Expr): Expr => sub(mul(2, x), 1);

/** The mean of the noise, given x. */
const meanNoise = (x: Expr, y: Expr): Expr => mul(signOf(x), inverseMills(mul(signOf(x), y)));
const drawnNoise = (x: Expr, y: Expr, u?: Expr): Expr => neg(mul(signOf(x), normalBelow(mul(signOf(x), y), u!)));

export const probit: LikelihoodKind = {
  formsOf: () => ({
    estimate: 'signed',
    // Estimates of this size give chances of 2% and 98%.
    size: 2,
    link: normalQuantile,
    forbids: () => [[(x) => x === x && x !== 0 && x !== 1, 'probit data is 0 or 1']],
    loss: () => ({ at: (x, y) => neg(logNormalCdf(mul(signOf(x), y))), zero: NO_POWER }),
    gradient: () => ({ downhill: { at: meanNoise, zero: NO_POWER }, curvature: ONE }),
    quadratic: (mode) => ({
      weight: ONE,
      target: { at: (x, y, u) => add(y, (mode === 'draw' ? drawnNoise : meanNoise)(x, y, u)), zero: NO_POWER },
    }),
  }),
};
