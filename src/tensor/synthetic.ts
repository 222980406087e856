/** Seeded synthetic data, for benchmarks. */
import { rowMajor } from './dense.js';
import { Random } from '../math/random.js';
import { cellCount } from './shape.js';
import { asDistinct, filterEntries, sparse } from './sparse.js';
import type { DenseTensor, SparseTensor } from './types.js';

/** Draws positions with probability ∝ (popularity rank + 10)^−0.8, under shuffled ids. */
export function skewedSampler(size: number, random: Random): () => number {
  const ids = Uint32Array.from({ length: size }, (_, i) => i);
  for (let i = size - 1; i > 0; i--) {
    const j = random.integer(i + 1);
    [ids[i], ids[j]] = [ids[j], ids[i]];
  }
  let total = 0;
  const cumulative = Float64Array.from(ids, (_, rank) => (total += (rank + 10) ** -0.8));
  return () => {
    const target = random.uniform() * total;
    let [low, high] = [0, size - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulative[middle] < target) low = middle + 1;
      else high = middle;
    }
    return ids[low];
  };
}

/** Counts of 1 + Poisson(1.5) at `entries` distinct cells, with skewed popularity along each axis. */
export function syntheticCounts(shape: number[], entries: number, seed = 1): SparseTensor {
  for (let draws = Math.ceil(1.1 * entries); ; draws = Math.ceil(1.3 * draws)) {
    const random = new Random(seed, 'counts');
    const coords = shape.map((size) => new Uint32Array(draws).map(skewedSampler(size, random)));
    const values = new Float32Array(draws).map(() => 1 + random.poisson(1.5));
    const distinct = sparse({ coords, values, shape, absent: 'zero', repeated: 'first' });
    if (distinct.values.length < entries) continue;
    const first = filterEntries(distinct, (entry) => entry < entries);
    return asDistinct({ coords: first.coords, values: Float32Array.from(first.values), shape, absent: 'zero' });
  }
}

const PLANTED_RANK = 16;
const NOISE_SHAPE = 20;

/** A rank-16 product of exponential factors, times gamma noise of mean 1 and standard deviation 0.22. */
export function syntheticDense(shape: number[], seed = 1): DenseTensor {
  const random = new Random(seed, 'dense');
  const factors = shape.map((size) => new Float64Array(size * PLANTED_RANK).map(() => -Math.log(random.uniform())));
  const values = new Float32Array(cellCount(shape));
  let position = 0;
  const fill = (axis: number, weights: Float64Array): void => {
    const factor = factors[axis];
    for (let row = 0; row < factor.length; row += PLANTED_RANK) {
      if (axis < shape.length - 1)
        fill(
          axis + 1,
          weights.map((weight, r) => weight * factor[row + r]),
        );
      else {
        let mean = 0;
        for (let r = 0; r < PLANTED_RANK; r++) mean += weights[r] * factor[row + r];
        values[position++] = (mean * random.gamma(NOISE_SHAPE)) / NOISE_SHAPE;
      }
    }
  };
  fill(0, new Float64Array(PLANTED_RANK).fill(1));
  return rowMajor(values, shape);
}
