/** E ln f² for a normal f, which is what an event adds to the bound of a Poisson process of rate f². */
import { add, div, exp, ifLess, log, max, min, mul, neg, square, sub, type Expr, type Value } from './expr.js';
import { factorial, polynomial } from './functions.js';

/** Below this value of λ = mean² / (2 variance) a Poisson mixture is summed, and above it an asymptotic series. */
const FAR = 16;
/** With these many terms the two agree there to 1e-8. */
const [NEAR_TERMS, FAR_TERMS] = [50, 15];
const DIGAMMA_OF_HALF = -0.5772156649015329 - 2 * Math.LN2;

const digammaOfHalfPlus = (j: number): number => (j ? digammaOfHalfPlus(j - 1) + 1 / (j - 0.5) : DIGAMMA_OF_HALF);
/** 1 × 3 × … × (2n − 1): the moment of order 2n of a standard normal. */
const evenMoment = (n: number): number => (n ? (2 * n - 1) * evenMoment(n - 1) : 1);

/** The mean of `term(j)` over j ~ Poisson(λ). As a polynomial in λ / `FAR`, its coefficients are f32 numbers. */
function poissonMean(lambda: Expr, term: (j: number) => number): Expr {
  const coefficients = Array.from({ length: NEAR_TERMS }, (_, j) => (term(j) * FAR ** j) / factorial(j));
  return mul(exp(neg(lambda)), polynomial(div(lambda, FAR), coefficients));
}

function farSeries(ratio: Expr, coefficient: (n: number) => number): Expr {
  const coefficients = Array.from({ length: FAR_TERMS }, (_, n) => coefficient(n + 1));
  return polynomial(ratio, coefficients);
}

/** The value and its two slopes. f² / variance is chi-squared with 1 + 2j degrees, where j ~ Poisson(λ). */
export function meanLogSquare(mean: Value, variance: Value): { value: Expr; byMean: Expr; byVariance: Expr } {
  const lambda = div(square(mean), mul(2, variance));
  const near = min(lambda, FAR);
  const nearSlope = poissonMean(near, (j) => 1 / (j + 0.5));
  const farSquare = max(square(mean), mul(2 * FAR, variance));
  const ratio = div(variance, farSquare);
  const farSlope = farSeries(ratio, evenMoment);
  const farLoss = farSeries(ratio, (n) => evenMoment(n) / n);
  const either = (ifNear: Expr, ifFar: Expr): Expr => ifLess(lambda, FAR, ifNear, ifFar);
  return {
    value: either(
      add(log(mul(2, variance)), poissonMean(near, digammaOfHalfPlus)),
      sub(log(farSquare), mul(ratio, farLoss)),
    ),
    byMean: mul(mean, either(div(nearSlope, variance), div(mul(2, add(1, mul(ratio, farSlope))), farSquare))),
    byVariance: either(div(sub(1, mul(near, nearSlope)), variance), neg(div(farSlope, farSquare))),
  };
}
