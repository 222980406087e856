import { oneOf, passing, unused, wholeNumber, type OptionRow, type OptionTable } from '../../base/options.js';
import type { AbortOptions } from '../../factorization/run/abort.js';
import type { FitOptions } from '../../factorization/run/options.js';
import type { BackendOptions } from '../../kernels/open.js';
import type { Records } from '../../io/table/records.js';
import { COMMON_OPTIONS, type CheckpointOptions } from '../named.js';
import type { RatingColumns } from './columns.js';
import { MODELS, type RecommenderModelName } from './posterior.js';
import { FEEDBACKS, type Feedback } from './ratings.js';
import type { Recommender } from './recommender.js';

export interface RecommenderOptions<Kind extends Feedback = 'explicit'>
  extends
    BackendOptions,
    AbortOptions,
    CheckpointOptions<Recommender<Kind>>,
    Pick<FitOptions, 'onProgress' | 'seed' | 'checkEvery' | 'patience' | 'restarts' | 'mpi'> {
  /** `'explicit'` (the default) for ratings. `'implicit'` for clicks, plays or purchases, with or without a count. */
  feedback?: Kind;
  /**
   * The model of ratings. Default `'static'`. Under `'dynamic'`, a table of users informs only those with no rating.
   * `'zero-imputation'` averages repeated ratings, ignores times, and uses both tables only for ids with no rating.
   */
  model?: RecommenderModelName;
  /** Tables with a row for each user or item: its id, and anything that is known of it. */
  users?: Records;
  items?: Records;
  columns?: RatingColumns;
  /** Factors for each user and item. For ratings the default is 15, and 0 leaves only the biases. */
  rank?: number;
  /** For ratings: whether it counts which items a user has rated, whatever the ratings. Default true. */
  implicit?: boolean;
  /**
   * For the dynamic model: slices of time, of about equal counts. By default 2, doubled up to 32 while a user's slice
   * averages ten ratings.
   */
  slices?: number;
  /** For the dynamic model: the most groups of users. Default 5. */
  groups?: number;
  /** For zero-imputation, whose `rank` is chosen on held-out ratings unless given: the one-step update. Default true. */
  oneStep?: boolean;
  /** Sweeps in all, and how many of the first to discard. By default 200 and a tenth, or more if the chain has not settled. */
  iterations?: number;
  burnIn?: number;
  /** A share of the ratings to hold out. With `patience`, the chain stops once they are predicted no better. */
  validation?: number;
  /**
   * For implicit feedback: how much more than an untaken pair the average taken one weighs. Like `rank`, `ridge` and
   * `neighbours`, it is chosen on held-out pairs unless given.
   */
  confidence?: number;
  /** For implicit feedback: the penalty on the factors, 1 / sd². */
  ridge?: number;
  /** For implicit feedback: whether scores are mixed with an item-to-item regression. */
  neighbours?: boolean;
}

/** A sweep costs the cube of the rank for each row, and no ratings gain from a rank near this. */
const HIGHEST_RANK = 255;

export const countOption = (least: number, most: number, usual?: number): OptionRow => ({
  expected: `a whole number of at least ${least} and at most ${most}`,
  accepts: (value) => wholeNumber(least).accepts(value) && (value as number) <= most,
  default: usual,
});

export const rankOption = (least: number, usual?: number): OptionRow => countOption(least, HIGHEST_RANK, usual);

export const SWITCH = oneOf([true, false]);

/** The rows that choose the kind of recommender. */
export const KIND_OPTIONS: OptionTable = {
  feedback: { ...oneOf(FEEDBACKS), default: 'explicit' },
  model: oneOf(MODELS),
};

/** The rows of every kind. */
export const RECOMMENDER_OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...KIND_OPTIONS,
  ...passing(['users', 'items', 'columns']),
  ...unused(['method', 'init', 'fixed', 'start', 'draws'], 'a recommender chooses its own method and start'),

  iterations: wholeNumber(1),
};
