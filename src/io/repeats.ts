/**
 * Merging repeated cells in time that stays linear for any size. One table over all entries soon outgrows every cache,
 * so hashes are first dealt into small buckets, and only entries that share a hash go on to `sparse`.
 */
import { asDistinct, checkSparse, type RepeatRule } from '../tensor/sparse.js';
import type { SparseTensor } from '../tensor/types.js';

/** A bucket's table fits the second-level cache, and dealing writes to few enough places at once. */
const BUCKET_ENTRIES = 2 ** 15;

/** A hash of each entry's cell. */
export function cellHashes(coords: readonly Uint32Array[], count: number): Uint32Array {
  const hashes = new Uint32Array(count);
  for (const list of coords) {
    for (let entry = 0; entry < count; entry++) {
      const product = Math.imul(hashes[entry] ^ list[entry], 0x9e3779b1);
      hashes[entry] = Math.imul(product ^ (product >>> 15), 0x85ebca6b) ^ (product >>> 13);
    }
  }
  return hashes;
}

/** Pairs of a hash and its entry, grouped by the hash's top bits, and where each group ends. */
function deal(hashes: Uint32Array): { pairs: Uint32Array; ends: Uint32Array } {
  const bits = Math.max(1, Math.ceil(Math.log2(hashes.length / BUCKET_ENTRIES)));
  const shift = 32 - bits;
  const next = new Uint32Array(2 ** bits + 1);
  for (let entry = 0; entry < hashes.length; entry++) next[(hashes[entry] >>> shift) + 1]++;
  for (let bucket = 1; bucket < next.length; bucket++) next[bucket] += next[bucket - 1];
  const pairs = new Uint32Array(2 * hashes.length);
  for (let entry = 0; entry < hashes.length; entry++) {
    const place = 2 * next[hashes[entry] >>> shift]++;
    pairs[place] = hashes[entry];
    pairs[place + 1] = entry;
  }
  return { pairs, ends: next.subarray(0, -1) };
}

function markShared(pairs: Uint32Array, table: Uint32Array, marks: Uint8Array): void {
  const mask = table.length - 1;
  for (let place = 0; place < pairs.length; place += 2) {
    const hash = pairs[place];
    let slot = hash & mask;
    while (table[slot] && pairs[table[slot] - 1] !== hash) slot = (slot + 1) & mask;
    if (table[slot]) marks[pairs[table[slot]]] = marks[pairs[place + 1]] = 1;
    else table[slot] = place + 1;
  }
}

/** In order, the entries that share their hash with another: all repeats, and a few others. */
function findSuspects({ coords, values }: SparseTensor): Uint32Array {
  const hashes = cellHashes(coords, values.length);
  const { pairs, ends } = deal(hashes);
  const marks = new Uint8Array(values.length);
  let table = new Uint32Array(0);
  ends.forEach((end, bucket) => {
    const start = bucket ? ends[bucket - 1] : 0;
    if (table.length < 2 * (end - start)) table = new Uint32Array(2 ** Math.ceil(Math.log2(2 * (end - start))));
    markShared(pairs.subarray(2 * start, 2 * end), table.fill(0), marks);
  });
  let count = 0;
  for (let entry = marks.indexOf(1); entry >= 0; entry = marks.indexOf(1, entry + 1)) hashes[count++] = entry;
  return hashes.subarray(0, count);
}

/** Closes the gaps that the sorted positions `dropped` leave. */
function without<T extends Uint32Array | SparseTensor['values']>(list: T, dropped: Uint32Array): T {
  dropped.forEach((position, i) => list.copyWithin(position - i, position + 1, dropped[i + 1] ?? list.length));
  return list.subarray(0, list.length - dropped.length) as T;
}

/** Merges in place. Under the rule `'error'`, `refuse` gets the first two entries of a cell and the count of repeats. */
export function mergeInPlace(
  tensor: SparseTensor,
  rule: RepeatRule,
  refuse: (first: number, second: number, repeats: number) => Error,
): SparseTensor {
  const suspects = findSuspects(tensor);
  const coords = tensor.coords.map((list) => suspects.map((entry) => list[entry]));
  const values = new Float64Array(suspects.length).map((_, i) => tensor.values[suspects[i]]);
  const merged = checkSparse({ ...tensor, coords, values, repeated: rule === 'error' ? 'first' : rule });
  if (!merged.repeats) return asDistinct(tensor);

  // Merging keeps the first entry of each cell, in order, so one walk tells which suspects went.
  const dropped = new Uint32Array(merged.repeats);
  for (let i = 0, kept = 0; i < suspects.length; i++) {
    if (coords.every((list, axis) => list[i] === merged.coords[axis][kept])) {
      tensor.values[suspects[i]] = merged.values[kept++];
    } else if (rule === 'error') {
      const first = suspects.find((_, other) => coords.every((list) => list[other] === list[i]))!;
      throw refuse(first, suspects[i], merged.repeats);
    } else dropped[i - kept] = suspects[i];
  }
  const rest = { coords: tensor.coords.map((list) => without(list, dropped)), values: without(tensor.values, dropped) };
  return asDistinct({ ...tensor, ...rest, repeats: merged.repeats });
}
