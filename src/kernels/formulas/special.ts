/**
 * Digamma and log-gamma as formulas. Each is given less its leading terms, which cancel exactly in the bound: what is
 * left keeps its digits in f32 from shapes of 0.001 to counts far beyond 1e7.
 */
import { add, div, exp, ifLess, log, mul, square, sub, type Expr, type Value } from './expr.js';
import { polynomial } from './functions.js';

/** A smaller argument is raised by this much. From here on the asymptotic series are good to 1e-11. */
const SHIFT = 6;

interface Raised {
  /** The argument of the series. */
  readonly z: Expr;
  /** x (x + 5), (x + 1)(x + 4) and (x + 2)(x + 3): the terms of the recurrence, in pairs. */
  readonly pairs: readonly Expr[];
}

function raised(x: Value): Raised {
  const outer = mul(x, add(x, 5));
  return { z: ifLess(x, SHIFT, add(x, SHIFT), x), pairs: [outer, add(outer, 4), add(outer, 6)] };
}

/** ψ(x) − log z. */
function digammaLessLogOfRaised(x: Value, { z, pairs }: Raised): Expr {
  const r = div(1, z);
  const series = polynomial(square(r), [-1 / 12, 1 / 120, -1 / 252, 1 / 240, -1 / 132, 691 / 32760]);
  const reciprocals = mul(add(x, x, 5), add(...pairs.map((pair) => div(1, pair))));
  return sub(mul(r, sub(mul(r, series), 0.5)), ifLess(x, SHIFT, reciprocals, 0));
}

/** ψ(x) − log x: the log of a gamma distribution's geometric mean over its mean. */
export function digammaLessLog(x: Value): Expr {
  const shifted = raised(x);
  return add(digammaLessLogOfRaised(x, shifted), ifLess(x, SHIFT, log(div(shifted.z, x)), 0));
}

/** exp(ψ(x)) / x. It runs in every sweep, so it takes no logarithm. */
export function geometricOverMean(x: Value): Expr {
  const shifted = raised(x);
  return mul(div(shifted.z, x), exp(digammaLessLogOfRaised(x, shifted)));
}

/** log Γ(x) − (x − ½) log x + x − ½ log 2π: the error of Stirling's formula. */
export function stirlingError(x: Value): Expr {
  const { z, pairs } = raised(x);
  const r = div(1, z);
  const series = polynomial(square(r), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]);
  const cube = mul(z, square(z));
  const recurrence = sub(mul(sub(x, 0.5), log(div(z, x))), add(log(div(mul(...pairs), square(cube))), SHIFT));
  return add(mul(r, series), ifLess(x, SHIFT, recurrence, 0));
}
