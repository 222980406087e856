/**
 * For clicks, plays and purchases (Hu, Koren and Volinsky 2008). The estimate is fitted by least squares to 1 where the
 * count is above zero, and to 0 elsewhere. A cell weighs 1 + `confidence` × the size of its count.
 */
import { between, oneOf } from '../../base/options.js';
import { add, ifLess, log, mul, square, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { ONE, VANISHES, type CellTerm, type LikelihoodKind } from '../language/likelihood.js';

const isTaken = (x: Expr): Expr => ifLess(0, x, 1, 0);

const SIZES: Record<string, (x: Expr) => Value> = { linear: (x) => x, log: (x) => log(add(1, x)), ignored: isTaken };

export const implicit: LikelihoodKind = {
  options: { confidence: between(0, 1e9, 'a number from 0 to 1e9'), counts: oneOf(Object.keys(SIZES)) },
  formsOf({ confidence = 1, counts = 'linear' }) {
    const extra = (x: Expr): Expr => mul(confidence as number, SIZES[counts](x));
    const weight: CellTerm = { at: (x) => add(1, extra(x)), zero: ONE.zero, excess: extra };
    const target: CellTerm = { at: (x) => add(isTaken(x), extra(x)), zero: VANISHES };
    return {
      estimate: 'signed',
      size: 1 / 4,
      forbids: ({ summary }) =>
        summary.min < 0 ? [[(x) => x < 0, 'implicit data is counts, which cannot be negative']] : [],
      loss: () => ({
        at: (x, y) => mul(0.5, weight.at(x, y), square(sub(isTaken(x), y))),
        zero: { scale: 0.5, power: 2 },
      }),
      gradient: () => ({
        downhill: {
          at: (x, y) => sub(target.at(x, y), mul(weight.at(x, y), y)),
          zero: { scale: -1, power: 1 },
          excess: (x, y) => sub(target.at(x, y), mul(extra(x), y)),
        },
        curvature: weight,
      }),
      quadratic: () => ({ weight, target }),
    };
  },
};
