/** What the formats that hold whole arrays share. */
import { toFloats } from '../tensor/dense.js';
import { PolyadError, show } from '../base/errors.js';
import { cellCount, formatShape, rowMajorStrides } from '../tensor/shape.js';
import type { DenseTensor, Floats } from '../tensor/types.js';
import type { Numbers } from './binary.js';
import { NEGATIVE, type EntryStream } from './entries.js';
import { showNames } from './messages.js';
import type { Reading } from './reading.js';

/** A tensor over `data`, which is not reordered: a column-major array gets column-major strides. */
export function denseOver(data: Floats, shape: readonly number[], columnMajor = false): DenseTensor {
  const stride = columnMajor ? rowMajorStrides(shape.toReversed()).reverse() : rowMajorStrides(shape);
  return { data, shape: [...shape], stride, offset: 0 };
}

function checkValues(values: Floats, cellOf: (position: number) => number[], reading: Reading): void {
  const least = reading.options.nonnegative ? 0 : -Number.MAX_VALUE;
  for (let position = 0; position < values.length; position++) {
    const value = values[position];
    if (!(value < least || value === Infinity)) continue;
    const cause = Number.isFinite(value) ? NEGATIVE : 'is infinite; give a finite number, or NaN for a missing cell';
    throw new PolyadError(`${value} in cell [${cellOf(position).join(', ')}] (counted from 0) ${cause}`);
  }
}

export function checkedDense(
  data: Numbers,
  shape: readonly number[],
  columnMajor: boolean,
  reading: Reading,
): DenseTensor {
  const tensor = denseOver(toFloats(data), shape, columnMajor);
  const cellOf = (position: number): number[] =>
    shape.map((size, axis) => Math.floor(position / tensor.stride[axis]) % size);
  checkValues(tensor.data, cellOf, reading);
  return tensor;
}

/** Entries from zero-based coordinate lists. Repeats add up, as they do in SciPy and MATLAB. */
export function checkedEntries(
  lists: ArrayLike<number>[],
  data: Numbers,
  shape: number[],
  reading: Reading,
): EntryStream {
  if (lists.length !== shape.length || lists.some((list) => list.length !== data.length)) {
    throw new PolyadError(`the sparse array is corrupt: its coordinates do not match its ${data.length} values`);
  }
  const coords = lists.map((list, axis) => {
    const positions = new Uint32Array(list);
    const entry = positions.findIndex((position, i) => position !== list[i] || position >= shape[axis]);
    if (entry < 0) return positions;
    throw new PolyadError(`entry ${entry + 1} has the coordinate ${list[entry]}, outside ${formatShape(shape)}`);
  });
  const values = toFloats(data);
  checkValues(values, (entry) => coords.map((list) => list[entry]), reading);
  return { batches: [{ coords, values }], finish: () => ({ shape }), additive: true };
}

/** Tensor Toolbox's `sptensor`, whose subscripts count from 1. */
export function readSptensor(subscripts: Numbers, values: Numbers, shape: number[], reading: Reading): EntryStream {
  if (subscripts.length !== values.length * shape.length)
    throw new PolyadError('its subs do not match its vals and size');
  const lists = shape.map((_, axis) =>
    Float64Array.from(
      subscripts.subarray(axis * values.length, (axis + 1) * values.length),
      (position) => position - 1,
    ),
  );
  return checkedEntries(lists, values, shape, reading);
}

/** The row of each entry of a compressed sparse matrix, from where each of its `size` rows starts. */
export function expandPointers(pointers: Numbers, size: number, available: number): Uint32Array {
  const ordered = pointers.every(
    (start, row) => Number.isInteger(start) && (row ? start >= pointers[row - 1] : !start),
  );
  if (pointers.length !== size + 1 || !ordered || pointers[size] > available) {
    throw new PolyadError('the sparse matrix is corrupt: its index pointers do not match its size and its values');
  }
  const rows = new Uint32Array(pointers[size]);
  for (let row = 0; row < size; row++) rows.fill(row, pointers[row], pointers[row + 1]);
  return rows;
}

export interface NamedArray {
  name: string;
  shape: readonly number[];
  numeric: boolean;
}

/** The array that was asked for; else the only numeric one, or the only one with the most axes. */
export function chooseArray<T extends NamedArray>(arrays: readonly T[], reading: Reading): T {
  if (!arrays.length) throw new PolyadError('the file holds no arrays');
  const names = arrays.map(({ name }) => name);
  const pick = (name: string): string =>
    `pick one as in ${reading.name}:${show(name).slice(1, -1)}, or with the option "array"`;
  const wanted = reading.part;
  let chosen = arrays.find(({ name }) => name === wanted);
  if (wanted !== undefined && !chosen) {
    throw new PolyadError(`there is no array ${show(wanted)}; the file holds ${showNames(names)}`);
  }
  if (!chosen) {
    // MATLAB stores scalars and vectors as matrices.
    const order = ({ shape, numeric }: T): number =>
      numeric && cellCount(shape) ? shape.filter((size) => size > 1).length : -1;
    const [first, second] = arrays.toSorted((a, b) => order(b) - order(a));
    if (second && order(second) === order(first)) {
      throw new PolyadError(`the file holds the arrays ${showNames(names)}; ${pick(first.name)}`);
    }
    if (second?.numeric)
      reading.warn(`read ${show(first.name)} among the arrays ${showNames(names)}; ${pick(second.name)}`);
    chosen = first;
  }
  Object.assign(reading.details, { array: chosen.name, arrays: names });
  return chosen;
}
