/**
 * The plain estimate (Lu 2022). For each step of the scale, one matrix marks the ratings above it and one those below, and
 * all other cells are zeros. Smoothed, the first over their sum is the chance of a rating above the step: the chance that
 * the pair is rated at all cancels.
 */
import { asDistinct, filterEntries } from '../../../tensor/sparse.js';
import type { Floats, SparseTensor } from '../../../tensor/types.js';

/** Each step costs two SVDs. This many give a scale of 0 to 5 stars a step for each. */
const MOST_STEPS = 5;
/** Where both smoothed matrices are below this share of the density, their ratio is mostly noise. */
const FAINT = 1 / 20;

export interface Steps {
  /** The ratings that the steps lie between, in order. */
  readonly levels: number[];
  /** By step, the share of all ratings that are above it. */
  readonly shares: number[];
  /** The weight of that share in each ratio. */
  readonly smoothing: number;
}

/** Indicator 2k is 1 above step k, and 2k + 1 below it. A rating within the step is shared between the two. */
export function indicator(levels: readonly number[], block: number, rating: number): number {
  const step = block >> 1;
  const above = Math.min(Math.max((rating - levels[step]) / (levels[step + 1] - levels[step]), 0), 1);
  return block % 2 ? 1 - above : above;
}

export const densityOf = ({ values, shape }: SparseTensor): number => values.length / (shape[0] * shape[1]);

/** The levels are the ratings that occur, or their quantiles if those are many. */
export function stepsOf(R: SparseTensor): Steps {
  const sorted = Float64Array.from(R.values).sort();
  const distinct = sorted.filter((value, n) => value !== sorted[n - 1]);
  const quantile = (_: unknown, k: number): number => sorted[Math.round((k * (sorted.length - 1)) / MOST_STEPS)];
  const levels = [
    ...new Set(distinct.length > MOST_STEPS + 1 ? Array.from({ length: MOST_STEPS + 1 }, quantile) : distinct),
  ];
  const shares = levels
    .slice(1)
    .map((_, step) => sorted.reduce((total, rating) => total + indicator(levels, 2 * step, rating), 0) / sorted.length);
  return { levels, shares, smoothing: FAINT * densityOf(R) };
}

export function indicatorsOf(R: SparseTensor, { levels, shares }: Steps): SparseTensor[] {
  return Array.from({ length: 2 * shares.length }, (_, block) => {
    const values = Float32Array.from(R.values, (rating) => indicator(levels, block, rating));
    return asDistinct(filterEntries({ ...R, values, absent: 'zero' }, (entry) => values[entry] > 0));
  });
}

/** The expected rating of a pair, whose smoothed indicators are the numbers from `first` on. */
export function expectedRating({ levels, shares, smoothing }: Steps, smoothed: Floats, first = 0): number {
  let rating = levels[0];
  for (let step = 0; step < shares.length; step++) {
    const above = Math.max(smoothed[first + 2 * step], 0);
    const below = Math.max(smoothed[first + 2 * step + 1], 0);
    rating += ((levels[step + 1] - levels[step]) * (above + smoothing * shares[step])) / (above + below + smoothing);
  }
  return rating;
}
