/** A model bound to its data: every size settled, and every tensor in the order of the joined labels. */
import type { DenseTensor, Labels, Tensor } from '../../tensor/types.js';
import type { Model, Observation, Prior, Product, Reference } from '../language/model.js';
import type { Ranks, Split } from '../plan/shard.js';
import type { Summary } from './summary.js';

export interface Index {
  readonly size: number;
  readonly labels: string[] | null;
}

export interface Observed extends Observation {
  readonly data: Tensor;
  readonly summary: Summary;
  /** For sparse data whose absent cells are zero: per axis, 0 where a whole slice is missing, or null if none is. */
  readonly present: readonly (Float32Array | null)[];
  /** Signed factors can make the estimate negative, where the likelihood takes it as zero. Every cell is then visited. */
  readonly isRectified?: boolean;
  /** Set where `data` and `present` hold one rank's rows alone. The summary is then that of the whole tensor. */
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
}

export interface Problem {
  readonly model: Model;
  readonly indices: ReadonlyMap<string, Index>;
  readonly observations: readonly Observed[];
  readonly known: ReadonlyMap<string, Known>;
  /** In order of first appearance. */
  readonly factors: readonly Factor[];
  readonly warnings: readonly string[];
  /** The processes that share the observations. Indices, factors and known operands are whole on each. */
  readonly ranks?: Ranks;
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

/** The most times that a factor stands in one product; above 1 it is tied. */
export function multiplicity({ name, places }: Factor): number {
  return Math.max(...places.map(({ product }) => product.filter((operand) => operand.name === name).length));
}

export const isGaussian = ({ likelihood }: Observation): boolean => likelihood.power === 0;

/** Whether a method that allows negative entries gives them to this factor. */
export function isSigned({ prior, places }: Factor): boolean {
  if (prior) return prior.name === 'normal' || prior.name === 'randomwalk';
  return places.every(({ observed }) => isGaussian(observed));
}
