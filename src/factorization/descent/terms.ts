/** The cell formulas of scaled gradient steps. */
import { ifLess, max, mul, neg, sub, type Expr } from '../../kernels/formulas/expr.js';
import { expm1, power } from '../../kernels/formulas/functions.js';
import { gradientParts, ONE, type CellTerm } from '../likelihoods/tweedie.js';
import type { Observed } from '../problem/problem.js';

/** An estimate counts in a weight as at least this share of its cell's value or, at a zero, of the mean value. */
const [SHARE_OF_VALUE, SHARE_OF_MEAN] = [1e-4, 1e-2];

const meanOf = ({ likelihood }: Observed, y: Expr): Expr => (likelihood.name === 'bernoulli' ? neg(expm1(neg(y))) : y);

/** W = X̂^−p. It is bounded, since one estimate near zero would otherwise stop every entry that it depends on. */
export function precisionOfCell(observed: Observed): CellTerm {
  const { summary, likelihood } = observed;
  if (likelihood.power === 0) return ONE;
  const least = (x: Expr): Expr =>
    ifLess(0, x, mul(SHARE_OF_VALUE, x), SHARE_OF_MEAN * (summary.sum / summary.observed || 1));
  return {
    at: (x, y) => power(max(meanOf(observed, y), least(x)), -likelihood.power),
    zero: { scale: 1, power: -likelihood.power },
  };
}

/** W ∘ (X − X̂): the negative gradient of the loss in the estimate. */
export function weighedResidual(observed: Observed): CellTerm {
  const { numerator, denominator } = gradientParts(observed);
  const zero = { ...denominator.zero, scale: -denominator.zero.scale };
  if (!observed.isRectified) {
    return { at: (x, y) => sub(numerator.at(x, y), denominator.at(x, y)), zero, excess: numerator.at };
  }
  // The bound on W rounds off the corner that the loss of a zero has where its estimate turns negative.
  return { at: (x, y) => mul(precisionOfCell(observed).at(x, y), sub(x, meanOf(observed, max(y, 0)))), zero };
}
