import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { dense } from '../../../src/tensor/dense.js';
import { invertSymmetric, multiply } from '../../../src/math/linalg.js';
import { rmse } from '../../../src/math/metrics.js';
import { relativeError } from '../../support/compare.js';
import { lowRank } from '../../support/low-rank.js';
import { dealt, ifThorough, LONG } from '../../support/long.js';

const MATRIX = 'X[i,j] ~ gaussian(U[i,r] V[j,r], weight=25)';

test.each(dealt(['reference', 'cpu', ...ifThorough('webgpu')] as const, (backend) => backend !== 'cpu'))(
  'on %s, the draws of a linear model have the exact posterior’s means and variances',
  LONG,
  async (backend) => {
    const F = [1, 0.5, -1, 2, 0.3, 0.3, 2, -1, 1, 1];
    const y = [1.5, -0.5, NaN, 3, 2];
    const text = 'y[n] ~ gaussian(F[n,k] w[k] + b[], weight=2); w ~ normal(sd=0.5); b ~ normal(sd=2)';
    const design = y.map((value, n) => (Number.isNaN(value) ? [0, 0, 0] : [F[2 * n], F[2 * n + 1], 1]));
    const precision = [4, 0, 0, 0, 4, 0, 0, 0, 0.25].map((prior, at) =>
      design.reduce((sum, row) => sum + 2 * row[Math.floor(at / 3)] * row[at % 3], prior),
    );
    const covariance = invertSymmetric(precision, 3);
    const projected = [0, 1, 2].map((k) => design.reduce((sum, row, n) => sum + 2 * row[k] * (y[n] || 0), 0));

    const iterations = backend === 'cpu' ? 30_000 : 3000;
    const data = { y: dense(y), F: dense(F, [5, 2]) };
    const { factors, posterior, draws } = await fit(text, {
      data,
      method: 'gibbs',
      backend,
      iterations,
      burnIn: 50,
      checkEvery: 1000,
    });
    const error = 5 / Math.sqrt(iterations);
    expect(draws).toHaveLength(100);
    expect(
      relativeError([...factors.w.data, ...factors.b.data], multiply(covariance, projected, 3, 3, 1)),
    ).toBeLessThan(error);
    [...posterior!.w.sd.data, ...posterior!.b.sd.data].forEach((sd, k) => {
      expect(Math.abs(sd ** 2 / covariance[4 * k] - 1)).toBeLessThan(2 * error);
    });
  },
);

test('sampling completes a noisy matrix, and learns the priors that the model leaves out', async () => {
  const truth = lowRank([40, 30], 2);
  const X = lowRank([40, 30], 2, (value, random) => (random.uniform() < 0.5 ? NaN : value + 0.2 * random.normal()));
  const fitted = await fit(MATRIX, { data: { X }, sizes: { r: 3 }, method: 'gibbs', draws: 30 });
  expect(fitted.draws).toHaveLength(30);
  expect(Object.keys(fitted.learned!)).toEqual(['U.sd', 'V.sd']);
  expect(rmse(truth.data, (await fitted.reconstruct('X')).data)).toBeLessThan(0.17);
});

test('a chain that is resumed from a checkpoint gives the same draws', async () => {
  const options = {
    data: { X: lowRank([6, 5], 2) },
    sizes: { r: 2 },
    method: 'gibbs',
    iterations: 40,
    draws: 7,
  } as const;
  const checkpoints: any[] = [];
  const whole = await fit(MATRIX, {
    ...options,
    checkpointEvery: 23,
    onCheckpoint: (each) => void checkpoints.push(each),
  });
  const resumed = await fit(MATRIX, { ...options, resume: checkpoints[0], checkEvery: 9 });
  expect(resumed.draws).toEqual(whole.draws);
  expect(resumed.posterior).toEqual(whole.posterior);
});

test('a burn-in that leaves no sweep is refused', async () => {
  const options = { data: { X: lowRank([3, 3], 1) }, sizes: { r: 1 }, iterations: 10, burnIn: 10 };
  await expect(fit(MATRIX, { ...options, method: 'gibbs' })).rejects.toThrow(/raise iterations/);
});
