import { syntheticCounts, syntheticDense } from './data.js';

const once = (make) => {
  let made;
  return () => (made ??= make());
};

export const cpOf = (loss) => `X[i,j,k] ~ ${loss}(A[i,r] B[j,r] C[k,r])`;
export const nmfOf = (loss) => `X[i,j] ~ ${loss}(W[i,r] H[r,j])`;
export const TUCKER = 'X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,s] G[p,q,s])';

export const SPARSE_SHAPE = [20_000, 5000, 400];
export const sparseTensor = once(() => syntheticCounts(SPARSE_SHAPE, 2e6));
export const sparseMatrix = once(() => syntheticCounts([50_000, 20_000], 2e6));
export const denseTensor = once(() => syntheticDense([200, 200, 200]));
export const denseMatrix = once(() => syntheticDense([2000, 2000]));
