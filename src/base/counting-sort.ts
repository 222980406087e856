/** A stable counting sort of long columns, which stays within the processor's caches however long they are. */
import { inRuns, RUN } from './arrays.js';
import { overRuns, type Work } from './work.js';

type Column = Uint32Array | Float32Array | Float64Array;

/** Columns, and an array of their own type that takes them in order, with the items of an entry side by side. */
export interface Sorting {
  readonly columns: readonly Column[];
  readonly target: Column;
}

/** One 32-bit word of each entry, every `step` words. Moving words serves every type of array with one compiled loop. */
interface Lane {
  readonly words: Int32Array;
  readonly step: number;
}

/** Writing at more places than this in turn misses the cache and the TLB at each write, so it is done in two passes. */
const MOST_STREAMS = 1024;
/** So few entries stay in the cache in any order. */
const CACHED_ENTRIES = 2 ** 16;

const wordsOf = ({ buffer, byteOffset, byteLength }: Column): Int32Array =>
  new Int32Array(buffer, byteOffset, byteLength / 4);

function lanesOf(words: Int32Array, step: number): Lane[] {
  return Array.from({ length: step }, (_, n) => ({ words: words.subarray(n), step }));
}

/** The places of one run of entries. */
const places = new Int32Array(RUN);

function count(keys: Int32Array, from: number, to: number, starts: Int32Array): void {
  for (let i = from; i < to; i++) starts[keys[i] + 1]++;
}

function takePlaces(keys: Int32Array, from: number, to: number, shift: number, next: Int32Array): void {
  for (let i = from; i < to; i++) places[i - from] = next[keys[i] >> shift]++;
}

/** Points the places that are not from 0 to `length` past the end, where a write does nothing. */
function dropOutside(length: number): void {
  for (let i = 0; i < RUN; i++) if (places[i] >>> 0 > length) places[i] = length;
}

function move({ words: given, step: stride }: Lane, from: number, to: number, { words, step }: Lane): void {
  for (let i = 0, at = from * stride; i < to - from; i++, at += stride) words[places[i] * step] = given[at];
}

/** Moves each entry to the `next` place of its key's leading bits, unless that is outside 0 to `length`. */
function scatter(keys: Int32Array, shift: number, next: Int32Array, from: Lane[], to: Lane[], length: number): void {
  inRuns(keys.length, (begin, end) => {
    takePlaces(keys, begin, end, shift, next);
    if (length < keys.length) dropOutside(length);
    for (let n = 0; n < from.length; n++) move(from[n], begin, end, to[n]);
  });
}

/** Whether, in a sample, a key is nearly always the one before it or the next. Such keys are written in few streams. */
function areSteady(keys: Int32Array): boolean {
  const step = Math.ceil(keys.length / RUN);
  let jumps = 0;
  for (let i = 1; i < keys.length; i += step) jumps += +((keys[i] - keys[i - 1]) >>> 0 > 1);
  return 16 * jumps * step < keys.length;
}

export class CountingSort {
  private constructor(
    readonly keysOf: () => Uint32Array,
    /** Where each key begins among the sorted entries, and where the last one ends. */
    readonly starts: Int32Array,
  ) {}

  /** `keysOf` gives each entry's key, which is below `size`. It is called again for each sort, so the keys need not be kept. */
  static *of(keysOf: () => Uint32Array, size: number): Work<CountingSort> {
    const [keys, starts] = [wordsOf(keysOf()), new Int32Array(size + 1)];
    yield* overRuns(keys.length, (from, to) => count(keys, from, to, starts));
    yield* overRuns(size, (from, to) => {
      for (let key = from; key < to; key++) starts[key + 1] += starts[key];
    });
    return new CountingSort(keysOf, starts);
  }

  /** Writes the entries from `begin` to `end` of the sorted order. */
  sort(sortings: readonly Sorting[], begin: number, end: number): void {
    const [keys, length, size] = [wordsOf(this.keysOf()), end - begin, this.starts.length - 1];
    const next = begin ? this.starts.map((start) => start - begin) : this.starts.slice();
    const sources = sortings.flatMap(({ columns }) =>
      columns.flatMap((column) => lanesOf(wordsOf(column), column.BYTES_PER_ELEMENT / 4)),
    );
    const records = sortings.map(({ columns, target }) => ({
      words: wordsOf(target),
      step: (columns.length * target.BYTES_PER_ELEMENT) / 4,
    }));
    const targets = records.flatMap(({ words, step }) => lanesOf(words, step));
    if (size <= MOST_STREAMS || length <= CACHED_ENTRIES || length < keys.length || areSteady(keys))
      return scatter(keys, 0, next, sources, targets, length);

    // First into groups of neighbouring keys, and then within each group, from a copy of it.
    const shift = Math.ceil(Math.log2(size / Math.min(MOST_STREAMS, Math.sqrt(size))));
    const groups = Math.ceil(size / 2 ** shift);
    const edges = Int32Array.from({ length: groups + 1 }, (_, group) => next[Math.min(size, group * 2 ** shift)]);
    const grouped = new Int32Array(length);
    scatter(
      keys,
      shift,
      edges.slice(),
      [...sources, ...lanesOf(keys, 1)],
      [...targets, ...lanesOf(grouped, 1)],
      length,
    );
    const longest = edges.reduce((most, edge, group) => Math.max(most, edge - edges[Math.max(0, group - 1)]), 0);
    const copies = records.map(({ step }) => new Int32Array(longest * step));
    const copied = records.flatMap(({ step }, n) => lanesOf(copies[n], step));
    for (let group = 0; group < groups; group++) {
      const [from, to] = [edges[group], edges[group + 1]];
      records.forEach(({ words, step }, n) => copies[n].set(words.subarray(from * step, to * step)));
      scatter(grouped.subarray(from, to), 0, next, copied, targets, length);
    }
  }
}
