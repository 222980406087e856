/** The kernel families, as plain data. `reference/` states what each one means in plain loops. */
import type { AllocateKernel } from './allocate.js';
import type { Expr } from './formulas/expr.js';
import type { ProjectKernel } from './project.js';
import type { SmoothKernel } from './smooth.js';
import type { SolveKernel } from './solve.js';
import type { KernelBase } from './storage.js';

/**
 * For each cell of `shape`, output n takes `formulas[n]` of the inputs. An output may also be an input with the same
 * strides: all of a cell's inputs are read before any of its outputs is written.
 */
export interface MapKernel extends KernelBase {
  readonly kind: 'map';
  readonly shape: readonly number[];
  readonly formulas: readonly Expr[];
}

/**
 * For each cell of `shape`, the one output takes the sum of `term` over `sums`. Inputs have strides for the axes of
 * `shape` and then of `sums`; the output has them for `shape`. The planner keeps a sum to a few thousand terms.
 */
export interface ReduceKernel extends KernelBase {
  readonly kind: 'reduce';
  readonly shape: readonly number[];
  readonly sums: readonly number[];
  readonly term: Expr;
}

/**
 * A batched, strided product with a fused pointwise step. For each cell of `shape`, inputs 0 and 1 are multiplied and
 * summed over `sums`; they have strides for `shape` and then `sums`. Output n takes `formulas[n]`, whose input 0 is
 * that sum and whose input k ≥ 2 is the kernel's input k. Those inputs and the outputs have strides for `shape`.
 */
export interface ContractKernel extends KernelBase {
  readonly kind: 'contract';
  readonly shape: readonly number[];
  readonly sums: readonly number[];
  readonly formulas: readonly Expr[];
}

/** Whether a kernel is a product with a pointwise step. A back end may put that off until its results are read. */
export function mayBePutOff(kernel: Kernel): kernel is ContractKernel {
  return kernel.kind === 'contract' && kernel.formulas.some(({ op }) => op !== 'input');
}

/** A small array that exists for one sparse entry. `strides` has an item for each loop axis of the product. */
export interface Local {
  /** A row is the part of `inputs[index]` that the entry's coordinates pick; a step is the result of `steps[index]`. */
  readonly from: 'row' | 'step';
  readonly index: number;
  readonly strides: readonly number[];
}

/** The row-major array of `shape` that is the product of zero, one or two locals, summed over `sums`. */
export interface LocalProduct {
  readonly shape: readonly number[];
  readonly sums: readonly number[];
  readonly factors: readonly Local[];
}

/** Where the fixed inputs of a gather kernel stand. Its dense operands follow them. */
export const CHUNKS = 0;
export const COORDS = 1;
export const VALUES = 2;
export const FIRST_OPERAND = 3;

/** The fields of a chunk record. Its key coordinates follow them. */
export const CHUNK_BEGIN = 0;
export const CHUNK_END = 1;
export const CHUNK_TARGET = 2;
export const CHUNK_HEADER = 3;

/**
 * One pass over sparse entries: estimate, pointwise weight, and a sum into the output row.
 *
 * A chunk is a run of entries that share their `keyAxes` key coordinates, and it owns one row of each output. Its record
 * is `[begin, end, target, …key coordinates]`, and each entry's record in `inputs[COORDS]` holds its other `entryAxes`
 * coordinates. An operand's view has a stride for each key coordinate and then for each entry coordinate.
 *
 * For each entry the `steps` are computed in order. Then, with input 0 the entry's value and input k the one number of
 * `steps[scalars[k − 1]]`, `weights[n]` × `term` is added up over the chunk, from zero, and stored row-major in output n
 * at `offset + target × cellCount(term.shape)`. An empty chunk stores zeros. An operand may share a storage with an
 * output, but no cell.
 */
export interface GatherKernel extends KernelBase {
  readonly kind: 'gather';
  readonly chunks: number;
  /** Of all the chunks together. */
  readonly entries: number;
  readonly keyAxes: number;
  readonly entryAxes: number;
  readonly steps: readonly LocalProduct[];
  readonly scalars: readonly number[];
  readonly weights: readonly Expr[];
  readonly term: LocalProduct;
}

export type Kernel =
  | MapKernel
  | ReduceKernel
  | ContractKernel
  | GatherKernel
  | SolveKernel
  | ProjectKernel
  | SmoothKernel
  | AllocateKernel;
