import { expect, test } from 'vitest';
import { dense, fit } from '../../../src/index.js';
import { invertSymmetric, logDeterminant, multiply } from '../../../src/math/linalg.js';
import { relativeError } from '../../support/compare.js';
import { cpOf, dot, errorOf, mapped, matrixOf, planter, testPairing, transposed } from '../../support/pairings.js';
import { Random } from '../../../src/math/random.js';

const MATRIX = 'X[i,j] ~ gaussian(A[i,r] B[j,r], weight=learn)';

test('vb gives a linear model its exact posterior, and its evidence as the bound', async () => {
  const F = [
    [1, 0.5],
    [-1, 2],
    [0.3, 0.3],
    [2, -1],
  ];
  const y = [1.5, -0.5, 3, 2];
  const columns = transposed(F);
  const covariance = invertSymmetric(
    columns.flatMap((a, m) => columns.map((b, n) => 2 * dot(a, b) + 4 * Number(m === n))),
    2,
  );
  const marginal = F.flatMap((a, m) => F.map((b, n) => dot(a, b) / 4 + Number(m === n) / 2));
  const { factors, posterior, loss } = await fit('y[n] ~ gaussian(F[n,k] w[k], weight=2); w ~ normal(sd=0.5)', {
    data: { y: dense(y), F: matrixOf(F) },
    method: 'vb',
    backend: 'reference',
  });
  const mean = multiply(
    covariance,
    columns.map((column) => 2 * dot(column, y)),
    2,
    2,
    1,
  );
  expect(relativeError(factors.w.data, mean)).toBeLessThan(1e-9);
  expect(relativeError(posterior.w.covariance.data, covariance)).toBeLessThan(1e-9);
  const misfit = dot(y, multiply(invertSymmetric(marginal, 4), y, 4, 4, 1));
  expect(loss).toBeCloseTo((misfit + logDeterminant(marginal, 4) + 4 * Math.log(2 * Math.PI)) / 2, 8);
});

testPairing('vb with a Gaussian matrix and components to spare', {
  text: MATRIX,
  sizes: { r: 5 },
  method: 'vb',
  within: 0.12,
  plant(make) {
    const truth = cpOf(make.signed(30, 2), make.signed(20, 2));
    return { truth, data: { X: make.gaussian(truth, 0.2) }, noise: { X: 0.2 } };
  },
});

testPairing('vb with a Gaussian tensor whose components differ in size', {
  text: 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r], weight=learn)',
  sizes: { r: 3 },
  method: 'vb',
  within: 0.02,
  plant(make) {
    const truth = cpOf(
      make.signed(16, 3).map((row) => row.map((x, r) => x / 3 ** r)),
      make.signed(12, 3),
      make.signed(8, 3),
    );
    return { truth, data: { X: make.gaussian(truth, 0.02) }, noise: { X: 0.02 } };
  },
});

test('vb completes a matrix from little more cells than it has entries', async () => {
  const [make, random] = [planter(1), new Random(1)];
  const truth = cpOf(make.signed(100, 5), make.signed(80, 5));
  const X = mapped(truth, (y) => (random.uniform() < 0.85 ? NaN : y + 0.2 * random.normal()));
  const fitted = await fit(MATRIX, { data: { X }, sizes: { r: 5 }, method: 'vb', restarts: 2 });
  expect(errorOf(await fitted.reconstruct('X'), truth)).toBeLessThan(0.3);
});
