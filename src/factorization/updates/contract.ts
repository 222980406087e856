/**
 * An update has two halves. The likelihoods say what the data tell of a factor: its *evidence*, in one of a few forms.
 * The factor's prior turns that into a new value, a posterior or a draw.
 */
import type { Expr } from '../../kernels/formulas/expr.js';
import type { Uncertainty } from '../delta/moments.js';
import type { EquationOptions, NormalEquations } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import type { Mode } from '../language/likelihood.js';
import type { Prior, PriorTraits } from '../language/model.js';
import type { Field } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import type { Factor, Problem, Tensors } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import type { Streams } from './streams.js';

/**
 * - `ratio`: the slope of the loss as a numerator and a denominator.
 * - `gradient` and `latent`: the slope, with the curvature of the data or of its latent terms.
 * - `quadratic`: normal equations.
 * - `counts`: the counts that fall to each entry, and its exposure.
 * - `mixed`: counts from some observations, and equations from the others.
 */
export type Form = 'ratio' | 'gradient' | 'latent' | 'quadratic' | 'counts' | 'mixed';

export interface Evidence {
  /**
   * Of the observations that give counts: the log likelihood of an entry z is `counts` log z − `exposure` z. They are
   * those of the block's first factor, or of another `member`.
   */
  counts(script: Script, member?: Factor): [counts: Expr, exposure: Expr];
  /** Of the observations that give equations. */
  equations(script: Script): NormalEquations;
  readonly options: EquationOptions;
}

/** What an update is planned for. */
export interface Site<Options = Prior['options']> {
  readonly workspace: Workspace;
  readonly settings: FitSettings;
  readonly mode: Mode;
  /** The factors that share the prior, and the first of them. */
  readonly block: readonly Factor[];
  readonly factor: Factor;
  /** The prior's, as the model states them. */
  readonly options: Options;
  readonly penalty: Required<Penalty>;
  /** Set where the method chooses a ridge from the data: this gives it, over the factor's hidden indices. */
  readonly shrinkage?: (script: Script) => Field;
  /** The size of each factor's entries at the start. */
  readonly scales: ReadonlyMap<string, number>;
  readonly streams: Streams;
  /** 1 in a warm-up, where a posterior is held at a point, and otherwise 0. */
  readonly isWarm: Field;
  /** Whether a large system may be solved in parts. */
  readonly allowsParts: boolean;
  /** Whether the method may depart from the plain rule to get there sooner. */
  readonly isAdaptive?: boolean;
  /** Whether every step is taken, though it may lower the bound, so that a sweep is a smooth map. */
  readonly isSmooth: boolean;
}

export interface Update {
  record(script: Script, evidence: Evidence): void;
  /** The cheap part of a costly update. A sweep begins with this many passes over all the factors that record only that. */
  readonly prelude?: Pick<Update, 'record'> & { readonly passes: number };
  /** Sweeps in which it has only a simpler form of its prior. */
  readonly settlingSweeps?: number;
  /** Runs once after those, or before the last sweep of a shorter fit, to take up the whole prior. */
  settle?(script: Script): void;
  /** Runs once, with the start in the factor's field and the parameters at their first values. */
  start?(script: Script): void;
  /** Makes the posterior a point at the factor's value: after `start`, and after a warm-up. */
  sharpen?(script: Script): void;
  /** Adds what the prior's `penalty` does not: the divergence of a posterior, say. */
  addLoss?(script: Script, addToTotal: AddToTotal): void;
  /** The parameters of a posterior, each over the factor's indices. */
  report?(): Promise<Tensors>;
  /** L = exp(E[log Z]), and log(L / E) in a form that keeps its digits where L nears E. */
  readonly geometric?: { readonly field: Field; logRatio(script: Script): Expr };
  readonly uncertainty?: Uncertainty;
  /** Where the entries stop, if they move by ratios and so never reach zero. */
  readonly floor?: number;
  /** Whether it goes after the others, so that it is exact under the factors that are returned. */
  readonly isLast?: boolean;
  /** Whether its draws move in such short steps that a chain needs a warm-up. */
  readonly isSlow?: boolean;
  /** If its penalty is a sum of squares: that sum, and the fields that scale with the factor. */
  readonly scaling?: { squares(script: Script): Expr; readonly fields: readonly Field[] };
}

/** The negative log density of an entry z: `precision` z² / 2 + `rate` z − (`shape` − 1) log z + `constant`. */
export interface Penalty {
  readonly precision?: number;
  readonly rate?: number;
  readonly shape?: number;
  readonly constant?: number;
}

export interface Need {
  readonly problem: Problem;
  readonly block: readonly Factor[];
  readonly factor: Factor;
  readonly mode: Mode;
  readonly form: Form;
  /** Whether any factor has a posterior. */
  readonly isVariational: boolean;
}

export type Planner<Options = Prior['options']> = (site: Site<Options>) => Update;

/** One line of the language's table of priors. What it serves, and every refusal, follows from `updates`. */
export interface PriorKind<Options = Prior['options']> extends PriorTraits {
  readonly updates: Partial<Record<Mode, Partial<Record<Form, Planner<Options>>>>>;
  /** For `POINT_UPDATES`, and for the loss. A sampler's loss leaves out a prior that it learns. */
  penalty?(options: Options, mode: Mode): Penalty | undefined;
  /** Why an update that it has cannot serve here. */
  refusal?(need: Need, options: Options): string | undefined;
  /** The size of the entries, if the prior settles it. The other factors then take the size of the data. */
  size?(factor: Factor, options: Options, mode: Mode): number | undefined;
  /** The indices along which it joins entries, so that MPI must not cut the factor there. */
  joins?(factor: Factor, options: Options): readonly string[];
  warnings?(factor: Factor, options: Options, problem: Problem): string[];
  /** Whether it has no use as a point: the noise beside it is then learned, and it is integrated out even in a point estimate. */
  readonly isIntegrated?: boolean;
  /** Whether its sampler does without the equations where the factor is tied, and so has none. */
  readonly drawsTied?: boolean;
}

export const kindOf = ({ kind }: Prior): PriorKind => kind as PriorKind;
