/**
 * Long work on the host, written as a generator that yields wherever it could pause. `atOnce` runs it through, and
 * `inTurns` (kernels/platform.ts) lets the event loop turn meanwhile. Loops are quicker outside a generator, so the work
 * itself is done in the runs that `overRuns` hands out.
 */
import { RUN } from './arrays.js';

export type Work<T = void> = Generator<void, T, void>;

export function atOnce<T>(work: Work<T>): T {
  for (;;) {
    const { done, value } = work.next();
    if (done) return value;
  }
}

/** A plain function for callers that cannot wait. Those that can take its `work`. */
export function pausable<Arguments extends unknown[], T>(
  work: (...args: Arguments) => Work<T>,
): ((...args: Arguments) => T) & { work: typeof work } {
  return Object.assign((...args: Arguments) => atOnce(work(...args)), { work });
}

/** As `inRuns`, with a place to pause between runs. So small data is read at the call, whatever its caller does with it next. */
export function* overRuns(length: number, visit: (from: number, to: number) => void): Work {
  for (let from = 0; from < length; from += RUN) {
    if (from) yield;
    visit(from, Math.min(length, from + RUN));
  }
}

/** For a loop whose steps are worth a call each. */
export function overEach(length: number, visit: (n: number) => void): Work {
  return overRuns(length, (from, to) => {
    for (let n = from; n < to; n++) visit(n);
  });
}

/** Sets every item of an array. */
export function* filled<T extends { length: number; [n: number]: number }>(
  array: T,
  itemAt: (n: number) => number,
): Work<T> {
  yield* overRuns(array.length, (from, to) => {
    for (let n = from; n < to; n++) array[n] = itemAt(n);
  });
  return array;
}

/** As an array's `map`, where each item takes work. */
export function* mapped<Item, T>(items: Iterable<Item>, work: (item: Item, n: number) => Work<T>): Work<T[]> {
  const results: T[] = [];
  for (const item of items) results.push(yield* work(item, results.length));
  return results;
}
