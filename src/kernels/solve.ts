/**
 * Batches of symmetric, positive semidefinite systems A x = h. `count` row-major matrices of `size` × `size` lie one after
 * another.
 *
 * Elimination is Cholesky's method without its square roots: A = U' D⁻¹ U in place, with D the diagonal of the upper
 * triangular U. An unknown whose pivot is lost in rounding is *held*: it keeps its start, and the others are solved given
 * it. The test is relative to the unknown's own diagonal entry, so scaling the unknowns changes nothing.
 */
import type { KernelBase } from './storage.js';

/** A pivot counts if it is above this share of its diagonal entry: some 30 roundings in f32, and more in f64. */
export const PIVOT_SHARE = { f32: 2e-6, f64: 1e-13 };
/** A pivot must also be above this, so that its reciprocal is far from overflow. */
export const LEAST_PIVOT = { f32: 1e-32, f64: 1e-280 };

interface Systems extends KernelBase {
  readonly kind: 'solve';
  readonly count: number;
  readonly size: number;
}

/**
 * One block of the elimination: the rows from `first` to `last`, each a multiple of 4 or the size. `'pivot'` finishes those
 * rows, and `'update'` then takes them out of all later rows. The outputs, which are also the inputs, are the matrices and
 * `size` reciprocal pivots for each, 0 for a held unknown. Until its turn, a pivot's place keeps the diagonal entry. What
 * is left on and below a matrix's diagonal is the back end's own affair.
 */
export interface EliminateKernel extends Systems {
  readonly stage: 'pivot' | 'update';
  readonly first: number;
  readonly last: number;
}

/** Each matrix has `sides` right-hand sides. Views of vectors have strides for the matrix, the side and the unknown. */
interface Sides extends Systems {
  readonly sides: number;
}

/**
 * The inputs are the eliminated matrices, the reciprocal pivots, the vectors h, the starts, and perhaps vectors z. With
 * L L' = A, the output is L'⁻¹ (L⁻¹ h + z). It may be the same view as any of the vectors.
 */
export interface SubstituteKernel extends Sides {
  readonly stage: 'substitute';
}

/**
 * Coordinate descent on x' A x / 2 − h' x over x ≥ 0. The inputs are the whole matrices, the vectors h, and the starts,
 * which may be the same view as the output.
 */
export interface DescendKernel extends Sides {
  readonly stage: 'descend';
  readonly passes: number;
}

export type SolveKernel = EliminateKernel | SubstituteKernel | DescendKernel;
