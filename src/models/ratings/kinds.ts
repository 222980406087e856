/** What a kind of recommender supplies. Reading, lists, cold starts, scores, files and the commands are shared. */
import type { OptionTable } from '../../base/options.js';
import type { FitOptions, Recipe } from '../../factorization/run/options.js';
import type { Random } from '../../math/random.js';
import type { Features } from '../features/attributes.js';
import type { Catalogue } from './catalogue.js';
import type { Posterior } from './posterior.js';
import type { Ratings, Side } from './ratings.js';
import type { Moments, Row, Rows } from './rows.js';
import type { Link } from './top.js';

/** The checked options that `fit` takes. */
export type Fitting = Omit<FitOptions, 'data'>;

export interface Training {
  readonly ratings: Ratings;
  /** Its positions are those of the ratings. The ids that only a side table lists come after them. */
  readonly catalogue: Catalogue;
}

/** The other end of a rated pair. */
export interface Partner {
  readonly position: number;
  readonly row: Row;
  /** The rating or count, as it was given. An earlier pair has one only if the posterior keeps it. */
  readonly value: number;
  /** Whether it had no rating before this fold-in. */
  readonly isCold?: boolean;
}

/** An id, as a fold-in finds it. */
export interface Newcomer {
  /** Its row and its attributes so far, unless it is new. */
  readonly before?: { readonly row: Row; readonly features?: Features };
  /** Its attributes, if a table has ever listed it. */
  readonly features?: Features;
  readonly earlier: readonly Partner[];
  readonly added: readonly Partner[];
}

export interface ModelKind<Options = never> {
  /** The rows that it adds to the common ones, or changes. */
  readonly options: OptionTable;
  /**
   * The last fit, whose `finish` attaches the posterior (see `withPosterior`). It may run others first, to choose its
   * settings.
   */
  recipe(training: Training, options: Options, fitting: Fitting): Recipe | Promise<Recipe>;
  /** New rows for some ids, in their order, with those of their partners held. */
  fold(posterior: Posterior, side: Side, newcomers: readonly Newcomer[], random: Random): Rows;
  /** Of a rating without its noise, less the posterior's `mean` and in its `unit`. By default, those of p·q + b + c. */
  moments?(posterior: Posterior, user: Row, item: Row, counts: Record<Side, number>): Moments;
  /** Set if the mean is some other function of the blocks' products than their average. Lists by rating then follow it. */
  link?(posterior: Posterior): Link | undefined;
  /** The row that stands for a user at a time, if not the user's own. */
  userAt?(posterior: Posterior, user: number, time: number): Row | undefined;
}
