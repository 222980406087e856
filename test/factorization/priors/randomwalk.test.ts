import { describe, expect, test } from 'vitest';
import { dense, fit, forecast, fromRecords, kalmanSmooth } from '../../../src/index.js';
import { diagonalMatrix } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { BACKENDS, caseTolerance, relativeError } from '../../support/compare.js';
import { planted, tensorOf } from '../../support/planted-series.js';

describe.each(BACKENDS)('a randomwalk prior on %s', (backend) => {
  test.each([1, 0.8])('with known loadings and sizes is the Kalman smoother (ar = %d)', async (ar) => {
    const random = new Random(1);
    const H = tensorOf([4, 3], () => random.normal());
    // Step 7 is wholly missing, and many others have fewer readings than states.
    const X = tensorOf([37, 4], (t) => (t === 7 || random.uniform() < 0.4 ? NaN : random.normal()));
    const model = `X[t,i] ~ gaussian(H[i,r] T[t,r], weight=4); T ~ randomwalk(over=t, sd=0.5, ar=${ar})`;
    // A start of size 1 gives the first step a variance of 100.
    const fitted = await fit(model, {
      data: { X, H },
      init: { T: tensorOf([37, 3], () => 1) },
      iterations: 1,
      backend,
    });
    const scaled = (n, value) => dense(diagonalMatrix(n, value), [n, n]);
    const noises = {
      processNoise: scaled(3, 0.25),
      observationNoise: scaled(4, 0.25),
      initialCovariance: scaled(3, 100),
    };
    const system = { transition: scaled(3, ar), observation: H, initialMean: [0, 0, 0], ...noises };
    const expected = await kalmanSmooth(system, X, { backend: 'reference', forecast: 3 });
    const tolerance = caseTolerance(backend);
    expect(relativeError(fitted.factors.T.data, expected.mean.data)).toBeLessThan(tolerance);
    expect(relativeError(fitted.posterior!.T.covariance.data, expected.covariance.data)).toBeLessThan(tolerance);
    expect(relativeError([fitted.loss], [-expected.logLikelihood])).toBeLessThan(tolerance);

    const { mean, sd, upper } = await forecast(fitted, { steps: 3, backend });
    const { observationMean, observationCovariance } = expected.forecast!;
    const sds = observationCovariance.data.filter((_, at) => (at % 16) % 5 === 0).map(Math.sqrt);
    expect(relativeError(mean.data, observationMean.data)).toBeLessThan(tolerance);
    expect(relativeError(sd.data, sds)).toBeLessThan(tolerance);
    expect(upper.data[0]).toBeCloseTo(mean.data[0] + 1.959964 * sd.data[0], 4);
    expect(mean.labels![0]).toEqual(['37', '38', '39']);
  });

  test('follows the order and the gaps of its labels, as if the absent steps were missing slices', async () => {
    const random = new Random(2);
    const days = [12, 3, 9, 1, 10, 2, 20, 4];
    const rows = days.flatMap((day) => ['a', 'b'].map((site) => ({ day, site, value: random.normal() })));
    const run = (records) => {
      const X = fromRecords(records, { axes: ['day', 'site'], value: 'value', absent: 'missing' });
      const model = 'X[day,site] ~ gaussian(T[day,site], weight=2); T ~ randomwalk(over=day, sd=0.7, ar=0.9)';
      return fit(model, { data: { X }, iterations: 1, backend });
    };
    const blanks = Array.from({ length: 20 }, (_, k) => k + 1).filter((day) => !days.includes(day));
    const filled = [...rows, ...blanks.map((day) => ({ day, site: 'a', value: null }))].sort((a, b) => a.day - b.day);
    const [found, expected] = [await run(rows), await run(filled)];
    const cells = rows.map(({ day, site }) => [day, site]);
    expect(relativeError(await found.predict('X', cells), await expected.predict('X', cells))).toBeLessThan(
      caseTolerance(backend),
    );
    const [next, expectedNext] = await Promise.all([found, expected].map((fitted) => forecast(fitted, { steps: 1 })));
    expect(next.mean.labels![0]).toEqual(['21']);
    expect(relativeError(next.upper.data, expectedNext.upper.data)).toBeLessThan(caseTolerance(backend));
  });
});

