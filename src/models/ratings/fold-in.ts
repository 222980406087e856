/** Rows that were not in the chain: their posterior given the other side's rows, which stay as they are. */
import { DRAWS_PER_BLOCK } from '../../factorization/solvers/blocks.js';
import { addScaled, cholesky, invertSymmetric, multiply } from '../../math/linalg.js';
import type { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import type { Features } from '../features/attributes.js';
import { packRows, type BlockOfRows, type Rows } from './rows.js';

/** The prior Normal(B'f, Λ⁻¹) in one block. */
export interface BlockPrior {
  /** B, over [feature, k]. */
  readonly coefficients: Floats;
  readonly precision: Floats;
}

export interface Newcomer {
  readonly features: Features;
  /** Partners by row, with the rating less the mean of all ratings. */
  readonly ratings: readonly (readonly [partner: number, value: number])[];
}

export interface Evidence {
  readonly partners: Rows;
  readonly noiseVariance: number;
}

export function foldRows(
  priors: readonly BlockPrior[],
  newcomers: readonly Newcomer[],
  { partners, noiseVariance }: Evidence,
  random: Random,
): Rows {
  const n = Math.sqrt(priors[0].precision.length);
  const blocks = priors.map(({ coefficients, precision }, block): BlockOfRows => {
    const [mean, ...draws] = Array.from({ length: 1 + DRAWS_PER_BLOCK }, () => new Float32Array(newcomers.length * n));
    const priorRoot = cholesky(invertSymmetric(precision, n), n);
    newcomers.forEach(({ features, ratings }, row) => {
      const x = new Float64Array(n);
      for (const [feature, value] of features)
        addScaled(x, coefficients.subarray(feature * n, (feature + 1) * n), value);
      let root = priorRoot;
      if (ratings.length) {
        const [matrix, pull] = [Float64Array.from(precision), new Float64Array(n)];
        for (const [partner, value] of ratings) {
          const first = (partner * priors.length + block) * n;
          const v = partners.means.slice(first, first + n).fill(1, -1);
          const residual = value - partners.means[first + n - 1] - multiply(v, x, 1, n, 1)[0];
          addScaled(matrix, multiply(v, v, n, 1, n), 1 / noiseVariance);
          addScaled(pull, v, residual / noiseVariance);
        }
        const covariance = invertSymmetric(matrix, n);
        addScaled(x, multiply(covariance, pull, n, n, 1));
        root = cholesky(covariance, n);
      }
      mean.set(x, row * n);
      for (const draw of draws)
        draw.set(
          addScaled(
            multiply(
              root,
              x.map(() => random.normal()),
              n,
              n,
              1,
            ),
            x,
          ),
          row * n,
        );
    });
    return { mean, draws };
  });
  return packRows(blocks, n);
}
