/** Rows under a normal prior: their posterior given the other side's rows, which stay as they are. */
import { DRAWS_PER_BLOCK } from '../../factorization/solvers/blocks.js';
import { addScaled, cholesky, dot, invertSymmetric, multiply } from '../../math/linalg.js';
import type { Random } from '../../math/random.js';
import type { Features } from '../features/attributes.js';
import type { BlockPrior } from './posterior.js';
import { meansOf, packRows, type BlockOfRows, type Row, type Rows } from './rows.js';

/** A rating less the mean of all ratings. One that `start` has taken in already needs no value. */
export interface Rated {
  readonly partner: Row;
  readonly variance: number;
  readonly value?: number;
}

export interface RowEvidence {
  /** The posterior so far. With it, `features` are what has been added to the row's since. */
  readonly start?: Row;
  readonly features: Features;
  readonly ratings?: readonly Rated[];
}

/**
 * Given its partners a row's posterior is normal, and its precision depends only on who they are. So further ratings
 * update it exactly, without the values of the earlier ones.
 */
export function foldRows(priors: readonly BlockPrior[], rows: readonly RowEvidence[], n: number, random: Random): Rows {
  const layout = { blocks: priors.length, width: n };
  const blocks = priors.map(({ coefficients, precision }, block): BlockOfRows => {
    const inBlock = (row: Row): Float64Array =>
      Float64Array.from(meansOf(layout, row).subarray(block * n, (block + 1) * n));
    const length = 1 + (precision.length && DRAWS_PER_BLOCK);
    const [mean, ...draws] = Array.from({ length }, () => new Float32Array(rows.length * n));
    const priorRoot = draws.length ? cholesky(invertSymmetric(precision, n), n) : precision;
    rows.forEach(({ start, features, ratings = [] }, row) => {
      const x = start ? inBlock(start) : new Float64Array(n);
      let [step, root] = [new Float64Array(n) as Float64Array, priorRoot];
      for (const [feature, value] of features)
        addScaled(step, coefficients.subarray(feature * n, (feature + 1) * n), value);
      if (ratings.length) {
        const [matrix, pull] = [Float64Array.from(precision), multiply(precision, step, n, n, 1)];
        for (const { partner, variance, value } of ratings) {
          const v = inBlock(partner);
          const bias = v[n - 1];
          v[n - 1] = 1;
          addScaled(matrix, multiply(v, v, n, 1, n), 1 / variance);
          if (value !== undefined) addScaled(pull, v, (value - bias - dot(v, x)) / variance);
        }
        const covariance = invertSymmetric(matrix, n);
        [step, root] = [multiply(covariance, pull, n, n, 1), cholesky(covariance, n)];
      }
      mean.set(addScaled(x, step), row * n);
      for (const draw of draws) {
        const noise = x.map(() => random.normal());
        draw.set(addScaled(multiply(root, noise, n, n, 1), x), row * n);
      }
    });
    return { mean, draws };
  });
  return packRows(blocks, n);
}
