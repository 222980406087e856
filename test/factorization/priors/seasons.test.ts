import { describe, expect, test } from 'vitest';
import { decodeModel, dense, dynamicCp, encodeModel, fit, foldIn, forecast } from '../../../src/index.js';
import { invertSymmetric, logDeterminant, multiply } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { BACKENDS, caseTolerance, relativeError } from '../../support/compare.js';
import { expectNoRise } from '../../support/low-rank.js';
import { cpOf, dot, errorOf, expectMoments, planter, repeated, sumOf } from '../../support/pairings.js';
import { tensorOf } from '../../support/planted-series.js';

const range = (count) => [...Array(count).keys()];

/** The prior covariance of one entry at two times, which count from the earliest. The first cycle has variance `vague`. */
function priorCovariance(s, t, { season, sd, ar, vague }) {
  if ((s - t) % season) return 0;
  const [early, late] = [Math.min(s, t), Math.max(s, t)].map((time) => Math.floor(time / season));
  return ar ** (late - early) * range(early).reduce((variance) => ar * ar * variance + sd * sd, vague);
}

/** The posterior of a normal vector of mean 0 and covariance K, given readings `{ row, x }` of one noise variance. */
function densePosterior(K, readings, noise) {
  const [n, m] = [K.length, readings.length];
  const crossed = K.map((own) => readings.map(({ row }) => dot(own, row)));
  const columns = range(m).map((k) => crossed.map((each) => each[k]));
  const marginal = readings.flatMap(({ row }, k) =>
    columns.map((column, l) => dot(row, column) + (k === l ? noise : 0)),
  );
  const [inverse, x] = [invertSymmetric(marginal, m), readings.map((reading) => reading.x)];
  const gains = crossed.map((each) => [...multiply(each, inverse, 1, m, m)]);
  return {
    mean: range(n).map((a) => dot(gains[a], x)),
    covariance: (a, b) => K[a][b] - dot(gains[a], crossed[b]),
    loss: (dot(x, multiply(inverse, x, m, m, 1)) + logDeterminant(marginal, m) + m * Math.log(2 * Math.PI)) / 2,
  };
}

describe.each(BACKENDS)('a seasonal walk on %s', (backend) => {
  test.each([
    // The last cycle is cut short.
    [1, range(14)],
    // Out of order, with no second cycle, one phase that starts late, and one that never comes.
    [0.8, [9, 0, 13, 1, 8, 10, 17, 12, 18]],
  ])('has the exact posterior, evidence and forecast (ar = %d)', async (ar, times) => {
    const random = new Random(1);
    const H = range(3).map(() => [random.normal(), random.normal()]);
    const X = tensorOf([times.length, 3], (t) => (t === 5 || random.uniform() < 0.3 ? NaN : random.normal()));
    const fitted = await fit(
      `X[t,i] ~ gaussian(H[i,r] T[t,r], weight=4); T ~ randomwalk(over=t, season=4, sd=0.5, ar=${ar})`,
      {
        data: { X: { ...X, labels: [times.map(String), null] }, H },
        // A start of size 1 gives the first cycle a variance of 100.
        init: { T: tensorOf([times.length, 2], () => 1) },
        iterations: 1,
        backend,
      },
    );
    const steps = 6;
    const all = [...times, ...range(steps).map((k) => Math.max(...times) + 1 + k)];
    const entries = range(2 * all.length);
    const dynamics = { season: 4, sd: 0.5, ar, vague: 100 };
    const K = entries.map((a) =>
      entries.map((b) => ((a - b) % 2 ? 0 : priorCovariance(all[a >> 1], all[b >> 1], dynamics))),
    );
    const rowOf = (t, i) => entries.map((a) => (a >> 1 === t ? H[i][a % 2] : 0));
    const readings = [...X.data].flatMap((x, at) =>
      Number.isNaN(x) ? [] : { x, row: rowOf(Math.floor(at / 3), at % 3) },
    );
    const { mean, covariance, loss } = densePosterior(K, readings, 0.25);

    const expectClose = (found, expected) =>
      expect(relativeError(found, expected)).toBeLessThan(caseTolerance(backend));
    expectClose(fitted.factors.T.data, mean.slice(0, 2 * times.length));
    const blocks = tensorOf([times.length, 2, 2], (t, r, s) => covariance(2 * t + r, 2 * t + s));
    expectClose(fitted.posterior.T.covariance.data, blocks.data);
    expectClose([fitted.loss], [loss]);

    const future = await forecast(fitted, { steps, backend });
    const ahead = (of) => tensorOf([steps, 3], (k, i) => of(rowOf(times.length + k, i))).data;
    const variance = (row) => sumOf(entries.flatMap((a) => entries.map((b) => row[a] * row[b] * covariance(a, b))));
    expectClose(
      future.mean.data,
      ahead((row) => dot(row, mean)),
    );
    expectClose(
      future.sd.data,
      ahead((row) => Math.sqrt(variance(row) + 0.25)),
    );
  });
});

test('draws of a seasonal walk have the exact posterior’s moments', async () => {
  const X = [1, 2, NaN, -1, 1];
  // The first cycle's prior has 100 times the mean square of the data as its variance.
  const K = X.map((_, s) => X.map((_x, t) => priorCovariance(s, t, { season: 2, sd: 0.5, ar: 0.8, vague: 175 })));
  const readings = X.flatMap((x, t) => (Number.isNaN(x) ? [] : { x, row: X.map((_, s) => Number(s === t)) }));
  const { mean, covariance } = densePosterior(K, readings, 0.5);
  await expectMoments(
    'X[i,t] ~ gaussian(A[i,t], weight=2); A ~ randomwalk(over=t, season=2, sd=0.5, ar=0.8)',
    { data: { X: repeated(X) } },
    [...mean, ...mean.map((x, t) => x * x + covariance(t, t))],
  );
});

