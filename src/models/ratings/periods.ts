/** The periods of time that share an offset: everyone's day, a user's day, and a user's ten minutes. */
import { KeyIndex } from '../../base/key-index.js';
import { filled, mapped, overEach, type Work } from '../../base/work.js';
import { DAY } from '../../io/time/dates.js';
import { rowsWhere, type Ratings } from './ratings.js';

/** Each period lies within one of every family above it. */
const FAMILIES = [
  { index: 'day', seconds: DAY, isPersonal: false },
  { index: 'userDay', seconds: DAY, isPersonal: true },
  { index: 'userTenMinutes', seconds: 600, isPersonal: true },
];

/** Holds every ten minutes on either side of 1970 that `parseTime` allows, and keeps the keys below 2^53. */
const PERIODS_PER_USER = 2 ** 29;

/** A period takes about 200 bytes of the back end's 4 GiB, and so many hold too few ratings each to be worth more. */
const MOST_PERIODS = 4_000_000;

/** In the model's text, a family's index. */
export const familyIndex = (family: number): string => FAMILIES[family].index;

/** A number that only this period of the family has. */
export function periodKey(family: number, user: number, time: number): number {
  const { seconds, isPersonal } = FAMILIES[family];
  return (isPersonal ? user * PERIODS_PER_USER : 0) + Math.floor(time / seconds);
}

export interface Family {
  /** Of the periods that hold a rating. */
  readonly keys: Float64Array;
  /** The period that each of the finest lies in. */
  readonly parents: Uint32Array;
}

export interface Periods {
  readonly families: Family[];
  /** Each rating's finest period. Ratings with no time are in one further period, which has no parents. */
  readonly ofRating: Uint32Array;
  readonly count: number;
  /** Set if a family was left out for its size. */
  readonly warning?: string;
}

function* numbered(keys: Float64Array): Work<{ keys: Float64Array; positions: Uint32Array }> {
  let count = 0;
  const positions = new Uint32Array(keys.length);
  yield* KeyIndex.of(keys, (n, first) => (positions[n] = first === n ? count++ : positions[first]));
  const distinct = new Float64Array(count);
  yield* overEach(keys.length, (n) => (distinct[positions[n]] = keys[n]));
  return { keys: distinct, positions };
}

export function* periodsOf({ times, coords, count }: Ratings): Work<Periods | undefined> {
  const timed = times && (yield* rowsWhere.work(count, (row) => !Number.isNaN(times[row])));
  if (!timed?.length) return undefined;
  const keysAt = (family: number, rows: Uint32Array): Work<Float64Array> =>
    filled(new Float64Array(rows.length), (n) => periodKey(family, coords.user[rows[n]], times![rows[n]]));
  let kept = FAMILIES.length;
  let finest = yield* numbered(yield* keysAt(kept - 1, timed));
  while (kept > 1 && finest.keys.length > MOST_PERIODS) finest = yield* numbered(yield* keysAt(--kept - 1, timed));
  const ofRating = new Uint32Array(count).fill(finest.keys.length);
  const examples = new Uint32Array(finest.keys.length);
  yield* overEach(timed.length, (n) => {
    ofRating[timed[n]] = finest.positions[n];
    examples[finest.positions[n]] = timed[n];
  });
  const families = yield* mapped(FAMILIES.slice(0, kept), function* (_, family) {
    const { keys, positions } = yield* numbered(yield* keysAt(family, examples));
    return { keys, parents: positions };
  });
  // With dates and no times of day, the ten minutes would only repeat the day.
  if (families[2]?.keys.length === families[1]?.keys.length) families.length = Math.min(kept, 2);
  const warning = `the ratings fall in over ${MOST_PERIODS} of their users' ${kept > 1 ? 'ten minutes' : 'days'}, so those get no offsets`;
  return { families, ofRating, count: finest.keys.length + 1, ...(kept < FAMILIES.length && { warning }) };
}