describe('any factor of a gaussian model can walk', () => {
  const { X } = planted([5, 4, 19]);
  const random = new Random(3);
  const Y = tensorOf([19, 6], (t) => Math.sin(t / 3) + 0.3 * random.normal());
  const walk = 'T ~ randomwalk(over=t)';
  const models = {
    coupled: [
      `X[i,j,t] ~ gaussian(A[i,r] B[j,r] T[t,r]); Y[t,f] ~ gaussian(T[t,r] V[f,r]); ${walk}; A ~ normal(sd=1)`,
      { X, Y },
    ],
    'two walks': [`X[i,j,t] ~ gaussian(A[i,r] B[j,r] T[t,r]); B ~ randomwalk(over=j, ar=learn); ${walk}`, { X }],
    'a sum of terms': [
      `X[i,j,t] ~ gaussian(mu[] + c[t] + T[t,r] A[i,r] + T[t,r] B[j,r]); c ~ randomwalk(over=t); ${walk}; A ~ normal(); B ~ normal(); mu ~ normal()`,
      { X },
    ],
    'a walk for each row': [`X[i,j,t] ~ gaussian(T[i,r,t] B[j,r]); B ~ nonnegative(); ${walk}`, { X }],
    'a walking core': [
      `X[i,j,t] ~ gaussian(A[i,r] T[r,s,t] B[j,s]); A ~ normal(); B ~ normal(); ${walk}`,
      { X },
      { s: 2 },
    ],
    tucker: [
      `X[i,j,t] ~ gaussian(A[i,r] B[j,s] T[t,u] G[r,s,u]); A ~ normal(); B ~ normal(); G ~ normal(); ${walk}`,
      { X },
      { s: 2, u: 2 },
    ],
  } as const;

  test.each(Object.keys(models))('%s: the loss never rises, and f32 agrees with f64', async (name) => {
    const [model, data, sizes] = models[name];
    const options = { data, sizes: { r: 2, ...sizes }, iterations: 6, tolerance: 0 };
    const { history } = await fit(model, { ...options, backend: 'reference' });
    history.slice(1).forEach((loss, k) => expect(loss).toBeLessThan(history[k]));
    for (const backend of name === 'coupled' ? (['cpu', 'webgpu'] as const) : (['cpu'] as const)) {
      expect(relativeError((await fit(model, { ...options, backend })).history, history)).toBeLessThan(1e-3);
    }
  });

  test.each(['T[t,i,r] T[t,j,r]', 'U[i,r] U[j,r] T[t,r]'])('a tied product: %s', async (product) => {
    const { A } = planted([12, 1, 1]);
    const clean = tensorOf([15, 12, 12], (t, i, j) => A[i][0] * A[j][0] * (1 + t / 15) + A[i][1] * A[j][1]);
    const noisy = dense(
      clean.data.map((value) => value + 0.1 * random.normal()),
      clean.shape,
    );
    const fitted = await fit(`X[t,i,j] ~ gaussian(${product}); ${walk}`, {
      data: { X: noisy },
      sizes: { r: 2 },
      restarts: 2,
    });
    expect(relativeError((await fitted.reconstruct('X')).data, clean.data)).toBeLessThan(0.03);
  });
});

test('a known operand over time needs its future, and a factor over time its prior', async () => {
  const F = tensorOf([30, 2], (t, f) => (f ? Math.sin(t) : 1));
  const X = tensorOf([30], (t) => 3 + 2 * Math.sin(t));
  const regression = await fit('X[t] ~ gaussian(F[t,f] W[t,f]); W ~ randomwalk(over=t)', { data: { X, F } });
  await expect(forecast(regression, { steps: 1 })).rejects.toThrow(/F\[t,f\] is known.*future steps as data F/);
  await expect(forecast(regression, { steps: 2, data: { F: [[1, 0.5]] } })).rejects.toThrow(/data F/);
  expect((await forecast(regression, { steps: 1, data: { F: [[1, 0.5]] } })).mean.data[0]).toBeCloseTo(4, 2);
  const loose = await fit('X[t] ~ gaussian(c[t] + W[t]); W ~ randomwalk(over=t)', { data: { X }, iterations: 1 });
  await expect(forecast(loose, { steps: 1 })).rejects.toThrow(/c\[t\] has no future/);
});

test.each([
  ['X[i,t] ~ gamma(A[i,r] T[t,r]); T ~ randomwalk(over=t)', 2, /serves only gaussian .* and X is gamma/],
  ['X[i,t] ~ gaussian(A[i,r] T[t,r]); T ~ randomwalk(over=r)', 2, /cannot walk over r, which is summed over/],
  ['X[i,t] ~ gaussian(A[i,r] T[t,r]); T ~ randomwalk(over=t)', 65, /65 entries over r.*lower rank/],
])('%s at rank %i is refused', (model, r, message) =>
  expect(
    fit(model, {
      data: {
        X: [
          [1, 2],
          [3, 4],
        ],
      },
      sizes: { r },
    }),
  ).rejects.toThrow(message),
);
