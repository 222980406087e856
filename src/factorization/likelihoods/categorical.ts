/** x counts the draws that fell on a cell, and the estimate is the chance that one does. Other cells add nothing. */
import { div, ifLess, log, mul, neg, toExpr } from '../../kernels/formulas/expr.js';
import { floored, VANISHES, type LikelihoodKind } from '../language/likelihood.js';
import { gradientOfRatio } from './tweedie.js';

export const categorical: LikelihoodKind = {
  formsOf: () => ({
    estimate: 'nonnegative',
    power: 1,
    isChance: true,
    forbids: ({ summary }) => (summary.min < 0 ? [[(x) => x < 0, 'categorical data are counts of draws']] : []),
    loss: (facts) => ({ at: (x, y) => ifLess(0, x, neg(mul(x, log(floored(facts, y)))), 0), zero: VANISHES }),
    gradient: (facts) => gradientOfRatio(facts),
    ratio: (facts) => ({
      numerator: { at: (x, y) => div(x, floored(facts, y)), zero: VANISHES },
      denominator: { at: () => toExpr(0), zero: VANISHES },
    }),
    counts: (x) => x,
  }),
};
