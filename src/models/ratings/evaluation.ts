/** Scores a recommender's predictions of held-out ratings. */
import { auc, mae, ndcgAt, precisionAt, rmse } from '../../math/metrics.js';
import { rowsByUser, type Ratings } from './ratings.js';
import type { Prediction } from './recommender.js';

export interface Evaluation {
  /** How many ratings were scored, and how many of them had a user or an item with no training rating. */
  count: number;
  unknown: number;
  rmse: number;
  mae: number;
  /** The share of ratings within their interval. */
  coverage: number;
  /** Each user's held-out items are ranked, and these are means over the users who liked some and not others; null if none did. */
  auc: number | null;
  precision: number | null;
  ndcg: number | null;
}

const meanOf = (values: number[]): number | null =>
  values.length ? values.reduce((total, value) => total + value) / values.length : null;

/** `scores` order the items, and a rating of at least `liked` is a positive. */
export function evaluationOf(
  test: Ratings,
  predictions: readonly Prediction[],
  scores: readonly number[],
  { top, liked }: { top: number; liked: number },
): Evaluation {
  const { values, count } = test;
  const predicted = predictions.map(({ rating }) => rating);
  const lists = rowsByUser(test)
    .map((rows) => ({
      likes: rows.map((row) => Number(values[row] >= liked)),
      own: Array.from(rows, (row) => scores[row]),
    }))
    .filter(({ likes }) => likes.includes(0) && likes.includes(1));
  return {
    count,
    unknown: predictions.filter(({ unknown }) => unknown).length,
    rmse: rmse(values, predicted),
    mae: mae(values, predicted),
    coverage: predictions.filter(({ low, high }, row) => low <= values[row] && values[row] <= high).length / count,
    auc: meanOf(lists.map(({ likes, own }) => auc(likes, own))),
    precision: meanOf(lists.map(({ likes, own }) => precisionAt(likes, own, top))),
    ndcg: meanOf(lists.map(({ likes, own }) => ndcgAt(likes, own, top))),
  };
}

/** The counts added up, and the mean of each score. */
export function meanEvaluation(folds: readonly Evaluation[]): Evaluation {
  const combine = (name: keyof Evaluation): number | null => {
    const values = folds.flatMap((fold) => fold[name] ?? []);
    return name === 'count' || name === 'unknown' ? values.reduce((total, value) => total + value) : meanOf(values);
  };
  const names = Object.keys(folds[0]) as (keyof Evaluation)[];
  return Object.fromEntries(names.map((name) => [name, combine(name)])) as unknown as Evaluation;
}
