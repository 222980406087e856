/**
 * A GPU's shaders are written for the sizes of a problem. Batches are therefore filled up to one size with empty rows and
 * zero entries, which count in no sum, so that all of them run the same shaders.
 */
import { toSparse } from '../../../tensor/convert.js';
import { rowMajor, zeros } from '../../../tensor/dense.js';
import { cellCount } from '../../../tensor/shape.js';
import { isSparse, type DenseTensor, type SparseTensor, type Tensor } from '../../../tensor/types.js';
import { cellsOf, type Cells } from '../../delta/cells.js';
import { operandsOf, type Reference } from '../../language/model.js';
import { DEFAULT_STORAGE_LENGTH } from '../../plan/plan.js';
import { densified } from '../../problem/align.js';
import { withObservations, type Observed, type Problem, type Tensors } from '../../problem/problem.js';
import type { Outcome } from '../../solvers/run.js';

/** A batch may be this many times as large as the one that set the size. */
const HEADROOM = 1.25;

/** What batches are filled up to: their rows, and the entries of each observation. */
export interface Capacity {
  readonly rows: number;
  readonly entries: readonly number[];
}

/** The capacity before this batch, raised where that does not hold it. */
export function capacityFor({ indices, observations }: Problem, cut: readonly string[], before?: Capacity): Capacity {
  const holding = (size: number, most = 0): number => (size <= most ? most : 16 * Math.ceil((HEADROOM * size) / 16));
  return {
    rows: holding(indices.get(cut[0])!.size, before?.rows),
    entries: observations.map(({ data, summary }, n) =>
      holding(isSparse(data) ? summary.stored : summary.nonzero + summary.marked, before?.entries[n]),
    ),
  };
}

/** The tensor cut down to another shape, or filled up to it. */
function resized(tensor: DenseTensor, shape: readonly number[], filler = 0): DenseTensor {
  const { data, stride } =
    tensor.data instanceof Float64Array ? zeros(shape) : rowMajor(new Float32Array(cellCount(shape)), shape);
  const copy = (axis: number, from: number, to: number): void => {
    if (axis === shape.length) return void (data[to] = tensor.data[from]);
    for (let i = 0; i < Math.min(shape[axis], tensor.shape[axis]); i++)
      copy(axis + 1, from + i * tensor.stride[axis], to + i * stride[axis]);
  };
  data.fill(filler);
  copy(0, tensor.offset, 0);
  return rowMajor(data, shape);
}

const kindOf = (observed: Observed): Cells['kind'] => cellsOf(observed, DEFAULT_STORAGE_LENGTH).kind;

/** Whether empty rows can be left out of every sum: each product has the row of its cell, and no walk learns from them. */
export function canPad({ observations, factors }: Problem, cut: readonly string[]): boolean {
  const cutOf = ({ indices }: Reference): string[] => indices.filter((index) => cut.includes(index));
  const suits = (observed: Observed): boolean =>
    kindOf(observed) !== 'listed' &&
    observed.products.every((product) => String([...new Set(product.flatMap(cutOf))]) === String(cutOf(observed)));
  return observations.every(suits) && !factors.some((factor) => cutOf(factor).length && factor.prior?.kind.time);
}

/** Where absent cells are zero, an entry of zero adds nothing, even beside another in its cell. They are spread evenly. */
function withZeros({ coords, values }: SparseTensor, shape: number[], count: number): SparseTensor {
  return {
    coords: coords.map((list, axis) => new Uint32Array(count).map((_, at) => list[at] ?? at % shape[axis])),
    values: new Float32Array(count).map((_, at) => values[at] ?? 0),
    shape,
    absent: 'zero',
    keepsRepeats: true,
  };
}

/** The observation in a larger shape. A back end holds it dense or as entries, as it would have. */
function paddedObservation(observed: Observed, shape: number[], entries: number): Observed {
  const { data, summary: own } = observed;
  const cells = cellCount(shape);
  const [nonzero, sum] = [own.nonzero, own.sum].map((total) => (total * cells) / own.cells);
  const summary = { ...own, cells, nonzero, sum, observed: own.observed + cells - own.cells };
  if (kindOf(observed) === 'dense')
    return { ...observed, summary, data: resized(densified(observed), shape), present: shape.map(() => null) };
  const present = observed.present.map(
    (flags, axis) => flags && new Float32Array(shape[axis]).map((_, at) => flags[at] ?? 1),
  );
  return {
    ...observed,
    summary,
    present,
    data: withZeros(isSparse(data) ? data : toSparse(data, 'zero'), shape, entries),
  };
}

/** The problem with zeros in its further rows. `cut` has the names of the index that they lie along. */
export function padded(problem: Problem, cut: readonly string[], { rows, entries }: Capacity): Problem {
  const shapeOf = (axes: readonly string[], shape: readonly number[]): number[] =>
    shape.map((size, axis) => (cut.includes(axes[axis]) ? rows : size));
  const filled = (axes: readonly string[], data: Tensor): Tensor => {
    const shape = shapeOf(axes, data.shape);
    return isSparse(data) ? { ...data, shape, labels: undefined } : resized(data, shape);
  };
  const observations = problem.observations.map((each, n) =>
    paddedObservation(each, shapeOf(each.indices, each.data.shape), entries[n]),
  );
  const axesOf = (name: string): readonly string[] =>
    operandsOf(problem.model).find((each) => each.name === name)!.indices;
  return withObservations(
    {
      ...problem,
      indices: new Map([...problem.indices, ...cut.map((index) => [index, { size: rows, labels: null }] as const)]),
      known: new Map(
        [...problem.known].map(([name, each]) => [name, { ...each, data: filled(axesOf(name), each.data) }]),
      ),
      factors: problem.factors.map((factor) => ({ ...factor, shape: shapeOf(factor.indices, factor.shape) })),
      padding: { indices: cut, rows: problem.indices.get(cut[0])!.size },
    },
    observations,
  );
}

/** The factors in the shapes that they have in a problem. New rows hold ones. */
export const factorsFor = ({ factors }: Problem, given: Tensors): Tensors =>
  Object.fromEntries(factors.map(({ name, shape }) => [name, resized(given[name], shape, 1)]));

/** What was found for a padded problem, without the further rows. `problem` is the one that was padded. */
export function unpadded(problem: Problem, cut: readonly string[], outcome: Outcome): Outcome {
  const posterior = { ...outcome.posterior };
  for (const { name, shape } of problem.factors.filter(({ indices }) => indices.some((index) => cut.includes(index))))
    posterior[name] &&= Object.fromEntries(
      Object.entries(posterior[name]).map(([key, part]) => [key, resized(part, shape)]),
    );
  return { ...outcome, factors: factorsFor(problem, outcome.factors), posterior };
}
