import { expect, test } from 'vitest';
import { overGap } from '../../../src/factorization/priors/walks/gaps.js';
import { dense, fit, forecast } from '../../../src/index.js';
import { invertSymmetric, multiply } from '../../../src/math/linalg.js';
import { minimise } from '../../../src/math/minimise.js';
import { LONG } from '../../support/long.js';
import {
  BACKEND,
  cpOf,
  dot,
  expectMoments,
  planter,
  repeated,
  rms,
  sumOf,
  testPairing,
} from '../../support/pairings.js';
import { tensorOf } from '../../support/planted-series.js';

const GAUSSIAN = 'X[i,t] ~ gaussian(A[i,r] T[t,r], weight=learn); T ~ randomwalk(over=t)';
const COUNTS = 'X[i,t] ~ poisson(A[i,r] T[t,r]); T ~ randomwalk(over=t)';

function gaussian(make, rows = 16, steps = 40) {
  const truth = cpOf(make.signed(rows, 2), make.walk(steps, 2, 0.3));
  return { truth, data: { X: make.gaussian(truth, 0.3) }, noise: { X: 0.3 } };
}

function counts(make, rows = 16, steps = 40) {
  const truth = cpOf(
    make.positive(rows, 2, 5),
    make.walk(steps, 2, 0.15).map((row) => row.map(Math.exp)),
  );
  return { truth, data: { X: make.poisson(truth) } };
}

test(`on ${BACKEND}, draws of a walk have the exact posterior’s moments`, LONG, async () => {
  const [X, ar, sd, weight] = [[1, NaN, -0.5, 2], 0.8, 0.5, 2];
  const step = (t) => X.map((_, k) => (Number(k === t + 1) - ar * Number(k === t)) / sd);
  const steps = [0, 1, 2].map(step);
  // The first state's prior has 100 times the mean square of the data as its variance.
  const own = (t) => (Number.isNaN(X[t]) ? 0 : weight) + (t ? 0 : 1 / 175);
  const precision = X.flatMap((_, m) =>
    X.map((_x, n) => sumOf(steps.map((row) => row[m] * row[n])) + (m === n ? own(m) : 0)),
  );
  const covariance = invertSymmetric(precision, 4);
  const mean = [
    ...multiply(
      covariance,
      X.map((x) => weight * x || 0),
      4,
      4,
      1,
    ),
  ];
  await expectMoments(
    `X[i,t] ~ gaussian(A[i,t], weight=${weight}); A ~ randomwalk(over=t, sd=${sd}, ar=${ar})`,
    { data: { X: repeated(X) }, backend: BACKEND },
    [...mean, ...mean.map((x, t) => x * x + covariance[5 * t])],
  );
});

test('draws of the step size and the coefficient of a known walk have the means of their regression', async () => {
  const noise = planter(1).signed(300, 1).flat();
  let state = 0;
  const x = noise.map((each) => (state = 0.7 * state + 0.4 * each));
  const [before, after] = [x.slice(0, -1), x.slice(1)];
  const ar = dot(before, after) / dot(before, before);
  const text = 'x[t] ~ gaussian(T[t], weight=1e6); T ~ randomwalk(over=t, ar=learn)';
  const { learned } = await fit(text, { data: { x: dense(x) }, method: 'gibbs', iterations: 400, checkEvery: 400 });
  expect(Math.abs(learned['T.ar'] - ar)).toBeLessThan(0.015);
  expect(Math.abs(learned['T.sd'] / rms(after.map((each, t) => each - ar * before[t])) - 1)).toBeLessThan(0.015);
});

test.each([
  ['kalman', 0.7, 1e-3],
  ['kalman', -0.6, 1e-3],
  ['kalman', 0.995, 1e-4],
  ['gibbs', 0.7, 0.015],
] as const)('%s finds the likeliest coefficient, near %d, of a known walk with gaps', async (method, truth, within) => {
  let state = 0;
  const walk = planter(1)
    .signed(400, 1)
    .map(([each], t) => [t, (state = truth * state + 0.4 * each)])
    .filter(([t]) => t % 7 !== 3 && t % 11 !== 4);
  const cost = (ar) => {
    const steps = walk.slice(1).map(([t, x], n) => {
      const move = overGap({ ar, variance: 1 }, t - walk[n][0]);
      return [(x - move.ar * walk[n][1]) ** 2 / move.variance, Math.log(move.variance)];
    });
    const [squares, volume] = [0, 1].map((k) => steps.reduce((total, step) => total + step[k], 0));
    return steps.length * Math.log(squares) + volume;
  };
  const [ar] = await minimise(([each]) => cost(Math.min(each, 1)), [truth], -0.01, 1e-12);
  const x = dense(
    walk.map(([, each]) => each),
    [walk.length],
    { labels: [walk.map(([t]) => String(t))] },
  );
  const text = 'x[t] ~ gaussian(T[t], weight=1e6); T ~ randomwalk(over=t, ar=learn)';
  const iterations = method === 'gibbs' ? 200 : 3;
  const { learned } = await fit(text, { data: { x }, method, iterations, checkEvery: iterations, backend: 'cpu' });
  expect(Math.abs(learned['T.ar'] - ar)).toBeLessThan(within);
});

testPairing('gibbs with a walk', { text: GAUSSIAN, method: 'gibbs', plant: gaussian, within: 0.15 });
testPairing('vb with a walk', { text: GAUSSIAN, method: 'vb', plant: gaussian, within: 0.15, isSlow: true });
testPairing('auto with a walk in counts', { text: COUNTS, method: 'auto', plant: counts, within: 0.16 });

test.each([
  ['gibbs', GAUSSIAN, gaussian],
  ['vb', GAUSSIAN, gaussian],
  ['auto', COUNTS, counts],
])('forecasts under %s of %s hold about their share of the future', async (method, text, plant) => {
  const inside = [];
  for (const seed of [1, 2, 3, 4, 5]) {
    const { data } = plant(planter(seed), 10, 44).data.X;
    const X = tensorOf([10, 40], (i, t) => data[44 * i + t]);
    const fitted = await fit(text, { data: { X }, sizes: { r: 2 }, method, iterations: 60, draws: 10 });
    const { lower, upper } = await forecast(fitted, { steps: 4, level: 0.8 });
    tensorOf([10, 4], (i, t) => data[44 * i + 40 + t]).data.forEach((x, at) => {
      if (!Number.isNaN(x)) inside.push(Number(lower.data[at] <= x && x <= upper.data[at]));
    });
  }
  expect(Math.abs(sumOf(inside) / inside.length - 0.8)).toBeLessThan(0.13);
});
