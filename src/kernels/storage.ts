import type { Floats } from '../tensor/types.js';

/**
 * An array on a back end, described as plain data. A session allocates it when it first meets it.
 * Floats have the session's precision; indices are u32.
 */
export interface Storage {
  readonly type: 'float' | 'index';
  readonly length: number;
  /** Writes the first contents into a zeroed array of `length` items. Without it the storage starts as zeros. */
  readonly fill?: (target: Floats | Uint32Array) => void;
  /** What `fill` copies, if that is all that it does, for a back end that can pause between pieces. */
  readonly contents?: Floats | Uint32Array;
  /** What `fill` does, if that is a sort, for a back end that can do it sooner itself. */
  readonly sorting?: Sorting;
}

/** A stable sort of entries by their keys, of which the places from `begin` to `end` are kept. */
export interface Sorting {
  readonly keysOf: () => Uint32Array;
  /** The place where each key begins, and where the last one ends. */
  readonly starts: Int32Array;
  readonly begin: number;
  readonly end: number;
  /** Each storage takes its columns' items of an entry side by side. */
  readonly targets: ReadonlyMap<Storage, readonly (Floats | Uint32Array)[]>;
}

/** Part of a storage. `strides` has one item per loop axis of the kernel; 0 repeats a value. None is negative. */
export interface View {
  readonly storage: Storage;
  readonly offset: number;
  readonly strides: readonly number[];
  /**
   * The temporary that the storage stands in for, if only one list of kernels uses it. It starts with any contents and is
   * never read afterwards, so a back end may put it elsewhere, or nowhere.
   */
  readonly temporary?: Storage;
}

/** What every kernel states, so that memory can be planned and bound without knowing its family. */
export interface KernelBase {
  readonly inputs: readonly View[];
  /** Everything that the kernel writes. Cells that it does not write keep their values. */
  readonly outputs: readonly View[];
  /** Floating-point operations, for `explain` and for sharing out the work. */
  readonly operations: number;
}

function holding(type: Storage['type'], values: ArrayLike<number>): Storage {
  const contents = ArrayBuffer.isView(values) ? (values as unknown as Floats | Uint32Array) : undefined;
  return { type, length: values.length, fill: (target) => target.set(values), contents };
}

export function floats(contents: number | ArrayLike<number>): Storage {
  if (typeof contents === 'number') return { type: 'float', length: contents };
  return holding('float', contents);
}

export function indices(contents: ArrayLike<number>): Storage {
  return holding('index', contents);
}

/** A view for kernels that lay out the storage themselves. */
export function whole(storage: Storage, offset = 0): View {
  return { storage, offset, strides: [] };
}
