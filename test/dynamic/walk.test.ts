import { describe, expect, test } from 'vitest';
import {
  decodeModel,
  dense,
  dynamicCp,
  encodeModel,
  fit,
  forecast,
  fromRecords,
  kalmanSmooth,
} from '../../src/index.js';
import { toSparse } from '../../src/tensor/convert.js';
import { diagonalMatrix } from '../../src/math/linalg.js';
import { Random } from '../../src/math/random.js';
import { cellCount, unravel } from '../../src/tensor/shape.js';
import { BACKENDS, caseTolerance, relativeError } from '../support/compare.js';

const tensorOf = (shape, valueAt) =>
  dense(
    Float64Array.from({ length: cellCount(shape) }, (_, at) => valueAt(...unravel(at, shape))),
    shape,
  );

/** `X[i,j,t]` of rank 2, whose time factor keeps `ar` of itself and takes steps of sd 0.3. */
function planted(shape, { ar = 1, noise = 0.2, missing = 0.2, seed = 1 } = {}) {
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

describe('dynamic CP', () => {
  test('learns the noise and the autoregression, and fills in missing slices', async () => {
    const { X, clean } = planted([8, 6, 400], { ar: 0.7 });
    X.data.forEach((_, at) => at % 400 === 200 && (X.data[at] = NaN));
    const fitted = await dynamicCp(X, { rank: 2, ar: 'learn', iterations: 50 });
    expect(fitted.learned!['X.sd']).toBeCloseTo(0.2, 1.7);
    expect(fitted.learned!['T.ar']).toBeCloseTo(0.7, 1);
    expect(fitted.learned).not.toHaveProperty(['X.overdispersion']);
    const { data } = await fitted.reconstruct('X');
    const slice = (values, t) => values.filter((_, at) => at % 400 === t);
    const between = slice(data, 199).map((value, k) => ((value + slice(data, 201)[k]) * 0.7) / (1 + 0.7 ** 2));
    expect(relativeError(slice(data, 200), between)).toBeLessThan(0.05);
    expect(relativeError(slice(data, 100), slice(clean.data, 100))).toBeLessThan(0.3);
  });

  test('learns the size of a step', async () => {
    const { X, A, B } = planted([8, 6, 400]);
    const fitted = await fit('X[i,j,t] ~ gaussian(A[i,r] B[j,r] T[t,r]); T ~ randomwalk(over=t)', {
      data: { X, A, B },
    });
    expect(fitted.learned!['T.sd']).toBeCloseTo(0.3, 1.3);
  });

  test('90% intervals hold about 90% of the future', async () => {
    let [inside, count] = [0, 0];
    for (let seed = 1; seed <= 30; seed++) {
      const { X } = planted([6, 5, 43], { seed, missing: 0 });
      const { lower, upper } = await forecast(
        await dynamicCp({ ...X, shape: [6, 5, 40] }, { rank: 2, iterations: 30 }),
        { steps: 3, level: 0.9 },
      );
      const future = X.data.filter((_, at) => at % 43 >= 40);
      inside += future.filter((value, at) => value > lower.data[at] && value < upper.data[at]).length;
      count += future.length;
    }
    expect(inside / count).toBeCloseTo(0.9, 1);
  });

  test('the units of the data, and its being sparse, change nothing', async () => {
    const { X } = planted([9, 8, 30], { missing: 0.8 });
    const estimate = async (data, unit) =>
      (await (await dynamicCp(data, { rank: 2, iterations: 8, tolerance: 0 })).reconstruct('X')).data.map(
        (value) => value / unit,
      );
    const expected = await estimate(X, 1);
    expect(relativeError(await estimate(toSparse(X, 'missing'), 1), expected)).toBeLessThan(1e-3);
    for (const unit of [1e-6, 1e9]) {
      expect(
        relativeError(
          await estimate(
            dense(
              X.data.map((value) => value * unit),
              X.shape,
            ),
            unit,
          ),
          expected,
        ),
      ).toBeLessThan(1e-3);
    }
  });

  test('a saved fit resumes and forecasts as if it had never stopped', async () => {
    const { X } = planted([9, 8, 20]);
    const options = { rank: 2, tolerance: 0, ar: 'learn' } as const;
    const saved = await decodeModel(await encodeModel(await dynamicCp(X, { ...options, iterations: 3 })));
    const [resumed, whole] = [
      await dynamicCp(X, { ...options, iterations: 7, resume: saved }),
      await dynamicCp(X, { ...options, iterations: 7 }),
    ];
    expect(resumed.history).toEqual(whole.history);
    expect(await forecast(await decodeModel(await encodeModel(resumed)), { steps: 2 })).toEqual(
      await forecast(whole, { steps: 2 }),
    );
  });

  test('noise-free data, one step alone and constant data give finite fits', async () => {
    const { clean } = planted([5, 4, 12]);
    for (const X of [clean, { ...clean, shape: [5, 4, 1] }, tensorOf([5, 4, 12], () => 7)]) {
      const expected = tensorOf(X.shape, (i, j, t) => X.data[48 * i + 12 * j + t]);
      expect(
        relativeError((await (await dynamicCp(X, { rank: 2 })).reconstruct('X')).data, expected.data),
      ).toBeLessThan(0.01);
    }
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
  ['X[i,t] ~ poisson(A[i,r] T[t,r]); T ~ randomwalk(over=t)', 2, /must be gaussian, and X is poisson/],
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
