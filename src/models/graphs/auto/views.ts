/** The signals that are products of a row for the head and one for the tail: cheap models, random walks and features. */
import { countsOf } from '../../../base/arrays.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import { Random } from '../../../math/random.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor, SparseTensor } from '../../../tensor/types.js';
import type { Adjacency } from '../adjacency.js';
import { preparing, type Fitting } from '../kind.js';
import { diffused } from './diffusion.js';

export interface View {
  readonly heads: DenseTensor;
  /** By default, the same. */
  readonly tails?: DenseTensor;
  /** Set if the product is a rate, whose logarithm is the signal. Below this, rates are not told apart. */
  readonly leastRate?: number;
}

/** The cosine of two random rows of this length is within about 0.15 of that of the walks, and closer where those are alike. */
const WALK_WIDTH = 48;
/** A walk of t steps reaches about √t links away, so each scale is twice the last. */
const WALK_STEPS = [2, 8, 32];
/** Features are described by this many singular vectors, and then blended with those of the neighbours. */
const [FEATURE_WIDTH, FEATURE_STEPS] = [64, [1, 2]];
/** Enough for the order of the pairs, though not for the loss to settle. */
const COMMUNITY_SWEEPS = 30;

/** Poisson factorization of the links. */
async function communities(links: SparseTensor, rank: number, density: number, options: Fitting): Promise<View> {
  const { factors } = await fitRecipe({
    text: 'links[head,tail] ~ poisson(U[head,r] V[tail,r])',
    options: { ...preparing(options), data: { links }, sizes: { r: rank }, method: 'mu', iterations: COMMUNITY_SWEEPS },
  });
  return { heads: factors.U, tails: factors.V, leastRate: density / 10 };
}

export async function linkViews(
  links: SparseTensor,
  neighbours: Adjacency,
  rank: number,
  options: Fitting,
): Promise<Record<string, View>> {
  const { nodes } = neighbours;
  const random = new Random(options.seed ?? 1, 'walks');
  const signs = new Float32Array(nodes * WALK_WIDTH).map((_, at) =>
    neighbours.degree(Math.floor(at / WALK_WIDTH)) ? Math.sign(random.uniform() - 0.5) : 0,
  );
  const walks = await diffused(neighbours, rowMajor(signs, [nodes, WALK_WIDTH]), WALK_STEPS, options);
  return {
    communities: await communities(links, rank, neighbours.neighbours.length / nodes ** 2, options),
    ...Object.fromEntries(walks.map((heads, n) => [`walk of ${WALK_STEPS[n]} steps`, { heads }])),
  };
}

/** Each feature at a root mean square of 1 where it occurs, times its inverse document frequency; then rows of unit length. */
function weighted(features: SparseTensor): SparseTensor {
  const {
    coords: [rows, columns],
    shape: [nodes, width],
  } = features;
  const squaresBy = (keys: Uint32Array, size: number, values: ArrayLike<number>): Float64Array =>
    keys.reduce((sums, key, entry) => ((sums[key] += values[entry] ** 2), sums), new Float64Array(size));
  const [counts, squares] = [countsOf(columns, width), squaresBy(columns, width, features.values)];
  const scales = squares.map((total, k) => Math.log1p(nodes / counts[k]) * Math.sqrt(counts[k] / total));
  const scaled = Float32Array.from(columns, (k, entry) => features.values[entry] * scales[k]);
  const lengths = squaresBy(rows, nodes, scaled).map(Math.sqrt);
  return { ...features, values: scaled.map((value, entry) => value / lengths[rows[entry]]) };
}

/** `[node, k]`: the weighted features in the basis of their leading singular vectors, less their mean. */
export async function featureRows(features: SparseTensor, options: Fitting): Promise<DenseTensor> {
  const width = Math.min(FEATURE_WIDTH, ...features.shape);
  const { factors } = await fitRecipe({
    text: 'X[node,feature] ~ gaussian(P[node,k] Q[feature,k])',
    options: {
      ...preparing(options),
      data: { X: weighted(features) },
      sizes: { k: width },
      start: 'svd',
      method: 'als',
      iterations: 1,
    },
  });
  const [P, Q] = [contiguous(factors.P), contiguous(factors.Q)];
  const described = countsOf(features.coords[0], features.shape[0]);
  const count = described.filter(Boolean).length;
  const [squares, means] = [new Float64Array(width), new Float64Array(width)];
  Q.forEach((value, at) => (squares[at % width] += value ** 2));
  P.forEach((value, at) => (means[at % width] += value / count));
  const rows = Float32Array.from(P, (value, at) =>
    described[Math.floor(at / width)] ? (value - means[at % width]) * Math.sqrt(squares[at % width]) : 0,
  );
  return rowMajor(rows, factors.P.shape);
}

export async function featureViews(
  rows: DenseTensor,
  neighbours: Adjacency,
  options: Fitting,
): Promise<Record<string, View>> {
  const steps = [0, ...FEATURE_STEPS];
  const blended = await diffused(neighbours, rows, steps, options);
  return Object.fromEntries(blended.map((heads, n) => [n ? `features within ${steps[n]}` : 'features', { heads }]));
}
