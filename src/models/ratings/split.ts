/** Divides ratings into training and test rows. */
import { checkChoice, checkInteger, PolyadError, show } from '../../base/errors.js';
import { Random } from '../../math/random.js';
import type { Ratings } from './ratings.js';

export const SPLITS = ['random', 'time', 'user', 'item'] as const;

export interface RatingSplitOptions {
  /**
   * What is held out: random ratings (the default), the latest ones, or all the ratings of some users or items. By
   * time, each fold is trained on all that came before it.
   */
  split?: (typeof SPLITS)[number];
  seed?: number;
}

export interface Fold {
  train: Ratings;
  test: Ratings;
}

/** The numbers n / count, for n from 0, in random order. */
function shuffledShares(count: number, random: Random): Float64Array {
  const shares = new Float64Array(count);
  for (let n = 0; n < count; n++) {
    const other = random.integer(n + 1);
    shares[n] = shares[other];
    shares[other] = n / count;
  }
  return shares;
}

/** For each time, the share of the times before it, so that equal times stay together. */
function sharesBefore(times: Float64Array | undefined): Float64Array {
  if (!times || times.some(Number.isNaN)) throw new PolyadError('a split by time needs a time for every rating');
  const sorted = times.toSorted();
  return times.map((time) => {
    let before = 0;
    for (let step = 2 ** Math.floor(Math.log2(sorted.length)); step >= 1; step /= 2)
      if (sorted[before + step - 1] < time) before += step;
    return before / times.length;
  });
}

/** Puts the ratings in an order, and gives the fold that holds out those from one share of it up to another. */
function folder(
  ratings: Ratings,
  { split = 'random', seed = 1 }: RatingSplitOptions,
): (from: number, to: number) => Fold {
  const by = checkChoice('split', split, SPLITS);
  const random = new Random(checkInteger('seed', seed, -Infinity), 'split');
  let places: Float64Array;
  if (by === 'time') places = sharesBefore(ratings.times);
  else if (by === 'random') places = shuffledShares(ratings.count, random);
  else {
    const shares = shuffledShares(ratings.labels[by].length, random);
    places = new Float64Array(ratings.count).map((_, row) => shares[ratings.coords[by][row]]);
  }
  return (from, to) => {
    const train = ratings.filter((row) => places[row] < from || (by !== 'time' && places[row] >= to));
    const test = ratings.filter((row) => places[row] >= from && places[row] < to);
    if (train.count && test.count) return { train, test };
    const what = by === 'random' ? 'ratings' : `distinct ${by}s`;
    throw new PolyadError(`the split leaves no ${train.count ? 'test' : 'training'} rating: there are too few ${what}`);
  };
}

const DEFAULT_HOLDOUT = 0.2;

export function holdOutRatings(ratings: Ratings, options: RatingSplitOptions & { holdout?: number }): Fold {
  const { holdout: share = DEFAULT_HOLDOUT } = options;
  if (!(share > 0 && share < 1)) throw new PolyadError(`holdout must be a share between 0 and 1, not ${show(share)}`);
  return folder(ratings, options)(1 - share, 1);
}

/** By time, each fold is tested on one stretch and trained on all before it, so the first stretch is never tested. */
export function* foldsOf(ratings: Ratings, folds: number, options: RatingSplitOptions): Generator<Fold> {
  const untested = Number(options.split === 'time');
  const parts = checkInteger('folds', folds, 2) + untested;
  if (folds > ratings.count) throw new PolyadError(`${ratings.count} ratings cannot make ${folds} folds`);
  const fold = folder(ratings, options);
  for (let part = untested; part < parts; part++) yield fold(part / parts, (part + 1) / parts);
}
