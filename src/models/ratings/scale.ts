/** The scale of some ratings, and whether they are ratings at all. */
import { PolyadError } from '../../base/errors.js';
import { overRuns, pausable, type Work } from '../../base/work.js';
import { unitFor } from '../named.js';
import { namesCounts } from './columns.js';
import type { Posterior } from './posterior.js';
import type { Ratings } from './ratings.js';

const ADVICE = "for clicks, plays or purchases, set feedback to 'implicit' (--feedback implicit)";

/** Counts trail off to the right: a geometric distribution has a skewness of 2 or more. Ratings lean the other way, if at all. */
const SKEW_OF_COUNTS = 1.5;

export type Scale = Required<Pick<Posterior, 'mean' | 'range' | 'unit'>> & { sd: number };

/** As `reduce`. */
function* folded(values: Float64Array, first: number, step: (total: number, value: number) => number): Work<number> {
  let total = first;
  yield* overRuns(values.length, (from, to) => (total = values.subarray(from, to).reduce(step, total)));
  return total;
}

export const scaleOf = pausable(function* ({ values, count }: Ratings): Work<Scale> {
  const range: Scale['range'] = [
    yield* folded(values, Infinity, (a, b) => Math.min(a, b)),
    yield* folded(values, -Infinity, (a, b) => Math.max(a, b)),
  ];
  if (range[0] === range[1])
    throw new PolyadError(`every rating is ${range[0]}, so there is nothing to predict; ${ADVICE}`);
  const mean = (yield* folded(values, 0, (total, value) => total + value)) / count;
  const sd = Math.sqrt((yield* folded(values, 0, (total, value) => total + (value - mean) ** 2)) / count);
  if (sd < 1e-18) throw new PolyadError('the ratings differ by too little for single precision; rescale them');
  return { mean, range, sd, unit: unitFor(sd) };
});

export function* warningsOfCounts(ratings: Ratings): Work<string[]> {
  const { values, count, columns } = ratings;
  const { mean, sd, range } = yield* scaleOf.work(ratings);
  const skew = (yield* folded(values, 0, (total, value) => total + ((value - mean) / sd) ** 3)) / count;
  const trails =
    skew > SKEW_OF_COUNTS &&
    range[1] > range[0] + 2 &&
    !(yield* folded(values, 0, (others, value) => others + Number(!Number.isInteger(value))));
  const areCounts = range[0] >= 0 && (trails || namesCounts(columns.rating ?? ''));
  return areCounts ? [`the ratings look like counts, and were fitted as if they were stars; ${ADVICE}`] : [];
}
