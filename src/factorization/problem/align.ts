/** Reorders a tensor to follow the joined labels of its indices. */
import { PolyadError, show } from '../../base/errors.js';
import { toDense } from '../../tensor/convert.js';
import { rowMajor, zeros } from '../../tensor/dense.js';
import { LabelIndex } from '../../tensor/labels.js';
import { formatShape } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type DenseTensor, type SparseTensor, type Tensor } from '../../tensor/types.js';
import type { Index, Observed } from './problem.js';

/** Where each position of an axis goes, with −1 for a label that the index lacks; null if nothing moves. */
type Moves = Int32Array | null;

function movesOf(labels: readonly string[] | null | undefined, index: Index): Moves {
  if (!labels || !index.labels) return null;
  if (labels.length === index.size && labels.every((label, i) => label === index.labels![i])) return null;
  const positions = new LabelIndex(index.labels);
  return Int32Array.from(labels, (label) => positions.find(label) ?? -1);
}

function alignSparse(tensor: SparseTensor, moves: Moves[], shape: number[]): SparseTensor {
  const isKept = (entry: number): boolean => moves.every((to, axis) => !to || to[tensor.coords[axis][entry]] >= 0);
  const kept = moves.some((to) => to?.includes(-1)) ? filterEntries(tensor, isKept) : tensor;
  return {
    ...kept,
    shape,
    coords: kept.coords.map((list, axis) => (moves[axis] ? list.map((i) => moves[axis]![i]) : list)),
  };
}

function alignDense(tensor: DenseTensor, moves: Moves[], shape: number[], unmentioned: number): DenseTensor {
  const { data, stride } = zeros(shape);
  data.fill(unmentioned);
  const copy = (axis: number, from: number, to: number): void => {
    if (axis === shape.length) return void (data[to] = tensor.data[from]);
    for (let i = 0; i < tensor.shape[axis]; i++) {
      const position = moves[axis]?.[i] ?? i;
      if (position >= 0) copy(axis + 1, from + i * tensor.stride[axis], to + position * stride[axis]);
    }
  };
  copy(0, tensor.offset, 0);
  return rowMajor(data, shape);
}

/** Dense cells under a label that the tensor lacks take `unmentioned`. Cells under a label that the index lacks are dropped. */
export function align<T extends Tensor>(tensor: T, indices: readonly Index[], unmentioned = NaN): T {
  const moves = indices.map((index, axis) => movesOf(tensor.labels?.[axis], index));
  const shape = indices.map((index) => index.size);
  const labels = indices.map((index) => index.labels);
  if (moves.every((to) => !to)) return { ...tensor, labels };
  const moved = isSparse(tensor) ? alignSparse(tensor, moves, shape) : alignDense(tensor, moves, shape, unmentioned);
  return { ...(moved as T), labels };
}

/** Per axis, 1 for each label that the tensor mentions on any axis over the same index set; null if it mentions all. */
export function mentioned(tensor: Tensor, indices: readonly Index[]): (Float32Array | null)[] {
  return indices.map((index, axis) => {
    if (tensor.shape[axis] === index.size) return null;
    const own = tensor.labels!.flatMap((labels, other) => (indices[other] === index && labels) || []);
    const [all, flags] = [new LabelIndex(index.labels!), new Float32Array(index.size)];
    for (const label of own) flags[all.find(label) ?? -1] = 1;
    return flags.includes(0) ? flags : null;
  });
}

/** The data as a dense tensor, with NaN in the slices that are not present. */
export function densified({ data, present }: Pick<Observed, 'data' | 'present'>): DenseTensor {
  const tensor = toDense(data);
  present.forEach((flags, axis) => {
    if (!flags) return;
    const [stride, size] = [tensor.stride[axis], tensor.shape[axis]];
    for (let i = 0; i < tensor.data.length; i++) if (!flags[Math.floor(i / stride) % size]) tensor.data[i] = NaN;
  });
  return tensor;
}

/** Refuses a tensor that has a size or a label which settled indices do not. */
export function checkAgainstIndices(what: string, { shape, labels }: Tensor, indices: readonly Index[]): void {
  const fits = (size: number, axis: number): boolean =>
    Boolean(labels?.[axis] && indices[axis].labels) || size === indices[axis].size;
  if (shape.length !== indices.length || !shape.every(fits)) {
    const expected = formatShape(indices.map(({ size }) => size));
    throw new PolyadError(`${what} has shape ${formatShape(shape)}, where the model has ${expected}`);
  }
  indices.forEach((index, axis) => {
    const unknown = movesOf(labels?.[axis], index)?.indexOf(-1) ?? -1;
    if (unknown < 0) return;
    throw new PolyadError(
      `${what} has the label ${show(labels![axis]![unknown])} on axis ${axis}, which the training data lacks`,
    );
  });
}
