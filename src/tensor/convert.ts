import { overRuns, pausable, type Work } from '../base/work.js';
import { checkDense, contiguous, shapeOfNested, zeros, type DenseInput } from './dense.js';
import { checkShape, rowMajorStrides } from './shape.js';
import { checkSparse, type SparseInput } from './sparse.js';
import { isSparse, type Absent, type DenseTensor, type SparseTensor, type Tensor } from './types.js';

/** A tensor, or anything that `dense` or `sparse` takes. */
export type TensorInput = Tensor | DenseInput | SparseInput;

const has = <Name extends string>(
  input: TensorInput,
  name: Name,
): input is Extract<TensorInput, Record<Name, unknown>> => typeof input === 'object' && input !== null && name in input;

/** Checks any input and gives it as a tensor. */
export const toTensor = pausable((input: TensorInput): Work<Tensor> =>
  has(input, 'coords') ? checkSparse.work(input) : checkDense(input),
);

/** The shape of an input. Only one that shows none is checked whole, so this takes no time for a large tensor. */
export function shapeOf(input: TensorInput): number[] {
  const shown = has(input, 'shape') ? input.shape : shapeOfNested(input);
  return shown?.length ? checkShape(shown) : toTensor(input).shape;
}

export const orderOf = (input: TensorInput): number =>
  (has(input, 'coords') && Array.isArray(input.coords) ? input.coords : shapeOf(input)).length;

function namingOf({ labels, axes }: Tensor): Pick<Tensor, 'labels' | 'axes'> {
  return { ...(labels && { labels }), ...(axes && { axes }) };
}

/** The same cells, dense. Unlisted ones become 0 or NaN, as `absent` says. */
export function toDense(tensor: Tensor): DenseTensor {
  return isSparse(tensor) ? filledWith(tensor, tensor.absent === 'missing' ? NaN : 0) : tensor;
}

/** The dense tensor with `unlisted` in the cells that have no entry. */
export function filledWith(tensor: SparseTensor, unlisted: number): DenseTensor {
  const { coords, values, shape } = tensor;
  const result = zeros(shape);
  if (unlisted !== 0) result.data.fill(unlisted);
  for (let entry = 0; entry < values.length; entry++) {
    let offset = 0;
    for (let axis = 0; axis < shape.length; axis++) offset += coords[axis][entry] * result.stride[axis];
    result.data[offset] = values[entry];
  }
  return { ...result, ...namingOf(tensor) };
}

/** Lists the cells that are not what `absent` stands for. */
export const toSparse = pausable(function* (tensor: DenseTensor, absent: Absent): Work<SparseTensor> {
  const cells = contiguous(tensor);
  const listed = (value: number): boolean => (absent === 'zero' ? value !== 0 : !Number.isNaN(value));
  const strides = rowMajorStrides(tensor.shape);
  let count = 0;
  yield* overRuns(cells.length, (from, to) => {
    for (let position = from; position < to; position++) if (listed(cells[position])) count++;
  });
  const coords = strides.map(() => new Uint32Array(count));
  const values = cells.slice(0, count);
  let entry = 0;
  yield* overRuns(cells.length, (from, to) => {
    for (let position = from; position < to; position++) {
      if (!listed(cells[position])) continue;
      for (let axis = 0; axis < strides.length; axis++) {
        coords[axis][entry] = Math.floor(position / strides[axis]) % tensor.shape[axis];
      }
      values[entry++] = cells[position];
    }
  });
  return { coords, values, shape: [...tensor.shape], absent, ...namingOf(tensor) };
});
