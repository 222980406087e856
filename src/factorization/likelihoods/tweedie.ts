/** The cell formulas of each likelihood: its loss, and the two parts of the loss's gradient. */
import {
  abs,
  add,
  div,
  ifLess,
  log,
  max,
  mul,
  neg,
  square,
  sub,
  toExpr,
  type Expr,
} from '../../kernels/formulas/expr.js';
import { expm1, logOfRatio, power } from '../../kernels/formulas/functions.js';
import type { Observed } from '../problem/problem.js';

/** A formula of a cell's value x and estimate y. */
export interface CellTerm {
  at(x: Expr, y: Expr): Expr;
  /** `at(0, y)` is `scale × y^power`. That lets the absent zeros of sparse data be summed without a visit. */
  readonly zero: { readonly scale: number; readonly power: number };
  /** `at(x, y) − at(0, y)`, where it has a form that loses fewer digits. */
  excess?(x: Expr, y: Expr): Expr;
}

export const VANISHES = { scale: 0, power: 0 };

/** The mask M of observed cells. */
export const ONE: CellTerm = { at: () => toExpr(1), zero: { scale: 1, power: 0 } };
export const DATA: CellTerm = { at: (x) => x, zero: VANISHES };
export const ESTIMATE: CellTerm = { at: (_, y) => y, zero: { scale: 1, power: 1 } };

/** Keeps an estimate off zero, so far below the data that nothing is seen of it, yet x / y^p stays an f32 number. */
export function floored({ summary, likelihood }: Observed, y: Expr): Expr {
  const mean = summary.sum / summary.nonzero || 1;
  return max(y, Math.max(1e-36, mean * 10 ** (-24 / Math.max(1, likelihood.power))));
}

export const isPolynomial = (zero: CellTerm['zero']): boolean => [0, 1, 2].includes(zero.power);

/** `scale × y^power`. A small positive power of the floor would not be small, so only negative ones take it. */
export function atZero(observed: Observed, zero: CellTerm['zero'], y: Expr): Expr {
  if (isPolynomial(zero)) return mul(zero.scale, power(observed.isRectified ? max(y, 0) : y, zero.power));
  return mul(
    zero.scale,
    zero.power < 0 ? power(floored(observed, y), zero.power) : ifLess(1e-37, y, power(y, zero.power), 0),
  );
}

/** The gradient of the loss in y is `denominator − numerator`. For Tweedie power p they are y^(1−p) and x y^−p. */
export function gradientParts(observed: Observed): { numerator: CellTerm; denominator: CellTerm } {
  const { name, power: p } = observed.likelihood;
  const safe = (y: Expr): Expr => floored(observed, y);
  if (name === 'bernoulli') {
    return { numerator: { at: (x, y) => div(x, neg(expm1(neg(safe(y))))), zero: VANISHES }, denominator: ONE };
  }
  if (p === 0) return { numerator: DATA, denominator: ESTIMATE };
  const zero = { scale: 1, power: 1 - p };
  return {
    numerator: { at: (x, y) => mul(div(x, safe(y)), power(safe(y), 1 - p)), zero: VANISHES },
    denominator: { at: (_, y) => atZero(observed, zero, y), zero },
  };
}

/** The β-divergence for x > 0, written in x / y so that it keeps its digits as y nears x. */
function tweedie(x: Expr, y: Expr, p: number): Expr {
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

/** The cell loss d(x, y). */
export function divergence(observed: Observed): CellTerm {
  const { name, power: p } = observed.likelihood;
  const safe = (y: Expr): Expr => floored(observed, y);
  if (name === 'bernoulli') {
    const ofOne = (y: Expr): Expr => neg(log(neg(expm1(neg(safe(y))))));
    return { at: (x, y) => ifLess(0, x, ofOne(y), atZero(observed, ESTIMATE.zero, y)), zero: ESTIMATE.zero };
  }
  if (p === 0) {
    return {
      at: (x, y) => mul(0.5, square(sub(x, y))),
      zero: { scale: 0.5, power: 2 },
      excess: (x, y) => mul(x, sub(mul(0.5, x), y)),
    };
  }
  // From p = 2 on, zeros are refused; only masked cells hold them.
  const zero = p < 2 ? { scale: 1 / (2 - p), power: 2 - p } : ONE.zero;
  return {
    at: (x, y) => ifLess(0, x, tweedie(x, safe(y), p), atZero(observed, zero, y)),
    zero,
    excess: p === 1 ? (x, y) => ifLess(0, x, mul(x, sub(logOfRatio(x, safe(y)), 1)), 0) : undefined,
  };
}
