import { describe, expect, test } from 'vitest';
import { credibleIntervals, fit } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { logGamma } from '../../../src/math/special.js';
import { relativeError } from '../../support/compare.js';
import { hide, plantedCp } from '../../support/planted.js';

const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const long = { method: 'gibbs', iterations: 4100, burnIn: 100, draws: 4000, checkEvery: 4100 } as const;

/** Posterior means by the midpoint rule over every entry, each with a Gamma(2, 1) prior. */
function byQuadrature(entries: number, likelihood: (z: number[]) => number, summaries: (z: number[]) => number[]) {
  const [points, step] = [20, 0.2];
  let [mass, totals] = [0, summaries(Array(entries).fill(1)).fill(0)];
  for (let cell = 0; cell < points ** entries; cell++) {
    // In the square root of each entry, which puts more points near zero.
    const z = Array.from(
      { length: entries },
      (_, n) => (((Math.floor(cell / points ** n) % points) + 0.5) * step) ** 2,
    );
    const weight = z.reduce((product, value) => product * value ** 1.5 * Math.exp(-value), likelihood(z));
    mass += weight;
    totals = summaries(z).map((value, n) => totals[n] + weight * value);
  }
  return totals.map((total) => total / mass);
}
const poisson = (x: number, y: number) => y ** x * Math.exp(-y);

describe('the Gibbs sampler matches the exact posterior', () => {
  test.each([
    ['small counts', [3, 1]],
    ['counts that are split by binomials', [150, 90]],
  ])('of two sources, enumerated over their allocations, for %s', async (_, X) => {
    const K = [
      [1, 0.5],
      [0.25, 2],
    ];
    const [a, b] = [8, 0.2];
    const rates = [0, 1].map((r) => b + K[0][r] + K[1][r]);
    let [mass, means, reference] = [0, [0, 0], NaN];
    for (let first = 0; first <= X[0]; first++) {
      for (let second = 0; second <= X[1]; second++) {
        const S = [
          [first, X[0] - first],
          [second, X[1] - second],
        ];
        const shapes = [0, 1].map((r) => a + S[0][r] + S[1][r]);
        let log = shapes.reduce((sum, shape, r) => sum + logGamma(shape) - shape * Math.log(rates[r]), 0);
        for (const i of [0, 1]) for (const r of [0, 1]) log += S[i][r] * Math.log(K[i][r]) - logGamma(S[i][r] + 1);
        const weight = Math.exp(log - (reference ||= log));
        mass += weight;
        means = means.map((mean, r) => mean + (weight * shapes[r]) / rates[r]);
      }
    }
    const { draws } = await fit(`X[i] ~ poisson(K[i,r] z[r]); z ~ gamma(shape=${a}, rate=${b})`, {
      data: { X, K },
      ...long,
    });
    for (const r of [0, 1]) {
      const mean = draws!.reduce((sum, { z }) => sum + z.data[r], 0) / draws!.length;
      expect(Math.abs(mean / (means[r] / mass) - 1)).toBeLessThan(0.02);
    }
  });

  const priors = (names: string) => [...names].map((name) => `${name} ~ gamma(shape=2, rate=1)`).join('; ');

  test('of a coupled model with a bias, a missing cell and a Bernoulli observation', async () => {
    const rates = ([u0, u1, v, c]: number[]) => [u0 * v + c, u1 * v + c];
    const likelihood = (z: number[]) => poisson(6, rates(z)[0]) * Math.exp(-z[0]) * -Math.expm1(-z[1]);
    const model = `X[i] ~ poisson(U[i] v[] + c[]); Y[i] ~ bernoulli(U[i]); ${priors('Uvc')}`;
    const fitted = await fit(model, { data: { X: [6, NaN], Y: [0, 1] }, ...long });
    expect(relativeError((await fitted.reconstruct('X')).data, byQuadrature(4, likelihood, rates))).toBeLessThan(0.04);
  });

  test('of a tied factor', async () => {
    const X = [
      [NaN, 4, 0],
      [2, NaN, 1],
      [NaN, 0, NaN],
    ];
    const rates = (u: number[]) => u.flatMap((a) => u.map((b) => a * b));
    const likelihood = (u: number[]) =>
      rates(u).reduce((product, y, n) => (X.flat()[n] >= 0 ? product * poisson(X.flat()[n], y) : product), 1);
    const fitted = await fit(`X[i,j] ~ poisson(U[i] U[j]); ${priors('U')}`, { data: { X }, ...long });
    expect(relativeError((await fitted.reconstruct('X')).data, byQuadrature(3, likelihood, rates))).toBeLessThan(0.04);
  });
});

describe('the Gibbs sampler', () => {
  const X = plantedCp(new Random(1), 10, 2, { scale: 5 });
  const options = { data: { X: hide(X, 30) }, sizes: { r: 2 }, method: 'gibbs', iterations: 40, burnIn: 20 } as const;

  test.each(['cpu', 'webgpu'] as const)('predicts hidden counts on %s', async (backend) => {
    const fitted = await fit(CP, { ...options, backend });
    expect(relativeError((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(0.2);
    const { lower, upper } = credibleIntervals(fitted, 'A');
    expect(lower.data.every((value, n) => value > 0 && value < upper.data[n])).toBe(true);
    expect(Object.keys(fitted.learned!)).toEqual(['A.rate', 'B.rate', 'C.rate']);
  });

  test('gives one chain for a seed, at any thread count and across a stop', async () => {
    const stop = new AbortController();
    const onProgress = ({ iteration }) => iteration === 25 && stop.abort();
    const resume = await fit(CP, { ...options, threads: 1, signal: stop.signal, onProgress });
    expect(resume.iterations).toBe(25);
    const whole = await fit(CP, { ...options, threads: 3 });
    expect((await fit(CP, { ...options, resume })).draws).toEqual(whole.draws);
    expect((await fit(CP, { ...options, seed: 2 })).draws).not.toEqual(whole.draws);
  });

  test.each([
    ['X[i,j] ~ poisson(U[i] V[j])', 0.5, /X\[0, 0\] is 0.5, but method 'gibbs' allocates whole counts/],
    ['X[i,j] ~ poisson(U[i] V[j], weight=2)', 1, /weight other than 1/],
    ['X[i,j] ~ poisson(U[i] U[j])', 1, /mark the data's diagonal as missing/],
    ['X[i,j] ~ poisson(U[i] V[j]); U ~ sticks()', 1, /use method 'vb'/],
  ])('refuses %s', async (model, x, message) => {
    await expect(
      fit(model, {
        data: {
          X: [
            [x, 1],
            [2, 3],
          ],
        },
        method: 'gibbs',
      }),
    ).rejects.toThrow(message);
  });
});
