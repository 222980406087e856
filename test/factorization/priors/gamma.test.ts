import { describe, test } from 'vitest';
import { LONG } from '../../support/long.js';
import {
  BACKEND,
  byQuadrature,
  cpOf,
  expectMoments,
  logGaussian,
  logPoisson,
  matrixOf,
  repeated,
  sumOf,
  testPairing,
} from '../../support/pairings.js';
import { tensorOf } from '../../support/planted-series.js';

describe(`on ${BACKEND}, draws of a gamma factor match the posterior by quadrature`, LONG, () => {
  const K = [
    [1, 0.6],
    [0.5, 1],
    [1, -0.3],
  ];
  const L = [
    [1, 0.2],
    [0.5, 2],
  ];
  const [X, Y] = [
    [1.2, 0.3, 1.5],
    [4, 0],
  ];
  /** In the fourth root of each entry, which smooths the pole of a small shape. */
  const exact = (shape, logLikelihood) =>
    byQuadrature((...roots) => {
      const z = roots.map((root) => 6 * root ** 4);
      return [z, logLikelihood(z) + sumOf(z.map((each) => (shape - 1 / 4) * Math.log(each) - 1.5 * each))];
    });
  const data = { X: repeated(X), K: matrixOf(K) };
  const GAUSSIAN = 'X[i,j] ~ gaussian(A[i,r] K[j,r], weight=4)';

  test.each(BACKEND === 'cpu' ? [0.3, 1, 4] : [1])('beside Gaussian data, at shape %d', (shape) =>
    expectMoments(
      `${GAUSSIAN}; A ~ gamma(shape=${shape}, rate=1.5)`,
      { data, backend: BACKEND },
      exact(shape, (z) => logGaussian(X, K, z, 4)),
    ),
  );

  test('beside Gaussian data and counts', () =>
    expectMoments(
      `${GAUSSIAN}; Y[i,k] ~ poisson(A[i,r] L[k,r]); A ~ gamma(shape=0.7, rate=1.5)`,
      { data: { ...data, Y: repeated(Y), L: matrixOf(L) }, backend: BACKEND },
      exact(0.7, (z) => logGaussian(X, K, z, 4) + logPoisson(Y, L, z)),
    ));
});

testPairing('gibbs with counts and nearly exact Gaussian data coupled', {
  text: 'X[i,j] ~ poisson(A[i,r] B[j,r]); Y[i,k] ~ gaussian(A[i,r] C[k,r], weight=learn)',
  sizes: { r: 3 },
  method: 'gibbs',
  within: 0.07,
  plant(make) {
    const A = make.positive(30, 3);
    const [truth, Y] = [cpOf(A, make.positive(16, 3, 20)), cpOf(A, make.signed(14, 3))];
    return { truth, data: { X: make.poisson(truth), Y: make.gaussian(Y, 0.05) }, noise: { Y: 0.05 } };
  },
});

testPairing('gibbs with nonnegative factors of Gaussian data', {
  text: 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r], weight=learn); A ~ nonnegative(); B ~ nonnegative(); C ~ nonnegative()',
  sizes: { r: 3 },
  method: 'gibbs',
  within: 0.015,
  isSlow: true,
  plant(make) {
    const truth = cpOf(make.positive(15, 3), make.positive(10, 3), make.positive(6, 3));
    return { truth, data: { X: make.gaussian(truth, 0.05) }, noise: { X: 0.05 } };
  },
});

testPairing('gibbs with a nonnegative Tucker model of Gaussian data', {
  text: `X[i,j,k] ~ gaussian(G[p,q,r] A[i,p] B[j,q] C[k,r], weight=learn); ${[...'GABC'].map((name) => `${name} ~ nonnegative()`).join('; ')}`,
  sizes: { p: 2, q: 2, r: 2 },
  method: 'gibbs',
  within: 0.03,
  isSlow: true,
  on: ['cpu'],
  plant(make) {
    const [A, B, C, G] = [15, 10, 6, 4].map((size) => make.positive(size, 2));
    const truth = tensorOf([15, 10, 6], (i, j, k) =>
      sumOf(G.flatMap((row, n) => row.map((g, r) => g * A[i][n >> 1] * B[j][n & 1] * C[k][r]))),
    );
    return { truth, data: { X: make.gaussian(truth, 0.3) }, noise: { X: 0.3 } };
  },
});
