/** x is 1 if a Poisson count whose mean is the estimate is above zero (Zhou 2015). */
import { poissonDraw } from '../../kernels/formulas/draws.js';
import { add, div, ifLess, log, max, mul, neg, type Expr } from '../../kernels/formulas/expr.js';
import { expm1, log1p } from '../../kernels/formulas/functions.js';
import { atZero, ESTIMATE, floored, ONE, VANISHES, type LikelihoodKind } from '../language/likelihood.js';
import { gradientOfRatio } from './tweedie.js';

const chanceOf = (y: Expr): Expr => neg(expm1(neg(y)));

export const bernoulli: LikelihoodKind = {
  formsOf: () => ({
    estimate: 'nonnegative',
    power: 1,
    link: (mean) => -Math.log1p(-mean),
    forbids: () => [[(x) => x === x && x !== 0 && x !== 1, 'bernoulli data is 0 or 1']],
    loss: (facts) => ({
      at: (x, y) => ifLess(0, x, neg(log(chanceOf(floored(facts, y)))), atZero(facts, ESTIMATE.zero, y)),
      zero: ESTIMATE.zero,
    }),
    gradient: (facts) => gradientOfRatio(facts, chanceOf),
    ratio: (facts) => ({
      numerator: { at: (x, y) => div(x, chanceOf(floored(facts, y))), zero: VANISHES },
      denominator: ONE,
    }),
    // The first event falls within the rate, and the others in what is left of it.
    counts: (_, y, next) => add(1, poissonDraw(max(add(y, log1p(mul(next(), expm1(neg(y))))), 0), next())),
  }),
};
