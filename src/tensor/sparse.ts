import { passing, readOptions } from '../base/options.js';
import { filled, mapped, overRuns, pausable, type Work } from '../base/work.js';
import { toFloats } from './dense.js';
import { checkChoice, PolyadError, show } from '../base/errors.js';
import { checkNaming, formatCell, NAMING_OPTIONS, type TensorNaming } from './labels.js';
import { forEachRepeat } from './repeats.js';
import { checkShape, MAX_AXIS } from './shape.js';
import type { Absent, SparseTensor } from './types.js';

export const REPEAT_RULES = ['sum', 'mean', 'first', 'last', 'error'] as const;

/** What to do with several entries for one cell. */
export type RepeatRule = (typeof REPEAT_RULES)[number];

export interface SparseInput extends TensorNaming {
  /** One zero-based array per axis. */
  coords: readonly ArrayLike<number>[];
  values: ArrayLike<number | null>;
  /** By default, just large enough for the coordinates. */
  shape?: readonly number[];
  absent: Absent;
  /** By default `'sum'` when absent cells are zero, as for counts, and `'error'` when they are missing. */
  repeated?: RepeatRule;
}

export function checkAbsent(absent: unknown): Absent {
  if (absent === undefined) {
    throw new PolyadError(
      "say what the unlisted cells are: absent 'zero' (as for event counts) or 'missing' (as for ratings)",
    );
  }
  return checkChoice('absent', absent, ['zero', 'missing']);
}

/** The first of some entries whose coordinate is not a whole number below `size`, or −1. */
function firstOutside(list: ArrayLike<number>, from: number, to: number, size: number): number {
  for (let entry = from; entry < to; entry++) {
    const position = list[entry];
    if (position >>> 0 !== position || position >= size) return entry;
  }
  return -1;
}

function* checkCoordinates(list: ArrayLike<number>, axis: number, count: number, size: number): Work<Uint32Array> {
  if (list?.length !== count) {
    throw new PolyadError(`coords[${axis}] has ${list?.length} items for ${count} values; give one array per axis`);
  }
  yield* overRuns(count, (from, to) => {
    const entry = firstOutside(list, from, to, size);
    if (entry < 0) return;
    throw new PolyadError(
      `entry ${entry} has coordinate ${show(list[entry])} on axis ${axis}, outside 0 to ${size - 1}`,
    );
  });
  if (list instanceof Int32Array) return new Uint32Array(list.buffer, list.byteOffset, count);
  return list instanceof Uint32Array ? list : yield* filled(new Uint32Array(count), (entry) => list[entry]);
}

function* sizeFor(list: Uint32Array): Work<number> {
  let largest = -1;
  yield* overRuns(list.length, (from, to) => {
    for (let entry = from; entry < to; entry++) if (list[entry] > largest) largest = list[entry];
  });
  return largest + 1;
}

/** The entries for which `keep` holds. */
export const filterEntries = pausable(function* (
  tensor: SparseTensor,
  keep: (entry: number) => boolean,
): Work<SparseTensor> {
  const kept = new Uint32Array(tensor.values.length);
  let count = 0;
  yield* overRuns(kept.length, (from, to) => {
    for (let entry = from; entry < to; entry++) if (keep(entry)) kept[count++] = entry;
  });
  if (count === kept.length) return tensor;
  function* pick<T extends Uint32Array | SparseTensor['values']>(list: T): Work<T> {
    const picked = new (list.constructor as new (length: number) => T)(count);
    yield* overRuns(count, (from, to) => {
      for (let i = from; i < to; i++) picked[i] = list[kept[i]];
    });
    return picked;
  }
  return { ...tensor, coords: yield* mapped(tensor.coords, pick), values: yield* pick(tensor.values) };
});

/** Merges the entries of each cell into the first. A missing value gives way to an observed one. */
function* mergeRepeats(tensor: SparseTensor, rule: RepeatRule): Work<SparseTensor> {
  let values: Float64Array | undefined;
  let merged: Uint32Array | undefined;
  let repeats = 0;
  yield* forEachRepeat.work(tensor.coords, tensor.values.length, (entry, first) => {
    if (rule === 'error') {
      const cell = tensor.coords.map((list) => list[entry]);
      throw new PolyadError(
        `cell ${formatCell(cell, tensor.labels)} is given twice, by entries ${first + 1} and ${entry + 1}; ` +
          'set the option "repeated" to sum, mean, first or last',
      );
    }
    values ??= new Float64Array(tensor.values);
    merged ??= new Uint32Array(values.length).fill(1);
    merged[entry] = 0;
    repeats++;
    const value = values[entry];
    if (Number.isNaN(value)) return;
    if (Number.isNaN(values[first]) || rule === 'last') values[first] = value;
    else if (rule === 'sum') values[first] += value;
    else if (rule === 'mean') values[first] += (value - values[first]) / ++merged[first];
  });
  return values
    ? { ...(yield* filterEntries.work({ ...tensor, values }, (entry) => merged![entry] > 0)), repeats }
    : tensor;
}

/** The coordinates of tensors that are known to have no repeats. Searching them again would take most of a short fit. */
const distinct = new WeakSet<object>();

/** Vouches that no cell of the tensor is listed twice. */
export function asDistinct(tensor: SparseTensor): SparseTensor {
  distinct.add(tensor.coords);
  return tensor;
}

/** Those of a tensor too, so that one can be spread into the input. */
const FIELDS = {
  ...NAMING_OPTIONS,
  ...passing(['coords', 'values', 'shape', 'absent', 'repeated', 'repeats', 'keepsRepeats']),
};

/** A sparse tensor from coordinate lists. Typed arrays are used in place, not copied. */
export function sparse(input: SparseInput): SparseTensor {
  readOptions('sparse', FIELDS, input);
  return checkSparse(input);
}

/** The same for data, which may carry fields of its own. */
export const checkSparse = pausable(function* (input: SparseInput): Work<SparseTensor> {
  if (!Array.isArray(input?.coords)) throw new PolyadError('a sparse tensor needs coords: one array per axis');
  const absent = checkAbsent(input.absent);
  const rule = checkChoice('repeated', input.repeated ?? (absent === 'zero' ? 'sum' : 'error'), REPEAT_RULES);
  const values = yield* toFloats.work(input.values);
  const sizes = input.shape && checkShape(input.shape);
  if (sizes && sizes.length !== input.coords.length) {
    throw new PolyadError(
      `the shape has ${sizes.length} axes but coords has ${input.coords.length}; give one per axis`,
    );
  }
  const coords = yield* mapped(input.coords, (list, axis) =>
    checkCoordinates(list, axis, values.length, sizes?.[axis] ?? MAX_AXIS),
  );
  const shape = sizes ?? checkShape(yield* mapped(coords, sizeFor));
  const checked = { coords, values, shape, absent, ...(yield* checkNaming(input, shape)) };
  if ('keepsRepeats' in input) return { ...checked, keepsRepeats: true };
  return asDistinct(distinct.has(input.coords) ? checked : yield* mergeRepeats(checked, rule));
});

/** A matrix with a 1 in each row, at that row's owner. A product with it adds up by owner, or hands each owner's value out. */
export const membership = pausable(function* (
  owners: ArrayLike<number>,
  shape: [rows: number, owners: number],
): Work<SparseTensor> {
  const rows = yield* filled(new Uint32Array(owners.length), (row) => row);
  const coords = [rows, yield* filled(new Uint32Array(owners.length), (row) => owners[row])];
  return { coords, values: yield* filled(new Float32Array(owners.length), () => 1), shape, absent: 'zero' };
});
