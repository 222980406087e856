/**
 * The move of a walk over a gap of several steps, or of part of one. A negative coefficient alternates, so between steps it
 * passes through 0.
 */
import { abs, div, exp, ifLess, mul, square, sub, type Expr, type Value } from '../../../kernels/formulas/expr.js';
import { expm1, logOfRatio } from '../../../kernels/formulas/functions.js';
import { Field } from '../../plan/field.js';

/** Over one step, x ← `ar` x + noise of `variance`, for each entry of the state alike. */
export interface Dynamics {
  readonly ar: number;
  readonly variance: number;
}

/** The dynamics of `gap` steps in one. */
export function overGap({ ar, variance }: Dynamics, gap: number): Dynamics {
  const coefficient = Math.abs(ar) ** gap * (ar < 0 ? Math.cos(Math.PI * gap) : 1);
  return { ar: coefficient, variance: variance * (Math.abs(ar) < 1 ? (1 - coefficient ** 2) / (1 - ar ** 2) : gap) };
}

export interface Moves {
  readonly coefficient: Value;
  /** 1 less the coefficient, with its digits where that nears 1. */
  readonly decay: Value;
  /** As a multiple of one step's. */
  readonly variance: Value;
}

/** Stands for the logarithm of 0, even times a short gap. */
const NO_LOG = -1e6;

/** The same as formulas, for gaps along an axis. The coefficient of one step may be a field. */
export function movesOver(axis: string, gaps: Float64Array, ar: Value): Moves {
  if (gaps.every((gap) => gap === 1)) return { coefficient: ar, decay: sub(1, ar), variance: 1 };
  const ofGaps = (of: (gap: number) => number): Field => Field.of(new Map([[axis, gaps.length]]), gaps.map(of));
  const gap = ofGaps((length) => length);
  if (ar === 1) return { coefficient: 1, decay: 0, variance: gap };

  const cosine = ofGaps((length) => Math.cos(Math.PI * length));
  const sign = ifLess(ar, 0, cosine, 1);
  const logSize = ifLess(0, abs(ar), logOfRatio(abs(ar), 1), NO_LOG);
  /** 1 − `scale` |ar|^`power`. */
  const lost = (scale: Value, power: Value): Expr => sub(sub(1, scale), mul(scale, expm1(mul(power, logSize))));
  return {
    coefficient: mul(sign, exp(mul(gap, logSize))),
    decay: lost(sign, gap),
    variance: ifLess(abs(ar), 1, div(lost(square(sign), mul(2, gap)), lost(1, 2)), gap),
  };
}
