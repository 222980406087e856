/** The Tweedie family, whose variance is the mean to a power p. Gaussian, Poisson and gamma data have p = 0, 1 and 2. */
import { abs, add, div, ifLess, max, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { expm1, logOfRatio, power } from '../../kernels/formulas/functions.js';
import {
  atZero,
  floored,
  ONE,
  VANISHES,
  type CellFacts,
  type CellTerm,
  type Likelihood,
  type LikelihoodForms,
} from '../language/likelihood.js';

/** The β-divergence for x > 0, written in x / y so that it keeps its digits as y nears x. */
function divergence(x: Expr, y: Expr, p: number): Expr {
  const logRatio = logOfRatio(x, y);
  if (p === 1) return add(mul(x, logRatio), sub(y, x));
  const relative = div(sub(x, y), y);
  if (p === 2) return sub(relative, logRatio);
  const near = mul(power(y, 2 - p), sub(div(expm1(mul(2 - p, logRatio)), 2 - p), relative), 1 / (1 - p));
  // Far from x the ratio's power could overflow, and the plain form has no digits to lose.
  const far = add(
    mul(power(x, 2 - p), 1 / ((1 - p) * (2 - p))),
    mul(power(y, 1 - p), sub(div(y, 2 - p), div(x, 1 - p))),
  );
  return ifLess(abs(logRatio), 5, near, far);
}

/** An estimate counts in a curvature as at least this share of its cell's value or, at a zero, of the mean value. */
const [SHARE_OF_VALUE, SHARE_OF_MEAN] = [1e-4, 1e-2];

/** The gradient of a likelihood with a `ratio`, whose data have the mean `meanOf(y)`. */
export function gradientOfRatio(facts: CellFacts, meanOf = (y: Expr): Expr => y): ReturnType<Likelihood['gradient']> {
  const { summary, likelihood } = facts;
  const { numerator, denominator } = likelihood.ratio!(facts);
  const least = (x: Expr): Expr =>
    ifLess(0, x, mul(SHARE_OF_VALUE, x), SHARE_OF_MEAN * (summary.sum / summary.observed || 1));
  // It is bounded, since one estimate near zero would otherwise stop every entry that it depends on.
  const curvature: CellTerm = {
    at: (x, y) => power(max(meanOf(y), least(x)), -likelihood.power!),
    zero: { scale: 1, power: -likelihood.power! },
  };
  const zero = { ...denominator.zero, scale: -denominator.zero.scale };
  // That bound rounds off the corner that the loss of a zero has where its estimate turns negative.
  const downhill: CellTerm = facts.isRectified
    ? { at: (x, y) => mul(curvature.at(x, y), sub(x, meanOf(max(y, 0)))), zero }
    : { at: (x, y) => sub(numerator.at(x, y), denominator.at(x, y)), zero, excess: numerator.at };
  return { downhill, curvature };
}

/** The members of the family whose data is not negative. */
export function nonnegativeTweedie(p: number): LikelihoodForms {
  return {
    estimate: 'nonnegative',
    power: p,
    forbids({ likelihood: { name }, summary }) {
      if (summary.min < 0) return [[(x) => x < 0, `${name} data cannot be negative; gaussian data can`]];
      const reason = `a zero has no ${name} likelihood; mark zeros as missing, or use tweedie with a power below 2`;
      return p >= 2 && summary.min === 0 ? [[(x) => x === 0, reason]] : [];
    },
    loss(facts) {
      // From p = 2 on, zeros are refused; only masked cells hold them.
      const zero = p < 2 ? { scale: 1 / (2 - p), power: 2 - p } : ONE.zero;
      return {
        at: (x, y) => ifLess(0, x, divergence(x, floored(facts, y), p), atZero(facts, zero, y)),
        zero,
        excess: p === 1 ? (x, y) => ifLess(0, x, mul(x, sub(logOfRatio(x, floored(facts, y)), 1)), 0) : undefined,
      };
    },
    gradient: (facts) => gradientOfRatio(facts),
    ratio(facts) {
      const zero = { scale: 1, power: 1 - p };
      return {
        numerator: { at: (x, y) => mul(div(x, floored(facts, y)), power(floored(facts, y), 1 - p)), zero: VANISHES },
        denominator: { at: (_, y) => atZero(facts, zero, y), zero },
      };
    },
  };
}
