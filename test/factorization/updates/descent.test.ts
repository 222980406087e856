import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { dense } from '../../../src/tensor/dense.js';
import { multiply, transpose } from '../../../src/math/linalg.js';
import { relativeError } from '../../support/compare.js';
import { randomProblem } from '../../support/random-problem.js';
import { expectNoRise, lowRank, sweeps } from '../../support/low-rank.js';
import { LONG, propertyRuns } from '../../support/long.js';

const matrix = (likelihood: string) => `X[i,j] ~ ${likelihood.replace('…', 'U[i,r] V[j,r]')}`;
const POWERS = ['gaussian(…)', 'poisson(…)', 'gamma(…)', 'tweedie(…, power=1.5)', 'tweedie(…, power=3)'];

describe.each(['em', 'additive'] as const)('method %s', (method) => {
  test.each([
    ['reference', 60, 1e-9],
    ['cpu', 25, 1e-4],
  ] as const)(
    'on %s never raises the loss, for any index structure and likelihood',
    LONG,
    (backend, numRuns, rounding) =>
      fc.assert(
        fc.asyncProperty(fc.noShrink(fc.nat()), async (seed) => {
          const { text, data, init } = randomProblem(seed);
          expectNoRise((await fit(text, { data, init, method, backend, ...sweeps(8) })).history, rounding, text);
        }),
        { seed: 6, ...propertyRuns(numRuns) },
      ),
  );

  test.each(POWERS)('comes close to an exact fit under %s', async (likelihood) => {
    const X = lowRank([12, 10], 1, (value) => 8 + value);
    const { history, loss } = await fit(matrix(likelihood), { data: { X }, sizes: { r: 3 }, method, ...sweeps(1500) });
    expect(loss).toBeLessThan(2e-3 * history[0]);
  });

  test('takes the same steps on every back end', async () => {
    const options = { data: { X: lowRank([7, 6], 2, Math.exp) }, sizes: { r: 2 }, method, ...sweeps(3) };
    const text = `${matrix('tweedie(…, power=1.5)')}; U ~ gamma(shape=2, rate=1)`;
    const expected = await fit(text, { ...options, backend: 'reference' });
    for (const backend of ['cpu', 'webgpu'] as const) {
      expect(relativeError((await fit(text, { ...options, backend })).history, expected.history)).toBeLessThan(1e-3);
    }
  });

  test('fits a tied signed factor', async () => {
    const U = lowRank([9, 2], 2).data;
    const X = dense(multiply(U, transpose(U, 9, 2), 9, 2, 9), [9, 9]);
    const fitted = await fit('X[i,j] ~ gaussian(U[i,r] U[j,r])', {
      data: { X },
      sizes: { r: 2 },
      method,
      ...sweeps(500),
    });
    expect(relativeError((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(1e-3);
  });

  test('reaches the minimum that least squares finds under normal priors', async () => {
    const text = `${matrix('gaussian(…)')}; U ~ normal(sd=1); V ~ normal(sd=0.5)`;
    const options = { data: { X: lowRank([10, 8], 3) }, sizes: { r: 2 }, ...sweeps(500) };
    const [found, exact] = [await fit(text, { ...options, method }), await fit(text, { ...options, method: 'als' })];
    expect(relativeError([found.loss], [exact.loss])).toBeLessThan(1e-4);
  });
});

test('a Gaussian EM step shares each residual equally among the latent terms', async () => {
  const init = { U: dense([[1, -1]]), V: dense([1, 2, 3, -1], [2, 2]) };
  const options = { data: { X: dense([[2, 0]]) }, init, fixed: ['V'], backend: 'reference', ...sweeps(1) } as const;
  const { factors } = await fit(matrix('gaussian(…)'), { ...options, method: 'em' });
  // The residuals are 3 and −4.
  expect(relativeError(factors.U.data, [1 + (3 - 12) / (2 * 10), -1 + (6 + 4) / (2 * 5)])).toBeLessThan(1e-12);
});

test('for counts, EM shares each count among its latent sources, which is the multiplicative rule', async () => {
  const [X, U, V] = [
    [7, 6],
    [7, 2],
    [6, 2],
  ].map((shape) => lowRank(shape, 2, Math.exp));
  const options = { data: { X }, init: { U, V }, backend: 'reference', ...sweeps(5) } as const;
  const fits = await Promise.all(
    (['em', 'mu'] as const).map((method) => fit(matrix('poisson(…)'), { ...options, method })),
  );

  const expected = { U: Array.from(U.data), V: Array.from(V.data) };
  for (let step = 0; step < 10; step++) {
    const [own, other] = step % 2 ? ['V', 'U'] : ['U', 'V'];
    const [sources, exposure] = [0, 1].map(() => expected[own].map(() => 0));
    X.data.forEach((x, cell) => {
      const rows = { U: 2 * Math.floor(cell / 6), V: 2 * (cell % 6) };
      const rates = [0, 1].map((r) => expected.U[rows.U + r] * expected.V[rows.V + r]);
      for (const r of [0, 1]) {
        sources[rows[own] + r] += (x * rates[r]) / (rates[0] + rates[1]);
        exposure[rows[own] + r] += expected[other][rows[other] + r];
      }
    });
    expected[own] = sources.map((count, at) => count / exposure[at]);
  }
  for (const { method, factors } of fits)
    for (const name of ['U', 'V'])
      expect(relativeError(factors[name].data, expected[name]), `${name} by ${method}`).toBeLessThan(1e-9);
});

test('signed factors fit counts with many zeros better than nonnegative ones, listed or not', async () => {
  const X = lowRank([30, 25], 3, (value, random) => random.poisson(3 * Math.max(0, value - 1)));
  const run = (data, method) =>
    fit(matrix('poisson(…)'), { data: { X: data }, sizes: { r: 4 }, method, ...sweeps(300) });
  const signed = await run(X, 'additive');
  expect(signed.loss).toBeGreaterThan(0);
  expect(signed.loss).toBeLessThan((await run(X, 'mu')).loss);
  expect((await run(toSparse(X, 'zero'), 'additive')).loss).toBe(signed.loss);
});

test('em refuses a signed factor under a likelihood that is not Gaussian', async () => {
  const options = { data: { X: dense([[1, 2]]) }, sizes: { r: 1 }, method: 'em' } as const;
  await expect(fit(`${matrix('poisson(…)')}; U ~ normal()`, options)).rejects.toThrow(/use method 'additive'/);
});
