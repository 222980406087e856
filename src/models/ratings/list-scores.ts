/** Scores lists over the whole catalogue against held-out pairs. */
import type { Scored } from './top.js';

/** Means over the users who have a relevant held-out item. */
export interface ListScore {
  /** With gains of 0 or 1. */
  ndcg: number;
  /** The share of the user's relevant items that the list holds. */
  recall: number;
}

/** Lists are scored for at most this many users, which leaves a standard error near 0.003. */
export const MOST_SCORED_USERS = 10_000;

export function scoreList(list: readonly Scored[], relevant: ReadonlySet<number>, top: number): ListScore {
  const gain = (places: number[]): number => places.reduce((total, place) => total + 1 / Math.log2(place + 2), 0);
  const hits = [...list.keys()].filter((place) => relevant.has(list[place].item));
  return {
    ndcg: gain(hits) / gain([...Array(Math.min(top, relevant.size)).keys()]),
    recall: hits.length / relevant.size,
  };
}

/** Null if no user has a relevant item. */
export function scoreLists(
  lists: readonly Scored[][],
  relevant: readonly ReadonlySet<number>[],
  top: number,
): ListScore | null {
  const scores = lists.flatMap((list, n) => (relevant[n].size ? scoreList(list, relevant[n], top) : []));
  const mean = (name: keyof ListScore): number => scores.reduce((total, each) => total + each[name], 0) / scores.length;
  return scores.length ? { ndcg: mean('ndcg'), recall: mean('recall') } : null;
}
