import { between, oneOf, unused, wholeNumber, type OptionTable } from '../../base/options.js';
import { passing, type FitOptions } from '../../factorization/run/options.js';
import type { BackendOptions } from '../../kernels/open.js';
import type { Records } from '../../io/table/records.js';
import { COMMON_OPTIONS, type Resumable } from '../named.js';
import type { RatingColumns } from './columns.js';
import type { Recommender } from './recommender.js';

export interface RecommenderOptions
  extends
    BackendOptions,
    Resumable<Recommender>,
    Pick<FitOptions, 'onProgress' | 'signal' | 'seed' | 'checkEvery' | 'patience' | 'restarts' | 'mpi'> {
  /** Tables with a row for each user or item: its id, and anything that is known of it. */
  users?: Records;
  items?: Records;
  columns?: RatingColumns;
  /** Factors for each user and item. Default 15; 0 leaves only the biases. */
  rank?: number;
  /** Whether it counts which items a user has rated, whatever the ratings. Default true. */
  implicit?: boolean;
  /** Sweeps in all (default 200), and how many of the first to discard (default a tenth). */
  iterations?: number;
  burnIn?: number;
  /** A share of the ratings to hold out. With `patience`, the chain stops once they are predicted no better. */
  validation?: number;
}

/** A sweep costs the cube of the rank for each row, and no ratings gain from a rank near this. */
const HIGHEST_RANK = 255;

export const RECOMMENDER_OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...passing(['users', 'items', 'columns']),
  ...unused(
    ['method', 'init', 'fixed', 'start', 'draws'],
    'a recommender is a Gibbs chain from a random start, kept as block means',
  ),
  rank: {
    expected: `a whole number of at least 0 and at most ${HIGHEST_RANK}`,
    accepts: (value) => wholeNumber(0).accepts(value) && (value as number) <= HIGHEST_RANK,
    default: 15,
  },
  implicit: { ...oneOf([true, false]), default: true },
  iterations: wholeNumber(1),
  validation: between(0, 1, 'a share of the ratings, such as 0.1'),
  checkEvery: { default: 1 },
};
