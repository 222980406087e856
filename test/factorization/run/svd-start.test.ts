import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { dense } from '../../../src/tensor/dense.js';
import { multiply, symmetricEigen, transpose } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { sparse } from '../../../src/tensor/sparse.js';
import { BACKENDS } from '../../support/compare.js';
import { CP, lowRank, sweeps } from '../../support/low-rank.js';

const MATRIX = 'X[i,j] ~ gaussian(U[i,r] V[r,j])';
const START = { method: 'als', start: 'svd' } as const;

test.each(BACKENDS)('on %s, one sweep from the SVD start is the best matrix of its rank', async (backend) => {
  const X = lowRank([40, 30], 6, (value, random) => (random.uniform() < 0.8 ? 0 : value));
  const { values } = symmetricEigen(multiply(transpose(X.data, 40, 30), X.data, 30, 40, 30), 30);
  const least = values.slice(3).reduce((a, b) => a + b) / 2;
  for (const data of [X, toSparse(X, 'zero')]) {
    const { loss } = await fit(MATRIX, { data: { X: data }, sizes: { r: 3 }, backend, ...START, ...sweeps(1) });
    expect(loss / least).toBeCloseTo(1, 3);
  }
});

test('columns beyond the rank of an unfolding stay random, and an init is kept', async () => {
  const init = { C: lowRank([6, 5], 5) };
  const { factors } = await fit(CP, { data: { X: lowRank([3, 7, 6], 2) }, init, ...START, iterations: 0 });
  expect(factors.C.data).toEqual(init.C.data);
  for (const { data } of [factors.A, factors.B]) expect(data.every((value) => Math.abs(value) > 0)).toBe(true);
});

test('a nonnegative method starts from positive numbers', async () => {
  const X = dense([3, 0, 0, 0, 2, 1, 0, 1, 2], [3, 3]);
  const { factors } = await fit(MATRIX, { data: { X }, sizes: { r: 2 }, method: 'mu', start: 'svd', iterations: 0 });
  expect(Math.min(...factors.U.data, ...factors.V.data)).toBeGreaterThan(0);
});

test('a block is found in a sparse tensor whose unfoldings have billions of columns', async () => {
  const random = new Random('block');
  const coords = [0, 1, 2].map((axis) =>
    Uint32Array.from({ length: 21_000 }, (_, n) =>
      n < 1000 ? Math.floor(n / 10 ** axis) % 10 : random.integer(50_000),
    ),
  );
  const X = sparse({ coords, values: new Float32Array(21_000).fill(1), shape: Array(3).fill(50_000), absent: 'zero' });
  const { factors } = await fit(CP, { data: { X }, sizes: { r: 1 }, ...START, iterations: 0 });
  const squares = (values) => values.reduce((sum, value) => sum + value * value, 0);
  for (const { data } of Object.values(factors))
    expect(squares(data.subarray(0, 10)) / squares(data)).toBeGreaterThan(0.99);
});

test('a nonnegative start tells apart two groups that the second vector has with opposite signs', async () => {
  const X = dense([5, 5, 1, 1, 5, 5, 1, 1, 1, 1, 4, 4, 1, 1, 4, 4], [4, 4]);
  const { factors } = await fit(MATRIX, { data: { X }, sizes: { r: 2 }, method: 'mu', start: 'svd', iterations: 0 });
  const second = [1, 3, 5, 7].map((at) => factors.U.data[at]);
  expect(Math.min(...second.slice(2))).toBeGreaterThan(10 * Math.max(...second.slice(0, 2)));
});
