/** Elementary functions built from the operators of `expr.ts`, accurate in f32 and f64 alike. */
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
  sqrt,
  square,
  sub,
  toExpr,
  type Expr,
  type Value,
} from './expr.js';

/** c[0] + c[1] x + c[2] x² + …, by Horner's rule. */
export function polynomial(x: Value, coefficients: readonly number[]): Expr {
  return coefficients.map(toExpr).reduceRight((rest, coefficient) => add(mul(rest, x), coefficient));
}

/** Below this the series are used. Their eleven terms leave a relative error near 1e-11. */
const SERIES_RADIUS = 0.125;
const SERIES_TERMS = 11;

function series(x: Value, coefficient: (k: number) => number): Expr {
  const coefficients = Array.from({ length: SERIES_TERMS }, (_, k) => coefficient(k));
  return polynomial(x, coefficients);
}

/** log(1 + x) by its series near 0, and as the logarithm of `onePlusX` elsewhere. */
function logNearOne(x: Value, onePlusX: Value): Expr {
  const near = series(x, (k) => (-1) ** k / (k + 1));
  return ifLess(abs(x), SERIES_RADIUS, mul(x, near), log(onePlusX));
}

/** log(1 + x), without the loss of digits near 0. */
export function log1p(x: Value): Expr {
  return logNearOne(x, add(1, x));
}

/** log(a / b), without the loss of digits where a nears b. The ratio is kept among the normal f32 numbers. */
export function logOfRatio(a: Value, b: Value): Expr {
  return logNearOne(div(sub(a, b), b), min(max(div(a, b), 1e-37), 1e37));
}

export const factorial = (n: number): number => (n ? n * factorial(n - 1) : 1);

/** exp(x) − 1, without the loss of digits near 0. */
export function expm1(x: Value): Expr {
  const near = series(x, (k) => 1 / factorial(k + 1));
  return ifLess(abs(x), SERIES_RADIUS, mul(x, near), sub(exp(x), 1));
}

/** 1 / (1 + exp(−x)). The power stays an f32 number. */
export const sigmoid = (x: Value): Expr => div(1, add(1, exp(min(sub(0, x), 80))));

/** x^p for positive x. The common powers take no logarithm. */
export function power(x: Value, p: number): Expr {
  if (p === 0) return toExpr(1);
  if (p === 1) return toExpr(x);
  if (p === 2) return square(x);
  if (p === 0.5) return sqrt(x);
  if (p === 0.25) return sqrt(sqrt(x));
  if (p === -0.5 || p === -1) return div(1, power(x, -p));
  return exp(mul(p, log(x)));
}
