/** Which items the same users like. */
import { addScaled, cholesky, multiply } from '../../math/linalg.js';
import { ItemVectors } from './item-vectors.js';
import type { Population, Posterior } from './posterior.js';
import type { Ranking } from './top.js';

/**
 * Unit vectors whose product is the correlation, over the users, of two items' p·q. Unlike a cosine of the factors, it
 * does not depend on their basis. The mean item is taken off first, since the users' biases could as well hold it. Ids
 * with no rating move neither the means nor the covariance.
 */
function tasteVectors(
  { layout: { blocks, width }, user: users, item: items }: Posterior,
  hasBiases: boolean,
): Float32Array {
  const vectors = new Float32Array(items.rows.means.length);
  for (let block = 0; block < blocks; block++) {
    const centred = ({ labels, counts, rows }: Population, isCentred: boolean): Float64Array[] => {
      const first = (row: number): number => (row * blocks + block) * width;
      const own = labels.map((_, row) =>
        Float64Array.from(rows.means.subarray(first(row), first(row) + width)).fill(0, -1),
      );
      const rated = isCentred ? own.filter((_, row) => counts[row]) : [];
      const centre = new Float64Array(width);
      for (const row of rated) addScaled(centre, row, 1 / rated.length);
      return own.map((row) => addScaled(row, centre, -1));
    };
    const covariance = new Float64Array(width * width);
    for (const taste of centred(users, true).filter((_, user) => users.counts[user]))
      addScaled(covariance, multiply(taste, taste, width, 1, width));
    const root = cholesky(covariance, width);
    // Where unrated pairs are zeros, rare items lie near zero, so that less the mean they would all be alike.
    centred(items, hasBiases).forEach((trait, item) =>
      vectors.set(multiply(trait, root, 1, width, width), (item * blocks + block) * width),
    );
  }
  for (let first = 0; first < vectors.length; first += blocks * width) {
    const vector = vectors.subarray(first, first + blocks * width);
    const norm = Math.sqrt(vector.reduce((total, value) => total + value * value, 0)) || 1;
    vector.forEach((value, k) => (vector[k] = value / norm));
  }
  return vectors;
}

export function bySimilarity(posterior: Posterior, hasBiases: boolean): Ranking<number> {
  const { blocks, width } = posterior.layout;
  const [tastes, length] = [tasteVectors(posterior, hasBiases), blocks * width];
  return {
    items: new ItemVectors(tastes, length, blocks),
    queryOf: (item) => ({ vector: tastes.subarray(item * length, (item + 1) * length), excluded: [item] }),
  };
}
