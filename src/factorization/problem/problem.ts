/** A model bound to its data: every size settled, and every tensor in the order of the joined labels. */
import type { DenseTensor, Labels, Tensor } from '../../tensor/types.js';
import type { Model, Observation, Prior, Product, Reference } from '../language/model.js';
import type { Ranks, Split } from '../plan/shard.js';
import type { PreprocessingStep } from './preprocessing.js';
import type { Summary } from './summary.js';

export type Tensors = Record<string, DenseTensor>;

export interface Index {
  readonly size: number;
  readonly labels: string[] | null;
}

/** The weights that were given for the cells of an observation. */
export interface Weighting {
  /** In the order of the indices. Unlisted cells weigh 0 if its absent cells are zero, and else 1. */
  readonly tensor: Tensor;
  readonly summary: Summary;
  /** Whether all are 0 or 1, and so say only which cells are missing. */
  readonly isMask: boolean;
}

export interface Observed extends Observation {
  readonly data: Tensor;
  readonly summary: Summary;
  /** For sparse data whose absent cells are zero: per axis, 0 where a whole slice is missing, or null if none is. */
  readonly present: readonly (Float32Array | null)[];
  readonly weighting?: Weighting;
  /** See `CellFacts`. */
  readonly isRectified?: boolean;
  /** The value of a fixed scalar term, which has been taken out of `products` and off `data`. */
  readonly origin?: number;
  /** The centring and scaling that `data` has had, in order, and its summary before them. */
  readonly preprocessing?: readonly PreprocessingStep[];
  readonly givenSummary?: Summary;
  /** Set where `data`, `present` and the weights hold one rank's rows alone. The summary is then that of the whole tensor. */
  readonly share?: { readonly split: Split; readonly observedAlong: readonly Float64Array[] };
}

export interface Known {
  readonly data: Tensor;
  readonly summary: Summary;
}

/** One place where a factor stands. */
export interface Place {
  readonly observed: Observed;
  readonly product: Product;
  readonly reference: Reference;
}

/** A learned operand. Its `indices` are those of its first appearance. */
export interface Factor extends Reference {
  readonly shape: readonly number[];
  readonly labels: Labels;
  readonly prior?: Prior;
  readonly places: readonly Place[];
  /** The user's start, with NaN in the rows whose labels it lacks. */
  readonly init?: DenseTensor;
  /** Held at `init`: solvers do not update it. */
  readonly fixed: boolean;
  /** Whether it may have negative entries. It is settled with the method. */
  readonly isSigned: boolean;
}

export interface Problem {
  readonly model: Model;
  readonly indices: ReadonlyMap<string, Index>;
  readonly observations: readonly Observed[];
  readonly known: ReadonlyMap<string, Known>;
  /** In order of first appearance. */
  readonly factors: readonly Factor[];
  readonly warnings: readonly string[];
  /** By name, the parameters that an earlier fit learned, and that this one holds. */
  readonly held?: Readonly<Record<string, DenseTensor | number>>;
  /** The processes that share the observations. Indices, factors and known operands are whole on each. */
  readonly ranks?: Ranks;
  /** Set where only the first `rows` positions of these indices are the data's. The others hold zeros. */
  readonly padding?: { readonly indices: readonly string[]; readonly rows: number };
}

/** The problem with other observations in place of its own, in order. */
export function withObservations(problem: Problem, observations: Observed[]): Problem {
  const factors = problem.factors.map((factor) => ({
    ...factor,
    places: factor.places.map((place) => ({
      ...place,
      observed: observations[problem.observations.indexOf(place.observed)],
    })),
  }));
  return { ...problem, observations, factors };
}

/** The factors that a sweep updates, in order. */
export function freeFactors(problem: Problem): Factor[] {
  return problem.factors.filter((factor) => !factor.fixed);
}

/** Those of them that stand in a product. */
export function freeIn(problem: Problem, product: Product): Factor[] {
  return freeFactors(problem).filter(({ name }) => product.some((operand) => operand.name === name));
}

/** The most times that a factor stands in one product; above 1 it is tied. */
export function multiplicity({ name, places }: Factor): number {
  return Math.max(...places.map(({ product }) => product.filter((operand) => operand.name === name).length));
}

/** Σ w x² over the observations of normal noise. */
export const squaresOf = ({ observations }: Problem): number =>
  observations.reduce(
    (sum, each) => sum + (each.likelihood.hasNoise ? each.likelihood.weight * weightedSquares(each) : 0),
    0,
  );

/** About the mean weight of an observed cell, or of `count` of them that include those with weights of their own. */
export function meanWeight({ weighting, summary }: Observed, count = summary.observed): number {
  const { sum = 0, nonzero = 0 } = weighting?.summary ?? {};
  return (sum + Math.max(0, count - nonzero)) / Math.max(1, count, nonzero) || 1;
}

/** About the sum of each cell's square times its weight. */
export const weightedSquares = (observed: Observed): number =>
  meanWeight(observed, observed.summary.nonzero) * observed.summary.squares;

export const allowsNegative = ({ likelihood }: Observation): boolean => likelihood.estimate === 'signed';

export const observationsOf = ({ places }: Factor): Observed[] => [...new Set(places.map(({ observed }) => observed))];

/** The factor's indices that no observation of it has. */
export const hiddenOf = ({ indices, places }: Factor): string[] =>
  indices.filter((_, axis) =>
    places.every(({ observed, reference }) => !observed.indices.includes(reference.indices[axis])),
  );

/** The operands that a place's factor is multiplied by. */
export const othersAt = ({ product, reference }: Place): Product => product.filter((operand) => operand !== reference);

/** Whether the factor adds nothing to the loss. */
export const isUnpenalised = ({ prior }: Factor): boolean => !prior || prior.kind.constraint?.isPenalised === false;

export const isNormalised = ({ prior }: Pick<Factor, 'prior'>): boolean => prior?.kind.domain === 'simplex';

/** The indices that a normalised factor sums to 1 over. */
export function normalisedIndices({ prior, indices }: Pick<Factor, 'prior' | 'indices'>): readonly string[] {
  return prior?.options.over ? [prior.options.over as string] : indices;
}

/** The problem with each factor's sign settled, and each estimate marked that a sign could take out of its range. */
export function withSigns(problem: Problem, isSigned: (factor: Factor) => boolean): Problem {
  const factors = problem.factors.map((factor) => ({ ...factor, isSigned: isSigned(factor) }));
  const reached = factors.filter((factor) => factor.isSigned).flatMap(observationsOf);
  const marked = (observed: Observed): Observed =>
    reached.includes(observed) && !allowsNegative(observed) ? { ...observed, isRectified: true } : observed;
  return withObservations({ ...problem, factors }, problem.observations.map(marked));
}
