/** What a recommender's methods take and give. */
import { checkInteger, PolyadError, show } from '../../base/errors.js';
import { oneOf, passing, wholeNumber, type OptionTable, type Rule } from '../../base/options.js';
import type { Records } from '../../io/table/records.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import { intervalWidth } from '../../math/quantiles.js';
import type { Label } from '../../tensor/labels.js';
import type { RatingColumns } from './columns.js';
import { ORDERS, type ListOrder } from './rankings.js';
import type { Side } from './ratings.js';

/** Which of a pair's ids had no training rating. */
export type Unknown = 'user' | 'item' | 'both' | null;

export interface Prediction {
  user: string;
  item: string;
  /** The item's title, if its table has titles. */
  name?: string;
  /**
   * The expected rating, and the interval of the rating itself. All three are kept within the training ratings' range.
   * For implicit feedback, taking an item stands as a rating of 1, and passing it over as 0.
   */
  rating: number;
  /** The ends of the rating's interval. */
  lower: number;
  upper: number;
  /** @deprecated Use `lower`. */
  low: number;
  /** @deprecated Use `upper`. */
  high: number;
  /** The rating's standard deviation, noise included. For implicit feedback it is a rough one, for an outcome of 0 or 1. */
  sd: number;
  /** What a list by interest is ordered by. It lies near 0 to 1, and is no calibrated chance. */
  interest?: number;
  /** Which id had no training rating. Its part of the prediction is then its prior: from its attributes, if a table lists it. */
  unknown: Unknown;
}

export interface SimilarItem extends Pick<Prediction, 'item' | 'name'> {
  /** From −1 to 1: how far the users who like one item more than others do also like the other. */
  similarity: number;
}

export interface PredictOptions {
  /** The probability of an interval. Default 0.9. */
  level?: number;
  columns?: RatingColumns;
}

export interface TopOptions extends BackendOptions {
  /** The length of a list. Default 10. */
  top?: number;
  /** Leave out the items with fewer ratings. Default 1, or 0 with `items`. */
  minRatings?: number;
  /** The only items to choose from. */
  items?: Iterable<Label>;
  /** Items to leave out. */
  exclude?: Iterable<Label>;
}

export interface RecommendOptions extends TopOptions, Pick<PredictOptions, 'level'> {
  /**
   * `'rating'` orders by the expected rating, and `'interest'` by how likely the user is to take an item and like it.
   * The default is `'rating'` for ratings; implicit feedback has only `'interest'`.
   */
  by?: ListOrder;
  /** Stops the fit that the first list by interest needs of a model of ratings. */
  signal?: AbortSignal;
}

export interface EvaluateOptions
  extends PredictOptions, BackendOptions, Pick<RecommendOptions, 'top' | 'by' | 'signal'> {
  /** For the ranking scores, the least rating of an item that is liked. Default: the mean training rating. */
  liked?: number;
  /**
   * Whether to score lists over the whole catalogue too: in each order, or only in that of `by`. The default is true for
   * implicit feedback, and if `by` is given.
   */
  lists?: boolean;
}

export interface RecommenderFoldInOptions extends Pick<PredictOptions, 'columns'> {
  /** Tables of attributes, with the columns of those that it was fitted with. */
  users?: Records;
  items?: Records;
}

export const DEFAULT_TOP = 10;
export const DEFAULT_LEVEL = 0.9;

export const reachOf = (level?: number): number => intervalWidth(level, DEFAULT_LEVEL);

const ITEMS: Rule = { expected: 'a list of items', accepts: (value) => Symbol.iterator in Object(value) };

export const TOP_OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  top: { ...wholeNumber(1), default: DEFAULT_TOP },
  minRatings: wholeNumber(0),
  items: ITEMS,
  exclude: ITEMS,
};

export const RECOMMEND_OPTIONS: OptionTable = { ...TOP_OPTIONS, ...passing(['level', 'signal']), by: oneOf(ORDERS) };

export const EVALUATE_OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  ...passing(['level', 'columns', 'top', 'liked', 'signal']),
  lists: oneOf([true, false]),
  by: oneOf(ORDERS),
};

export function checkId(side: Side, id: unknown): string {
  if (['string', 'number', 'bigint'].includes(typeof id)) return String(id);
  throw new PolyadError(`the ${side} must be an id, as text or a number, not ${show(id)}`);
}

/** Checks the options of an evaluation, which may come long after they are given. */
export function checkEvaluateOptions({ level, top = DEFAULT_TOP, liked = 0 }: EvaluateOptions): void {
  reachOf(level);
  checkInteger('top', top, 1);
  if (!Number.isFinite(liked)) throw new PolyadError(`liked must be a rating, not ${show(liked)}`);
}
