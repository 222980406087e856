/** What a likelihood gives the engine: formulas of one cell. Each form that it has lets more methods serve it. */
import type { OptionTable } from '../../base/options.js';
import { ifLess, max, mul, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import type { Uniforms } from '../../kernels/formulas/draws.js';

/** A formula of a cell's value x and estimate y. */
export interface CellTerm {
  /** `u` is a uniform draw for the cell, which only a sampler's terms have. Only the fitted cells have a learned `threshold`. */
  at(x: Expr, y: Expr, u?: Expr, threshold?: Value): Expr;
  /**
   * `at(0, y)` is `scale × y^power`. That lets the absent zeros of sparse data be summed without a visit. The power is
   * NaN if it has no such form.
   */
  readonly zero: { readonly scale: number; readonly power: number };
  /** `at(x, y) − at(0, y)`, where it has a form that loses fewer digits. */
  excess?(x: Expr, y: Expr): Expr;
}

export const VANISHES = { scale: 0, power: 0 };
export const NO_POWER = { scale: 1, power: NaN };

/** The mask M of observed cells. */
export const ONE: CellTerm = { at: () => toExpr(1), zero: { scale: 1, power: 0 } };
export const DATA: CellTerm = { at: (x) => x, zero: VANISHES };
export const ESTIMATE: CellTerm = { at: (_, y) => y, zero: { scale: 1, power: 1 } };

/** What the formulas may know of an observation. */
export interface CellFacts {
  readonly likelihood: Likelihood;
  readonly summary: Readonly<Record<'observed' | 'nonzero' | 'sum' | 'min' | 'max', number>>;
  /** Signed factors can make the estimate negative, where the likelihood takes it as zero. Every cell is then visited. */
  readonly isRectified?: boolean;
}

/** A method seeks a point, a posterior that is a product over the factors, or draws. */
export type Mode = 'point' | 'meanField' | 'draw';

/** A size of residuals, in the data's units, that is learned after each sweep from the mean of a statistic over the cells. */
export interface Threshold {
  readonly name: string;
  readonly statistic: CellTerm;
  from(mean: Expr): Expr;
}

export interface LikelihoodForms {
  readonly estimate: 'signed' | 'nonnegative';
  /** The usual size of the estimate, if that is not the size of the data. */
  readonly size?: number;
  /** The power of the estimate that the variance follows, if it follows one. */
  readonly power?: number;
  /** The estimate at which the data have this mean, if that is not the mean itself. */
  link?(mean: number): number;
  /** Tests for values that the data may not hold, each with the reason. Give only those that the summary leaves open. */
  forbids?(facts: CellFacts): [test: (x: number) => boolean, reason: string][];
  /** The cell loss d(x, y). */
  loss(facts: CellFacts): CellTerm;
  /** What the loss lacks of a negative log probability. An evidence bound adds it. */
  readonly constant?: CellTerm;
  /** The loss's slope downhill in y, and a positive stand-in for its curvature. */
  gradient(facts: CellFacts): { downhill: CellTerm; curvature: CellTerm };
  /** That slope as `numerator − denominator`, both nonnegative. It needs a `power`. */
  ratio?(facts: CellFacts): { numerator: CellTerm; denominator: CellTerm };
  /** The loss, its bound at the current estimate, or its part given a latent draw, as `weight × y² / 2 − target × y`. */
  quadratic?(mode: Mode): { weight: CellTerm; target: CellTerm };
  /** For data that is made of Poisson counts of mean y: a draw of the count behind a cell. It needs a `ratio`. */
  counts?(x: Expr, y: Expr, next: Uniforms): Expr;
  /** Whether y is the chance of a draw, made of factors that sum to 1. Its counts then come with no exposure. */
  readonly isChance?: boolean;
  /** Whether x is y plus normal noise of variance 1 / weight, which can be learned. */
  readonly hasNoise?: boolean;
  /** Whether the data may hold gross errors, so that its moments and singular vectors say nothing. It has no posterior. */
  readonly isRobust?: boolean;
  readonly threshold?: Threshold;
}

export interface Likelihood extends LikelihoodForms {
  readonly name: string;
  /** As the model states them. */
  readonly options: Readonly<Record<string, number | string>>;
  /** 1 unless the model states a number. */
  readonly weight: number;
}

/** One line of the language's table of likelihoods. Each also takes `weight=`. */
export interface LikelihoodKind {
  readonly options?: OptionTable;
  formsOf(options: Likelihood['options']): LikelihoodForms;
}

/** Keeps an estimate off zero, so far below the data that nothing is seen of it, yet x / y^p stays an f32 number. */
export function floored({ summary, likelihood }: CellFacts, y: Expr): Expr {
  const mean = summary.sum / summary.nonzero || 1;
  return max(y, Math.max(1e-36, mean * 10 ** (-24 / Math.max(1, likelihood.power ?? 1))));
}

export const isPolynomial = (zero: CellTerm['zero']): boolean => [0, 1, 2].includes(zero.power);

/** `scale × y^power`. A small positive power of the floor would not be small, so only negative ones take it. */
export function atZero(facts: CellFacts, zero: CellTerm['zero'], y: Expr): Expr {
  if (isPolynomial(zero)) return mul(zero.scale, power(facts.isRectified ? max(y, 0) : y, zero.power));
  return mul(
    zero.scale,
    zero.power < 0 ? power(floored(facts, y), zero.power) : ifLess(1e-37, y, power(y, zero.power), 0),
  );
}

export const lossOf = (facts: CellFacts): CellTerm => facts.likelihood.loss(facts);