/** Six cycles and a bit to fit, and one more to forecast. Each phase takes steps of a tenth of the pattern's size. */
function seasonal(season, isCounts, seed = 1) {
  const make = planter(seed);
  const known = 6 * season + 2;
  const T = make.signed(known + season, 2);
  for (let t = season; t < T.length; t++) T[t] = T[t].map((step, r) => T[t - season][r] + 0.1 * step);
  const truth = isCounts
    ? cpOf(
        make.positive(12, 2, 10),
        T.map((row) => row.map(Math.exp)),
      )
    : cpOf(make.signed(12, 2), T);
  const noisy = isCounts ? make.poisson(truth) : make.gaussian(truth, 0.3);
  const part = ({ data }, first, count) => tensorOf([12, count], (i, t) => data[i * T.length + first + t]);
  return { X: part(noisy, 0, known), truth: part(truth, known, season), future: part(noisy, known, season) };
}

test.each([
  ['kalman', 'gaussian', 7],
  ['kalman', 'gaussian', 168],
  ['vb', 'gaussian', 24],
  ['gibbs', 'gaussian', 24],
  ['auto', 'poisson', 24],
])('%s forecasts %s data with a season of %i, and its intervals hold their share', async (method, loss, season) => {
  const { X, truth, future } = seasonal(season, loss === 'poisson');
  const run = (more) =>
    fit(`X[i,t] ~ ${loss}(A[i,r] T[t,r]); T ~ randomwalk(over=t${more})`, {
      data: { X },
      sizes: { r: 2 },
      method,
      iterations: 60,
      ...(method === 'gibbs' && { draws: 10 }),
    });
  const [fitted, plain] = [await run(`, season=${season}`), await run('')];
  if (method === 'kalman') expectNoRise(fitted.history, 2e-5);
  const { mean, lower, upper } = await forecast(fitted, { steps: season, level: 0.8 });
  expect(errorOf(mean, truth)).toBeLessThan(0.2);
  expect(errorOf((await forecast(plain, { steps: season })).mean, truth)).toBeGreaterThan(0.5);
  const inside = [...future.data].flatMap((x, at) =>
    x === x ? Number(lower.data[at] <= x && x <= upper.data[at]) : [],
  );
  expect(Math.abs(sumOf(inside) / inside.length - 0.8)).toBeLessThan(0.1);
});

test('a plain walk beside a seasonal one follows a level that climbs', async () => {
  const make = planter(3);
  const [A, pattern] = [make.signed(12, 1), make.signed(12, 1)];
  const truthFrom = (first, count) =>
    tensorOf([12, count], (i, t) => A[i][0] * (pattern[t % 12][0] + (first + t) / 20));
  const data = { X: make.gaussian(truthFrom(0, 96), 0.2) };
  const errorWith = async (term, prior) => {
    const text = `X[i,t] ~ gaussian(${term} A[i,r] T[t,r]); T ~ randomwalk(over=t, season=12); ${prior}`;
    const { mean } = await forecast(await fit(text, { data, sizes: { r: 1 } }), { steps: 3 });
    return errorOf(mean, truthFrom(96, 3));
  };
  expect(await errorWith('A[i,r] L[t,r] +', 'L ~ randomwalk(over=t)')).toBeLessThan(0.5 * (await errorWith('', '')));
});

test('dynamicCp takes a season, which select can find, a model file keeps and fold-in holds', async () => {
  const { X, truth } = seasonal(7, false, 2);
  const { best, fitted } = await dynamicCp.select(X, {
    rank: 2,
    among: { season: [1, 6, 7] },
    validation: 0.2,
    restarts: 1,
  });
  expect(best.name).toBe('season=7');
  const loaded = await decodeModel(await encodeModel(fitted));
  expect(await forecast(loaded, { steps: 9 })).toEqual(await forecast(fitted, { steps: 9 }));
  const days = tensorOf([12, 3], (i, t) => truth.data[7 * i + t]);
  const folded = await foldIn(loaded, { index: 't', data: { X: days } });
  expect(errorOf(await folded.reconstruct('X'), days)).toBeLessThan(0.1);
});

test('a step of the season that never has data is named, and a season that cannot be served is refused', async () => {
  const run = (labels, season, values = labels.map((_, k) => k + 1)) =>
    fit(`X[t] ~ gaussian(T[t]); T ~ randomwalk(over=t, season=${season})`, {
      data: { X: { ...dense(values), labels: [labels.map(String)] } },
      iterations: 2,
    });
  expect((await run([1, 2, 3, 4, 5, 8, 9], 7)).warnings.join()).toMatch(/2 of the 7 steps of T's season .* "6"/);
  const workdays = [1, 2, 3, 4, 5, 8, 9, 10, 11].map((day) => `2024-01-${String(day).padStart(2, '0')}`);
  expect((await run(workdays, 7)).warnings.join()).toMatch(/working days, so a week is season=5/);
  expect((await run(range(4), 2, [1, NaN, 2, NaN])).warnings.join()).toMatch(/1 of the 2 steps of T's season/);
  await expect(run(range(7), 7)).rejects.toThrow(/t spans 7 steps, so a season of 7 never repeats/);
  await expect(run([0, 1, 2.37, 3.9, 5], 2)).rejects.toThrow(/times of t are irregular/);
  await expect(run(range(7), 2.5)).rejects.toThrow(/season.*whole number/);
});
