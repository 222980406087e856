import { expect, test } from 'vitest';
import { dense, fit } from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { dealt, LONG } from '../../support/long.js';
import { byQuadrature, cpOf, mapped, planter, sumOf } from '../../support/pairings.js';

const X = 'X[i,j] ~ gaussian(A[i,r] B[j,r], weight=learn)';
const COUPLED = `${X}; Y[i,k] ~ gaussian(A[i,r] C[k,r], weight=learn)`;

const make = planter(1);
const lifted = (count) => make.positive(count, 2).map((row) => row.map((x) => x + 1));
const A = lifted(30);
const data = { X: make.gaussian(cpOf(A, lifted(24)), 0.1), Y: make.gaussian(cpOf(A, lifted(20)), 0.6) };
const scaled = (tensor, scale) => mapped(tensor, (x) => x * scale);

test.each(['auto', 'mu', 'em', 'additive', 'als', 'kalman', 'vb', 'gibbs'])(
  '%s learns the noise of two coupled observations, whatever the units of each',
  async (method) => {
    const fitted = (units) =>
      fit(COUPLED, {
        data: { X: scaled(data.X, units[0]), Y: scaled(data.Y, units[1]) },
        sizes: { r: 2 },
        method,
        tolerance: 0,
        iterations: method === 'mu' ? 600 : 100,
        checkEvery: 100,
        draws: 10,
      });
    const plain = await fitted([1, 1]);
    expect(Math.abs(plain.learned['X.sd'] / 0.1 - 1)).toBeLessThan(0.2);
    expect(Math.abs(plain.learned['Y.sd'] / 0.6 - 1)).toBeLessThan(0.2);
    for (const units of [
      [1000, 0.001],
      [0.001, 1000],
    ]) {
      const other = await fitted(units);
      for (const [n, name] of ['X', 'Y'].entries()) {
        const expected = scaled(await plain.reconstruct(name), units[n]);
        expect(relativeError((await other.reconstruct(name)).data, expected.data)).toBeLessThan(1e-3);
        expect(other.learned[`${name}.sd`] / plain.learned[`${name}.sd`] / units[n]).toBeCloseTo(1, 2);
      }
    }
  },
);

test.each(
  dealt(
    [
      ['auto', 'B ~ randomwalk(over=j)'],
      ['gibbs', 'A ~ nonnegative()'],
      ['gibbs', 'B ~ randomwalk(over=j)'],
      ['vb', 'B ~ randomwalk(over=j)'],
      ['gibbs', 'A ~ dirichlet(over=r)'],
    ],
    (_, n) => n > 0,
  ),
)('%s with %s scales with the data', LONG, async (method, prior) => {
  const estimates = [];
  for (const scale of [1, 1000, 0.001]) {
    const options = { data: { X: scaled(data.X, scale) }, sizes: { r: 2 }, method, tolerance: 0, iterations: 30 };
    estimates.push(scaled(await (await fit(`${X}; ${prior}`, options)).reconstruct('X'), 1 / scale).data);
  }
  for (const other of estimates.slice(1)) expect(relativeError(other, estimates[0])).toBeLessThan(0.01);
});

test('draws of the noise match its posterior by quadrature', async () => {
  const y = [1.2, -0.4, 2.5, 0.3, 1.9, 0.8, -1, 1.4];
  const variance = sumOf(y.map((x) => (x - sumOf(y) / 8) ** 2)) / 8;
  // The precision has a Gamma(1, 1e-4 × variance) prior, and the grid is even in the logarithm of the sd.
  const [b, sd] = byQuadrature((u, v) => {
    const [mean, noise] = [10 * u - 5, Math.exp(5 * v - 2)];
    const squares = sumOf(y.map((x) => (x - mean) ** 2)) / 2 + 1e-4 * variance;
    return [[mean, noise], (-mean * mean) / 2 - 10 * Math.log(noise) - squares / noise ** 2];
  });
  const options = { data: { y: dense(y) }, method: 'gibbs', iterations: 6000, burnIn: 20, checkEvery: 6000 };
  const { factors, learned } = await fit('y[n] ~ gaussian(b[], weight=learn); b ~ normal(sd=1)', options);
  expect(Math.abs(factors.b.data[0] - b)).toBeLessThan(0.02);
  expect(Math.abs(learned['y.sd'] - sd)).toBeLessThan(0.02);
});

test.each(['als', 'vb', 'gibbs'])('under %s the default weight is 1', async (method) => {
  const options = { data: { X: data.X }, sizes: { r: 2 }, method, iterations: 8 };
  const [plain, stated] = [
    await fit(X.replace(', weight=learn', ''), options),
    await fit(X.replace('learn', '1'), options),
  ];
  expect(plain.factors).toEqual(stated.factors);
  expect(plain.learned?.['X.sd']).toBeUndefined();
  expect(stated.warnings.join()).not.toMatch(/weight=learn/);
});

test.each(['vb', 'gibbs'])('%s warns when the default weight does not suit the noise', async (method) => {
  const warningsAt = async (sd) => {
    const options = { data: { X: scaled(data.X, sd / 0.1) }, sizes: { r: 2 }, method, iterations: 40 };
    return (await fit(X.replace(', weight=learn', ''), options)).warnings.join();
  };
  for (const sd of [1e-4, 0.1, 10])
    expect(await warningsAt(sd)).toMatch(/X is taken to have noise of sd 1.*weight=learn/);
  expect(await warningsAt(1)).not.toMatch(/weight=learn/);
});
