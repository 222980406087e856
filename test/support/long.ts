/**
 * `npm run test:long` runs only the tests that are marked `LONG`: with more random runs, at larger sizes, or on the slow
 * rows of their tables.
 */
import { inject, TestRunner } from 'vitest';

export const isLong: boolean = inject('isLong');

/** `THOROUGH=1` adds what is too slow for CI. */
export const isThorough = Boolean(process.env.THOROUGH);

/** The options of a test, or of a suite, that uses anything else from here. */
export const LONG = { tags: ['long'] };

/** The options of a slow test, or suite, that only `npm run test:long` runs. */
export const LONG_ONLY = { ...LONG, skip: !isLong };

/** These rows of a table with `THOROUGH=1`, and otherwise none. */
export const ifThorough = <const T>(...rows: T[]) => (isThorough ? rows : []);

/** Every row with `THOROUGH=1`, and otherwise one in so many. */
export const sampled = <T>(rows: readonly T[], every: number) => rows.filter((_, n) => isThorough || n % every === 0);

/** The first value under `npm test`, and the second under `npm run test:long`. */
export function sized<T>(quick: T, long: T): T {
  const test = TestRunner.getCurrentTest();
  if (test && !test.tags?.includes('long')) throw new Error('mark this test LONG, or test:long will not run it');
  return isLong ? long : quick;
}

const quickRuns = (count: number) => Math.max(2, Math.ceil(count / 8));

/** An eighth of this many random runs under `npm test`, and a quarter under `npm run test:long`, or all with `THOROUGH=1`. */
export const runsOf = (count: number) =>
  sized(quickRuns(count), isThorough ? count : Math.max(3, Math.ceil(count / 4)));

/** The numbers of those runs. `npm run test:long` leaves out what `npm test` has run. */
export const ownRuns = (count: number) => [...Array(runsOf(count)).keys()].slice(sized(0, quickRuns(count)));

/** The options that make fast-check do those runs. Its `path` is the number of the first. */
export function propertyRuns(count: number) {
  const runs = ownRuns(count);
  return { numRuns: runs.length, path: String(runs[0]) };
}

/** The rows of a table that are for this command: the slow ones for `npm run test:long`, and the rest for `npm test`. */
export const dealt = <T>(rows: readonly T[], isSlow: (row: T, n: number) => boolean) =>
  rows.filter((row, n) => isSlow(row, n) === isLong);
