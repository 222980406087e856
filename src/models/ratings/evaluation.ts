/** Scores a recommender on held-out ratings. */
import { auc, mae, ndcgAt, precisionAt, rmse } from '../../math/metrics.js';
import type { Prediction } from './answers.js';
import type { Ledger } from './ledger.js';
import { MOST_SCORED_USERS, scoreLists, type ListScore } from './list-scores.js';
import type { ListOrder, User } from './rankings.js';
import { rowsByUser, type Feedback, type Ratings } from './ratings.js';

import type { Scored } from './top.js';

/** The scores of one way to make lists: with every held-out item as relevant, and with only the liked ones. */
export interface ListScores {
  /** With every held-out item as a hit. Null if no user has one. */
  all: ListScore | null;
  /** With only the held-out items that are rated `liked` or more as hits. */
  liked: ListScore | null;
}

/** Of lists over all the items that have a training rating and that the user has none for. */
export interface CatalogueScores extends Partial<Record<ListOrder, ListScores>> {
  /** How many users' lists were scored. */
  users: number;
  /** Lists of the most rated items, to compare with. */
  popularity: ListScores;
}

export interface Evaluation<Kind extends Feedback = 'explicit'> {
  /** How many ratings were scored. */
  count: number;
  /** How many of the scored ratings had a user or an item with no training rating. */
  unknown: number;
  /** These three are null for implicit feedback. */
  rmse: Kind extends 'implicit' ? null : number;
  mae: Kind extends 'implicit' ? null : number;
  /** The share of ratings within their interval. */
  coverage: Kind extends 'implicit' ? null : number;
  /** Only each user's held-out items are ranked, and these are means over the users who liked some and not others; null if none did. */
  auc: number | null;
  /** The share of liked items in the first `top` places, with the items and users of `auc`. */
  precision: number | null;
  /** The nDCG of the first `top` places, with the items and users of `auc`. */
  ndcg: number | null;
  /** The scores of lists over the whole catalogue, if the option `lists` asks for them. */
  lists?: CatalogueScores;
}

export interface Cutoffs {
  /** The places that count. */
  readonly top: number;
  /** The least rating of an item that is liked. Implicit feedback has none. */
  readonly liked?: number;
}

type RatingScores = Omit<Evaluation<Feedback>, 'count' | 'unknown' | 'lists'>;

export const NO_RATINGS: RatingScores = {
  rmse: null,
  mae: null,
  coverage: null,
  auc: null,
  precision: null,
  ndcg: null,
};

const meanOf = (values: number[]): number | null =>
  values.length ? values.reduce((total, value) => total + value) / values.length : null;

/** `scores` order the items. */
export function scoreRatings(
  test: Ratings,
  predictions: readonly Prediction[],
  scores: readonly number[],
  { top, liked }: Required<Cutoffs>,
): RatingScores {
  const { values, count } = test;
  const predicted = predictions.map(({ rating }) => rating);
  const lists = rowsByUser(test)
    .map((rows) => ({
      likes: rows.map((row) => Number(values[row] >= liked)),
      own: Array.from(rows, (row) => scores[row]),
    }))
    .filter(({ likes }) => likes.includes(0) && likes.includes(1));
  return {
    rmse: rmse(values, predicted),
    mae: mae(values, predicted),
    coverage:
      predictions.filter(({ lower, upper }, row) => lower <= values[row] && values[row] <= upper).length / count,
    auc: meanOf(lists.map(({ likes, own }) => auc(likes, own))),
    precision: meanOf(lists.map(({ likes, own }) => precisionAt(likes, own, top))),
    ndcg: meanOf(lists.map(({ likes, own }) => ndcgAt(likes, own, top))),
  };
}

export async function scoreCatalogue(
  ledger: Ledger,
  test: Ratings,
  orders: readonly ListOrder[],
  listsBy: (order: ListOrder | 'popularity', users: User[]) => Promise<Scored[][]>,
  { top, liked = Infinity }: Cutoffs,
): Promise<CatalogueScores> {
  const gap = Math.ceil(test.labels.user.length / MOST_SCORED_USERS);
  // An item that the model never met counts as a miss.
  const items = test.labels.item.map((label, n) => ledger.find('item', label) ?? -1 - n);
  const asked = rowsByUser(test).flatMap((rows, n) => {
    if (n % gap) return [];
    const user = ledger.find('user', test.labels.user[n]);
    // No list holds an item that the user has a training row for, so its held-out rows are left out.
    const taken = new Set(ledger.pairsOf('user', user).map(([item]) => item));
    const itemsIn = (some: Uint32Array): Set<number> =>
      new Set(Array.from(some, (row) => items[test.coords.item[row]]).filter((item) => !taken.has(item)));
    const all = itemsIn(rows);
    return all.size ? { user, all, liked: itemsIn(rows.filter((row) => test.values[row] >= liked)) } : [];
  });
  const scoresBy = async (order: ListOrder | 'popularity'): Promise<ListScores> => {
    const lists = await listsBy(
      order,
      asked.map(({ user }) => user),
    );
    const against = (name: keyof ListScores): ListScore | null =>
      scoreLists(
        lists,
        asked.map((each) => each[name]),
        top,
      );
    return { all: against('all'), liked: against('liked') };
  };
  const scores: CatalogueScores = { users: asked.length, popularity: await scoresBy('popularity') };
  for (const order of orders) scores[order] = await scoresBy(order);
  return scores;
}

const COUNTS = ['count', 'unknown', 'users'];

/** The counts added up, and the mean of each score that some fold has. */
export function meanEvaluation<Scores extends object>(folds: readonly Scores[]): Scores {
  const combine = (name: string): unknown => {
    const values = folds.flatMap((fold) => (fold as Record<string, unknown>)[name] ?? []);
    if (typeof values[0] === 'object') return meanEvaluation(values as object[]);
    return COUNTS.includes(name)
      ? (values as number[]).reduce((total, value) => total + value)
      : meanOf(values as number[]);
  };
  return Object.fromEntries(Object.keys(folds[0]).map((name) => [name, combine(name)])) as Scores;
}
