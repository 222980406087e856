import { expect, test } from 'vitest';
import { fit } from '../../../src/index.js';
import { logGamma } from '../../../src/math/special.js';

const TEXT = 'X[i,j] ~ categorical(P[i,j]); P ~ dirichlet(alpha=2, over=j)';
const X = [
  [3, 0, 5],
  [1, NaN, 0],
];
const POSTERIOR = [
  [5, 2, 7],
  [3, 2, 2],
];
const sum = (list) => list.reduce((a, b) => a + b);

test.each(['reference', 'cpu'])('on %s a Dirichlet factor has its exact posterior and evidence', async (backend) => {
  const { posterior, loss } = await fit(TEXT, { data: { X }, backend, threads: 1 });
  POSTERIOR.flat().forEach((value, at) => expect(posterior.P.concentration.data[at]).toBeCloseTo(value, 4));
  const logBeta = (row) => sum(row.map(logGamma)) - logGamma(sum(row));
  expect(loss).toBeCloseTo(sum(POSTERIOR.map((row) => logBeta([2, 2, 2]) - logBeta(row))), 3);
});

test('a sampler has the mean of that posterior', async () => {
  const fitted = await fit(TEXT, { data: { X }, method: 'gibbs', iterations: 1200, draws: 600, threads: 1 });
  const found = await fitted.predict(
    'X',
    POSTERIOR.flatMap((row, i) => row.map((_, j) => [i, j])),
  );
  const means = POSTERIOR.flatMap((row) => row.map((value) => value / sum(row)));
  means.forEach((mean, at) => expect(Math.abs(found[at] - mean)).toBeLessThan(0.02));
});

test('beside poisson counts, only those give an exposure', async () => {
  const priors = 'W ~ dirichlet(over=r); H ~ dirichlet(over=j)';
  const data = {
    X: [
      [3, 0, 5],
      [1, 4, 0],
    ],
    Y: [
      [2, 1, 1],
      [0, 6, 1],
    ],
  };
  const [mixed, plain] = await Promise.all(
    ['categorical', 'poisson'].map((likelihood) =>
      fit(`X[i,j] ~ ${likelihood}(W[i,r] H[r,j]); Y[i,j] ~ poisson(n[i] W[i,r] H[r,j]); ${priors}`, {
        data,
        sizes: { r: 2 },
        method: 'vb',
        iterations: 20,
        tolerance: 0,
        backend: 'reference',
        init: {
          n: [4, 7],
          W: [
            [0.7, 0.3],
            [0.2, 0.8],
          ],
        },
      }),
    ),
  );
  // Each row of that estimate sums to 1, so its exposure is even and moves nothing.
  plain.factors.H.data.forEach((value, at) => expect(mixed.factors.H.data[at]).toBeCloseTo(value, 6));
});

test('a factor that need not sum to 1 is refused', async () => {
  await expect(fit('X[i,j] ~ categorical(P[i,j])', { data: { X } })).rejects.toThrow(/needs P to sum to 1/);
});
