/** The scale of some ratings, and whether they are ratings at all. */
import { PolyadError } from '../../base/errors.js';
import { unitFor } from '../named.js';
import { namesCounts } from './columns.js';
import type { Posterior } from './posterior.js';
import type { Ratings } from './ratings.js';

const ADVICE = "for clicks, plays or purchases, set feedback to 'implicit' (--feedback implicit)";

/** Counts trail off to the right: a geometric distribution has a skewness of 2 or more. Ratings lean the other way, if at all. */
const SKEW_OF_COUNTS = 1.5;

export type Scale = Required<Pick<Posterior, 'mean' | 'range' | 'unit'>> & { sd: number };

export function scaleOf({ values, count }: Ratings): Scale {
  const range: Scale['range'] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  if (range[0] === range[1])
    throw new PolyadError(`every rating is ${range[0]}, so there is nothing to predict; ${ADVICE}`);
  const mean = values.reduce((total, value) => total + value) / count;
  const sd = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / count);
  if (sd < 1e-18) throw new PolyadError('the ratings differ by too little for single precision; rescale them');
  return { mean, range, sd, unit: unitFor(sd) };
}

export function warningsOfCounts(ratings: Ratings): string[] {
  const { values, count, columns } = ratings;
  const { mean, sd, range } = scaleOf(ratings);
  const skew = values.reduce((total, value) => total + ((value - mean) / sd) ** 3, 0) / count;
  const trails = skew > SKEW_OF_COUNTS && range[1] > range[0] + 2 && values.every(Number.isInteger);
  const areCounts = range[0] >= 0 && (trails || namesCounts(columns.rating ?? ''));
  return areCounts ? [`the ratings look like counts, and were fitted as if they were stars; ${ADVICE}`] : [];
}
