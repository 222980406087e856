/** SVT_p(X) = Σ_{r ≤ p} (σ_r − σ_{p+1}) u_r v_r', from the singular vectors of a fit at a higher rank. */
import type { Fitted } from '../../../factorization/result/fitted.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import { contiguous } from '../../../tensor/dense.js';
import type { Floats, Tensor } from '../../../tensor/types.js';
import type { Fitting } from '../kinds.js';
import { bySide, type Side } from '../ratings.js';

/** A matrix as P Q', with each factor over [id, r]. */
export interface Product extends Record<Side, Floats> {
  readonly rank: number;
}

export interface Thresholded extends Product {
  /** σ_{p+1}. */
  readonly threshold: number;
}

export const FACTORS: Record<Side, string> = { user: 'P', item: 'Q' };

/** Enough of a matrix's SVD for any SVT up to this rank. The sweep only pairs the two sides' vectors. */
export function decompose(X: Tensor, rank: number, options: Fitting): Promise<Fitted> {
  const sizes = { r: Math.min(rank + 1, ...X.shape) };
  return fitRecipe({
    text: 'X[user,item] ~ gaussian(P[user,r] Q[item,r])',
    options: { ...options, data: { X }, sizes, start: 'svd', method: 'als', iterations: 1, tolerance: 0 },
  });
}

/** The sum of a power of each column's numbers. */
export function columnSums(rows: Floats, width: number, power: 1 | 2): Float64Array {
  const sums = new Float64Array(width);
  for (let first = 0; first < rows.length; first += width)
    for (let k = 0; k < width; k++) sums[k] += power === 1 ? rows[first + k] : rows[first + k] * rows[first + k];
  return sums;
}

export const meanRow = ({ rank, ...rows }: Product, side: Side): Float64Array =>
  columnSums(rows[side], rank, 1).map((sum) => (sum * rank) / rows[side].length);

/** The factors are u √(σ − σ_{p+1}) and v √(σ − σ_{p+1}). */
export function thresholded({ factors }: Fitted, rank: number): Thresholded {
  const width = factors.P.shape[1];
  const vectors = bySide((side) => contiguous(factors[FACTORS[side]]));
  const lengths = bySide((side) => columnSums(vectors[side], width, 2).map(Math.sqrt));
  const values = lengths.user.map((length, r) => length * lengths.item[r]);
  const order = [...values.keys()].sort((a, b) => values[b] - values[a]);
  const threshold = values[order[rank]] ?? 0;
  const sides = bySide((side) => {
    const [all, count] = [vectors[side], vectors[side].length / width];
    const kept = new Float32Array(count * rank);
    order.slice(0, rank).forEach((r, k) => {
      const scale = values[r] && Math.sqrt(values[r] - threshold) / lengths[side][r];
      for (let id = 0; id < count; id++) kept[id * rank + k] = scale * all[id * width + r];
    });
    return kept;
  });
  return { ...sides, rank, threshold };
}
