/** Finds the entries that name the same cell. */
import { RUN } from '../base/arrays.js';
import { overEach, overRuns, pausable, type Work } from '../base/work.js';

/** Entries are dealt by their hashes into groups of about this many, so that the table of a group stays in the cache. */
const GROUP = 2 ** 13;
/** Dealing into more groups than this would itself miss the cache. */
const MOST_GROUPS = 2 ** 10;

/** Whether each of some entries comes after the one before it, in row-major order. */
function rise(coords: readonly Uint32Array[], from: number, to: number): boolean {
  for (let entry = Math.max(1, from); entry < to; entry++) {
    let step = 0;
    for (let axis = 0; !step && axis < coords.length; axis++) step = coords[axis][entry] - coords[axis][entry - 1];
    if (step <= 0) return false;
  }
  return true;
}

function mixIn(list: Uint32Array, from: number, to: number, hashes: Int32Array): void {
  for (let entry = from; entry < to; entry++) {
    const hash = Math.imul(hashes[entry] ^ list[entry], 0x9e3779b1);
    hashes[entry] = hash ^ (hash >>> 15);
  }
}

function countGroups(hashes: Int32Array, from: number, to: number, counts: Int32Array): void {
  const mask = counts.length - 1;
  for (let entry = from; entry < to; entry++) counts[hashes[entry] & mask]++;
}

function deal(hashes: Int32Array, from: number, to: number, next: Int32Array, pairs: Int32Array): void {
  const mask = next.length - 1;
  for (let entry = from; entry < to; entry++) {
    const at = 2 * next[hashes[entry] & mask]++;
    pairs[at] = hashes[entry];
    pairs[at + 1] = entry;
  }
}

function isSameCell(coords: readonly Uint32Array[], a: number, b: number): boolean {
  for (const list of coords) if (list[a] !== list[b]) return false;
  return true;
}

/** Searches pairs of a hash and an entry, and counts the repeats. A slot holds a pair's place + 1, or 0 if it is free. */
function search(coords: readonly Uint32Array[], pairs: Int32Array, slots: Int32Array, firsts: Int32Array): number {
  const [mask, shift] = [slots.length - 1, Math.clz32(slots.length - 1)];
  let repeats = 0;
  for (let at = 0; at < pairs.length; at += 2) {
    const hash = pairs[at];
    let slot = hash >>> shift;
    let other = slots[slot];
    while (other && !(pairs[2 * other - 2] === hash && isSameCell(coords, pairs[2 * other - 1], pairs[at + 1])))
      other = slots[(slot = (slot + 1) & mask)];
    if (other) {
      firsts[pairs[at + 1]] = pairs[2 * other - 1] + 1;
      repeats++;
    } else slots[slot] = at / 2 + 1;
  }
  return repeats;
}

const powerOfTwo = (least: number): number => 2 ** Math.ceil(Math.log2(Math.max(1, least)));

/** Calls `visit`, in order, for each entry whose cell an earlier entry names, with the first such entry. */
export const forEachRepeat = pausable(function* (
  coords: readonly Uint32Array[],
  count: number,
  visit: (entry: number, first: number) => void,
): Work {
  let isInOrder = true;
  yield* overRuns(count, (from, to) => (isInOrder &&= rise(coords, from, to)));
  if (isInOrder) return;

  const hashes = new Int32Array(count);
  const counts = new Int32Array(Math.min(MOST_GROUPS, powerOfTwo(count / GROUP)));
  yield* overRuns(count, (from, to) => {
    for (const list of coords) mixIn(list, from, to, hashes);
    countGroups(hashes, from, to, counts);
  });
  let total = 0;
  const next = counts.map((size) => (total += size) - size);
  const pairs = new Int32Array(2 * count);
  yield* overRuns(count, (from, to) => deal(hashes, from, to, next, pairs));

  // The hashes' memory now takes, for each repeat, its first entry + 1.
  const firsts = hashes.fill(0);
  const slotsFor = (size: number): number => powerOfTwo(Math.min(2 ** 31, 2 * size + 2));
  const slots = new Int32Array(slotsFor(Math.max(...counts)));
  let repeats = 0;
  for (const [group, size] of counts.entries()) {
    if (count > RUN) yield;
    const own = pairs.subarray(2 * (next[group] - size), 2 * next[group]);
    repeats += search(coords, own, slots.subarray(0, slotsFor(size)).fill(0), firsts);
  }
  if (repeats) yield* overEach(count, (entry) => firsts[entry] && visit(entry, firsts[entry] - 1));
});
