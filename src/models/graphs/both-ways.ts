import { concatenate } from '../../base/arrays.js';
import type { Pairs } from './adjacency.js';
import type { Network } from './network.js';

/** The scores of a model that tells heads from tails. On an undirected graph, each is the mean over the two directions. */
export async function bothWays(
  { undirected }: Network,
  pairs: Pairs,
  score: (pairs: Pairs) => Promise<ArrayLike<number>>,
): Promise<Float64Array> {
  if (!undirected) return Float64Array.from(await score(pairs));
  const { heads, tails } = pairs;
  const scores = await score({ heads: concatenate([heads, tails]), tails: concatenate([tails, heads]) });
  return Float64Array.from(heads, (_, pair) => (scores[pair] + scores[heads.length + pair]) / 2);
}
