/** The standard normal distribution as formulas, with its digits kept far into the tails. */
import {
  abs,
  add,
  div,
  exp,
  ifLess,
  log,
  max,
  min,
  mul,
  neg,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from './expr.js';
import { log1p, polynomial } from './functions.js';

/** log(erfc(z) exp(z²) / t) in t = 1 / (1 + z / 2), to 1.2e-7: the Chebyshev fit of Press et al., "Numerical Recipes". */
const TAIL = [
  -1.26551223, 1.00002368, 0.37409196, 0.09678418, -0.18628806, 0.27886807, -1.13520398, 1.48851587, -0.82215223,
  0.17087277,
];
/** erf⁻¹(x) / x to single precision, after Giles, "Approximating the erfinv function". */
const CENTRE = [
  1.50140941, 0.246640727, -0.00417768164, -0.00125372503, 0.00021858087, -4.39150654e-6, -3.5233877e-6, 3.43273939e-7,
  2.81022636e-8,
];
const EDGES = [
  2.83297682, 1.00167406, 0.00943887047, -0.0076224613, 0.00573950773, -0.00367342844, 0.00134934322, 0.000100950558,
  -0.000200214257,
];
/** Below this log probability, Giles's fit gives way to an asymptotic one. */
const FAR = -14;
const ROOT_TWO_PI = Math.sqrt(2 * Math.PI);

/** Φ(−|x|) as `scaled` × `bell`, where `bell` is exp(−x² / 2). */
function tailOf(x: Value): { scaled: Expr; bell: Expr } {
  const t = div(1, add(1, mul(abs(x), Math.SQRT1_2 / 2)));
  return { scaled: mul(0.5, t, exp(polynomial(t, TAIL))), bell: exp(max(mul(-0.5, square(x)), -60)) };
}

/** log Φ(x). */
export function logNormalCdf(x: Value): Expr {
  const { scaled, bell } = tailOf(x);
  return ifLess(x, 0, sub(log(scaled), mul(0.5, square(x))), log1p(neg(mul(scaled, bell))));
}

/** φ(x) / Φ(x), the slope of log Φ. */
export function inverseMills(x: Value): Expr {
  const { scaled, bell } = tailOf(x);
  return div(ifLess(x, 0, div(1, scaled), div(bell, sub(1, mul(scaled, bell)))), ROOT_TWO_PI);
}

/** Φ⁻¹(p), for p no nearer to 0 or 1 than a `uniform` draw comes. */
export function inverseNormalCdf(p: Value): Expr {
  const w = neg(log(mul(4, p, sub(1, p))));
  const ratio = ifLess(w, 5, polynomial(sub(w, 2.5), CENTRE), polynomial(sub(sqrt(w), 3), EDGES));
  return mul(2 * Math.SQRT2, sub(p, 0.5), ratio);
}

/** A standard normal draw that is below `bound`, from a uniform one. */
export function normalBelow(bound: Value, u: Value): Expr {
  const logP = add(log(u), logNormalCdf(bound));
  const near = inverseNormalCdf(min(exp(max(logP, FAR)), 1 - 2 ** -24));
  const twice = mul(-2, min(logP, FAR));
  const guess = neg(sqrt(sub(twice, log(mul(2 * Math.PI, twice)))));
  const far = sub(guess, div(sub(logNormalCdf(guess), logP), inverseMills(guess)));
  return min(ifLess(logP, FAR, far, near), bound);
}
