import { RUN } from '../base/arrays.js';
import { PolyadError, show } from '../base/errors.js';
import { readOptions } from '../base/options.js';
import { atOnce, overRuns, pausable, type Work } from '../base/work.js';
import { checkNaming, NAMING_OPTIONS, type TensorNaming } from './labels.js';
import { cellCount, checkShape, forEachOffset, formatShape, MAX_CELLS, MAX_ORDER, rowMajorStrides } from './shape.js';
import type { DenseTensor, Floats } from './types.js';

/** Numbers nested to any depth; null is a missing cell. */
export type NestedArray = number | null | ArrayLike<NestedArray>;

/** Anything laid out as an `ndarray` view is. */
export interface StridedView extends TensorNaming {
  data: ArrayLike<number>;
  shape: readonly number[];
  stride?: readonly number[];
  offset?: number;
}

export type DenseInput = NestedArray | StridedView;

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function toNumber(value: unknown, place: () => string): number {
  if (typeof value === 'number') return value;
  if (value === null) return NaN;
  if (typeof value === 'boolean' || typeof value === 'bigint') return Number(value);
  throw new PolyadError(`${show(value)} at ${place()} is not a number; mark a missing cell with NaN or null`);
}

/** The values as a float array, without a copy if they are one. */
export const toFloats = pausable(function* (values: ArrayLike<unknown>): Work<Floats> {
  if (values instanceof Float32Array || values instanceof Float64Array) return values;
  if (!isList(values)) throw new PolyadError(`expected an array of numbers, not ${show(values)}`);
  const floats = new Float64Array(values.length);
  yield* overRuns(floats.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const value = values[i];
      floats[i] = typeof value === 'number' ? value : toNumber(value, () => `position ${i}`);
    }
  });
  return floats;
});

/** A row-major tensor over `data`, unchecked. */
export function rowMajor(data: Floats, shape: readonly number[]): DenseTensor {
  return { data, shape: [...shape], stride: rowMajorStrides(shape), offset: 0 };
}

export function zeros(shape: readonly number[]): DenseTensor {
  if (cellCount(shape) > MAX_CELLS) {
    throw new PolyadError(`a dense ${formatShape(shape)} tensor is over the limit of ${MAX_CELLS} cells`);
  }
  return rowMajor(new Float64Array(cellCount(shape)), shape);
}

/** By the first item at each depth. */
export function shapeOfNested(nested: unknown): number[] {
  const shape: number[] = [];
  for (let level = nested; isList(level) && shape.length <= MAX_ORDER; level = level[0]) shape.push(level.length);
  return shape;
}

function* fromNested(nested: unknown): Work<DenseTensor> {
  const shape = shapeOfNested(nested);
  const tensor = zeros(checkShape(shape));
  const path: number[] = [];
  const place = (): string => `[${path.join(', ')}]`;
  let position = 0;
  const addCell = (cell: unknown): void => void (tensor.data[position++] = toNumber(cell, place));
  const addLine = (line: ArrayLike<unknown>, axis: number): void => {
    for (; path[axis] < line.length; path[axis]++) addCell(line[path[axis]]);
  };
  function* walk(level: unknown): Work {
    const axis = path.length;
    if (!isList(level) || level.length !== shape[axis]) {
      throw new PolyadError(
        `the nested array is ragged: ${place()} should hold ${shape[axis]} items, as the first does`,
      );
    }
    path.push(0);
    if (axis === shape.length - 1) addLine(level, axis);
    else {
      for (; path[axis] < level.length; path[axis]++) {
        const pauses = Math.floor(position / RUN);
        yield* walk(level[path[axis]]);
        if (Math.floor(position / RUN) > pauses) yield;
      }
    }
    path.pop();
  }
  if (shape.length) yield* walk(nested);
  else addCell(nested);
  return tensor;
}

function* fromView(view: StridedView): Work<DenseTensor> {
  const shape = checkShape(view.shape);
  const stride = Array.from(view.stride ?? rowMajorStrides(shape));
  const offset = view.offset ?? 0;
  const data = yield* toFloats.work(view.data);
  const reach = (pick: (a: number, b: number) => number): number =>
    stride.reduce((end, step, axis) => end + pick(0, step * (shape[axis] - 1)), offset);
  const wellFormed = stride.length === shape.length && [offset, ...stride].every(Number.isInteger);
  if (!wellFormed || (cellCount(shape) > 0 && (reach(Math.min) < 0 || reach(Math.max) >= data.length))) {
    throw new PolyadError(
      `a ${formatShape(shape)} view with stride [${stride}] and offset ${offset} does not fit its ${data.length} values`,
    );
  }
  return { data, shape, stride, offset };
}

/**
 * A dense tensor from row-major values and a shape, from nested arrays, or from an `ndarray` view.
 * Float arrays are used in place, not copied.
 */
export function dense(values: DenseInput, shape?: readonly number[], naming: TensorNaming = {}): DenseTensor {
  // A tensor may lend its names.
  if (naming && !Object.hasOwn(naming, 'shape')) readOptions('dense', NAMING_OPTIONS, naming);
  return atOnce(checkDense(values, shape, naming));
}

export function* checkDense(
  values: DenseInput,
  shape?: readonly number[],
  naming: TensorNaming = {},
): Work<DenseTensor> {
  const view = typeof values === 'object' && values !== null && 'shape' in values ? values : undefined;
  let tensor: DenseTensor;
  if (view) tensor = yield* fromView(view);
  else if (isList(values) && !isList(values[0])) tensor = rowMajor(yield* toFloats.work(values), [values.length]);
  else tensor = yield* fromNested(values);

  if (shape) {
    const sizes = checkShape(shape);
    if (cellCount(sizes) !== cellCount(tensor.shape)) {
      throw new PolyadError(
        `shape ${formatShape(sizes)} has ${cellCount(sizes)} cells, but there are ${cellCount(tensor.shape)} values`,
      );
    }
    if (String(sizes) !== String(tensor.shape)) tensor = rowMajor(contiguous(tensor), sizes);
  }
  const names = { labels: naming.labels ?? view?.labels, axes: naming.axes ?? view?.axes };
  return { ...tensor, ...(yield* checkNaming(names, tensor.shape)) };
}

const PIECE = 256;

function copyStrided(source: Floats, from: number, step: number, target: Floats, to: number, count: number): void {
  for (let i = 0; i < count; i++) target[to + i] = source[from + i * step];
}

/** The cells in row-major order; a view of the tensor's own data when that is how they lie. */
export function contiguous({ data, shape, stride, offset }: DenseTensor): Floats {
  const count = cellCount(shape);
  if (rowMajorStrides(shape).every((step, axis) => shape[axis] === 1 || step === stride[axis])) {
    return data.subarray(offset, offset + count);
  }
  const cells = data instanceof Float32Array ? new Float32Array(count) : new Float64Array(count);
  const [length, step] = [shape.at(-1)!, stride.at(-1)!];
  // Lines are copied a piece at a time, so that the next line of a transposed matrix finds its cells in the cache.
  for (let begin = 0; begin < length; begin += PIECE) {
    forEachOffset(shape.slice(0, -1), stride, offset + begin * step, (line, source) =>
      copyStrided(data, source, step, cells, line * length + begin, Math.min(PIECE, length - begin)),
    );
  }
  return cells;
}
