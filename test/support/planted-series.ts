import { dense } from '../../src/index.js';
import { Random } from '../../src/math/random.js';
import { cellCount, unravel } from '../../src/tensor/shape.js';

export const tensorOf = (shape, valueAt) =>
  dense(
    Float64Array.from({ length: cellCount(shape) }, (_, at) => valueAt(...unravel(at, shape))),
    shape,
  );

/** `X[i,j,t]` of rank 2, whose time factor keeps `ar` of itself and takes steps of sd 0.3. */
export function planted(shape, { ar = 1, noise = 0.2, missing = 0.2, seed = 1 } = {}) {
  const random = new Random(seed, 'planted');
  const rows = (count) => Array.from({ length: count }, () => [random.normal(), random.normal()]);
  const [A, B, T] = shape.map(rows);
  for (let t = 1; t < T.length; t++) T[t] = T[t].map((step, r) => ar * T[t - 1][r] + 0.3 * step);
  const clean = tensorOf(shape, (i, j, t) => A[i][0] * B[j][0] * T[t][0] + A[i][1] * B[j][1] * T[t][1]);
  const X = dense(
    clean.data.map((value) => (random.uniform() < missing ? NaN : value + noise * random.normal())),
    shape,
  );
  return { A, B, clean, X };
}
