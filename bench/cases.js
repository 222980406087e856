// The models and the data that the suites share.
import { Random, syntheticCounts, syntheticDense } from './data.js';
import { scaled, settings } from './settings.js';

export const once = (make) => {
  let made;
  return () => (made ??= make());
};

export const cpOf = (loss) => `X[i,j,k] ~ ${loss}(A[i,r] B[j,r] C[k,r])`;
export const nmfOf = (loss) => `X[i,j] ~ ${loss}(W[i,r] H[r,j])`;
export const TUCKER = 'X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,s] G[p,q,s])';

/** Under `--scale`, a shape with that share of the cells. */
export const shrunk = (shape) => shape.map((size) => Math.ceil(size * settings.scale ** (1 / shape.length)));

export const SPARSE_SHAPE = [20_000, 5000, 400];
export const sparseTensor = once(() => syntheticCounts(shrunk(SPARSE_SHAPE), scaled(2e6)));
export const sparseMatrix = once(() => syntheticCounts(shrunk([50_000, 20_000]), scaled(2e6)));
export const denseTensor = once(() => syntheticDense(shrunk([200, 200, 200])));
export const denseMatrix = once(() => syntheticDense(shrunk([2000, 2000])));

/** The dense tensor with a tenth of its cells missing. */
export const tensorWithGaps = once(() => {
  const random = new Random('missing');
  return { ...denseTensor(), data: denseTensor().data.map((x) => (random.uniform() < 0.1 ? NaN : x)) };
});

const job = (title, model, method, data, sizes) => ({ title, model, method, data, sizes });
const TRAIN = 'X[i,j,k] ~ poisson(A[i,p] B[p,j,q] C[q,k])';

/** The fits whose sweeps are timed. */
export const JOBS = {
  'sparse-mu': job('Sparse Poisson CP, mu', cpOf('poisson'), 'mu', sparseTensor, { r: 32 }),
  'sparse-vb': job('Sparse Poisson CP, vb', cpOf('poisson'), 'vb', sparseTensor, { r: 32 }),
  'sparse-als': job('Sparse Gaussian CP, als', cpOf('gaussian'), 'als', sparseTensor, { r: 32 }),
  'sparse-kl': job('Sparse KL NMF, mu', nmfOf('poisson'), 'mu', sparseMatrix, { r: 32 }),
  'dense-cp': job('Dense nonnegative CP, mu', cpOf('gaussian'), 'mu', denseTensor, { r: 16 }),
  'dense-tucker': job('Dense nonnegative Tucker, mu', TUCKER, 'mu', denseTensor, { p: 8, q: 8, s: 8 }),
  'dense-kl': job('Dense KL NMF, mu', nmfOf('poisson'), 'mu', denseMatrix, { r: 32 }),
  'dense-euclid': job('Dense Euclidean NMF, mu', nmfOf('gaussian'), 'mu', denseMatrix, { r: 32 }),
  'poisson-cp': job('Dense Poisson CP, mu', cpOf('poisson'), 'mu', denseTensor, { r: 16 }),
  'poisson-train': job('Dense Poisson tensor train, mu', TRAIN, 'mu', denseTensor, { p: 16, q: 16 }),
};

/** A suite's `CASES`, from a table and the function that measures one of its values. */
export const casesOf = (table, measure) =>
  Object.fromEntries(Object.entries(table).map(([name, value]) => [name, () => measure(value, name)]));
