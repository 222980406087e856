/** What one of several processes holds of a problem: a range of rows. */
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type DenseTensor, type Floats, type Tensor } from '../../tensor/types.js';
import type { Window } from './field.js';

/** The positions `[begin, end)` that this rank holds, of an index of `size`. */
export interface Rows {
  readonly size: number;
  readonly begin: number;
  readonly end: number;
  /** A rank that is left without a row plans for a stand-in, since no array may be empty, and adds nothing to a sum. */
  readonly isSpare: boolean;
}

/** The axis along which a tensor, or a sum, is shared out. */
export interface Split extends Rows {
  readonly index: string;
}

/** The other ranks, as a plan sees them. All ranks must make the same calls in the same order. */
export interface Ranks {
  readonly isFirst: boolean;
  /** The indices along which factors too are cut, so that their rows stay where their data is. They are one set. */
  readonly local: ReadonlyMap<string, Split>;
  /** Replaces each number by its sum over the ranks. */
  add(values: Floats): void;
  /** Each rank's value, in order. */
  gather<T>(value: T): T[];
  /** The whole of a tensor, from each rank's rows along a local axis. */
  join(tensor: DenseTensor, axis: number): DenseTensor;
}

/** The sum of a number over the ranks. */
export function totalOver(ranks: Ranks | undefined, own: number): number {
  const total = Float64Array.of(own);
  ranks?.add(total);
  return total[0];
}

/** Whether something holds on this rank or on another. */
export const onAnyRank = (ranks: Ranks | undefined, holds: boolean): boolean => totalOver(ranks, Number(holds)) > 0;

export const windowOf = ({ index, begin, end }: Split): Window => new Map([[index, [begin, end]]]);

/** The split of whichever of these axes is local. An array has at most one. */
export function localSplit(ranks: Ranks | undefined, axes: Iterable<string>): Split | undefined {
  return [...axes].map((axis) => ranks?.local.get(axis)).find(Boolean);
}

export function localShape(ranks: Ranks | undefined, axes: readonly string[], shape: readonly number[]): number[] {
  return axes.map((axis, i) => {
    const split = ranks?.local.get(axis);
    return split ? split.end - split.begin : shape[i];
  });
}

/** This rank's rows of a tensor, counted from 0 and without labels. Those of a dense one are a view. */
export function ownRows<T extends Tensor>(tensor: T, axis: number, { begin, end }: Rows): T {
  const naming = { shape: tensor.shape.with(axis, end - begin), labels: undefined };
  if (!isSparse(tensor)) return { ...tensor, ...naming, offset: tensor.offset + begin * tensor.stride[axis] };
  const rows = tensor.coords[axis];
  const own = filterEntries(tensor, (entry) => rows[entry] >= begin && rows[entry] < end);
  const moved = begin ? own.coords[axis].map((row) => row - begin) : own.coords[axis];
  return { ...(own as T), ...naming, coords: own.coords.with(axis, moved) };
}

/** A tensor over `axes`, cut to this rank's rows if one of them is local. */
export function localPart<T extends Tensor>(ranks: Ranks | undefined, axes: readonly string[], tensor: T): T {
  const split = localSplit(ranks, axes);
  return split ? ownRows(tensor, axes.indexOf(split.index), split) : tensor;
}
