import { RUN } from '../base/arrays.js';
import { PolyadError, show } from '../base/errors.js';
import type { Work } from '../base/work.js';
import type { DenseTensor } from './types.js';

/** The most axes of a tensor. */
export const MAX_ORDER = 32;
/** The longest axis: coordinates are 32-bit. */
export const MAX_AXIS = 2 ** 31 - 1;
/** The most cells of a dense tensor, and the most entries of a sparse one. */
export const MAX_CELLS = 2 ** 31 - 1;

export function cellCount(shape: readonly number[]): number {
  return shape.reduce((count, size) => count * size, 1);
}

export function rowMajorStrides(shape: readonly number[]): number[] {
  return shape.map((_, axis) => cellCount(shape.slice(axis + 1)));
}

/** The coordinates of the cell at a row-major position. */
export function unravel(position: number, shape: readonly number[]): number[] {
  const cell = [...shape];
  for (let axis = shape.length - 1; axis >= 0; position = Math.floor(position / shape[axis--]))
    cell[axis] = position % shape[axis];
  return cell;
}

export function formatShape(shape: readonly number[]): string {
  return shape.length ? shape.join(' × ') : 'scalar';
}

export function sameShape(a: readonly number[], b: readonly number[]): boolean {
  return a.length === b.length && a.every((size, axis) => size === b[axis]);
}

export function checkShape(shape: ArrayLike<number>): number[] {
  if (typeof shape?.length !== 'number') throw new PolyadError(`a shape is a list of sizes, not ${show(shape)}`);
  if (shape.length > MAX_ORDER) throw new PolyadError(`${shape.length} axes are more than the limit of ${MAX_ORDER}`);
  return Array.from(shape, (size, axis) => {
    if (!Number.isInteger(size) || size < 0 || size > MAX_AXIS) {
      throw new PolyadError(`axis ${axis} has size ${show(size)}; a size is a whole number up to ${MAX_AXIS}`);
    }
    return size;
  });
}

/** Visits every cell in row-major order, giving its position in that order and its offset under `stride`. */
export function forEachOffset(
  shape: readonly number[],
  stride: readonly number[],
  start: number,
  visit: (position: number, offset: number) => void,
): void {
  let position = 0;
  const walk = (axis: number, offset: number): void => {
    const [size, step] = [shape[axis], stride[axis]];
    if (axis < shape.length - 1) for (let i = 0; i < size; i++) walk(axis + 1, offset + i * step);
    else for (let i = 0; i < size; i++) visit(position++, offset + i * step);
  };
  if (shape.length) walk(0, start);
  else visit(0, start);
}

/** Visits the offset at which each line along an axis begins. It can pause between lines. */
export function* overLines(
  { shape, stride, offset }: Pick<DenseTensor, 'shape' | 'stride' | 'offset'>,
  axis: number,
  visit: (start: number) => void,
): Work {
  const starts = new Float64Array(cellCount(shape.toSpliced(axis, 1)));
  forEachOffset(shape.toSpliced(axis, 1), stride.toSpliced(axis, 1), offset, (line, start) => (starts[line] = start));
  const linesAtOnce = Math.ceil(RUN / shape[axis]);
  for (let line = 0; line < starts.length; line += linesAtOnce) {
    if (line) yield;
    starts.subarray(line, line + linesAtOnce).forEach(visit);
  }
}
