import type { Storage } from '../storage.js';

/** The array behind a storage. */
export type Memory = (storage: Storage) => Float64Array | Uint32Array;

/** Offsets of every cell of `shape`, in row-major order, under `strides` from `first` on. */
export function offsetsOf(shape: readonly number[], strides: readonly number[], first = 0): Float64Array {
  let offsets = Float64Array.of(0);
  shape.forEach((size, axis) => {
    const next = new Float64Array(offsets.length * size);
    for (let i = 0; i < next.length; i++) next[i] = offsets[Math.floor(i / size)] + (i % size) * strides[first + axis];
    offsets = next;
  });
  return offsets;
}

/** Visits every cell of `shape` in row-major order, with its offset in each view. */
export function forEachCell(
  shape: readonly number[],
  views: readonly { offset: number; strides: readonly number[] }[],
  visit: (offsets: readonly number[], position: number) => void,
): void {
  const offsets = views.map((view) => view.offset);
  let position = 0;
  const walk = (axis: number): void => {
    if (axis === shape.length) return visit(offsets, position++);
    for (let i = 0; i < shape[axis]; i++) {
      walk(axis + 1);
      for (let n = 0; n < views.length; n++) offsets[n] += views[n].strides[axis];
    }
    for (let n = 0; n < views.length; n++) offsets[n] -= views[n].strides[axis] * shape[axis];
  };
  walk(0);
}
