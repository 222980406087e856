import { describe, expect, test } from 'vitest';
import { dense, fit } from '../../../src/index.js';
import { dot } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { dealt, LONG } from '../../support/long.js';

const range = (count) => [...Array(count).keys()];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const columnsOf = ({ data, shape: [rows, rank = 1] }) =>
  range(rank).map((r) => range(rows).map((i) => data[i * rank + r]));

async function chain(text, options, draws = 2000) {
  const settings = { method: 'gibbs', iterations: draws + 200, burnIn: 200, draws, backend: 'cpu', threads: 1 };
  return (await fit(text, { ...settings, checkEvery: 200, ...options })).draws;
}

/** Within four standard errors, which come from the means of 20 stretches of the chain. */
function expectMean(values, wanted, ownError = 0) {
  const length = values.length / 20;
  const means = range(20).map((n) => mean(values.slice(n * length, (n + 1) * length)));
  const error = Math.sqrt(mean(means.map((each) => (each - mean(means)) ** 2)) / 19);
  expect(error).toBeLessThan(0.05);
  expect(Math.abs(mean(values) - wanted)).toBeLessThan(4 * Math.hypot(error, ownError));
}

/** I_v(x) / I_{v−1}(x), by its continued fraction. */
const besselRatio = (v, x) => range(2000).reduceRight((rest, k) => 1 / ((2 * (v + k)) / x + rest), 0);

/** Uniform orthonormal columns, by Gram-Schmidt. */
function uniformColumns(random, rows, rank) {
  const columns = [];
  while (columns.length < rank) {
    const drawn = range(rows).map(() => random.normal());
    const rest = drawn.map((x, i) => columns.reduce((left, other) => left - dot(drawn, other) * other[i], x));
    columns.push(rest.map((x) => x / Math.hypot(...rest)));
  }
  return columns;
}

/** The chain's means of some statistics against those of draws from the prior, weighed by the likelihood. */
function expectAsByImportance(draws, logLikelihood, statistics) {
  const [random, [rows, rank]] = [new Random(7), draws[0].U.shape];
  const samples = range(30_000).map(() => uniformColumns(random, rows, rank));
  const weights = samples.map((U) => Math.exp(logLikelihood(U)));
  const total = weights.reduce((a, b) => a + b);
  for (const statistic of statistics) {
    const values = samples.map(statistic);
    const wanted = dot(values, weights) / total;
    const terms = values.map((value, n) => ((value - wanted) * weights[n]) / total);
    expectMean(
      draws.map(({ U }) => statistic(columnsOf(U))),
      wanted,
      Math.sqrt(dot(terms, terms)),
    );
  }
}

const overCells = (X, term) =>
  X.flatMap((row, i) => row.map((x, j) => (x === x ? term(x, i, j) : 0))).reduce((a, b) => a + b);

describe('draws of orthonormal columns', () => {
  test.each([
    [3, 2],
    [40, 60],
    [5, 400],
  ])('in %i dimensions at a concentration of %i have the mean resultant of von Mises-Fisher', async (rows, kappa) => {
    const x = range(rows).map((i) => (i ? 0 : kappa));
    const draws = await chain('x[i] ~ gaussian(u[i])\nu ~ orthonormal(over=i)', { data: { x } });
    expectMean(
      draws.map(({ u }) => u.data[0]),
      besselRatio(rows / 2, kappa),
    );
  });

  test("have Bingham's second moments where the factor is tied", async () => {
    // The density is exp(u' X u), since the sum of the squares of u u' is 1.
    const diagonal = [3, 0, -2];
    const X = diagonal.map((value, i) => range(3).map((j) => (i === j ? value : 0)));
    const draws = await chain('X[i,j] ~ gaussian(u[i] u[j])\nu ~ orthonormal(over=i)', { data: { X } });
    const grid = range(200).map((n) => (n + 0.5) / 200);
    const squares = grid.flatMap((z) =>
      grid
        .map((turn) => Math.sin((Math.PI / 2) * turn) ** 2)
        .map((s) => [z * z, (1 - z * z) * s, (1 - z * z) * (1 - s)]),
    );
    const weights = squares.map((point) => Math.exp(dot(point, diagonal)));
    for (const i of range(3))
      expectMean(
        draws.map(({ u }) => u.data[i] ** 2),
        mean(squares.map((point, n) => point[i] * weights[n])) / mean(weights),
      );
  });

  test.each([4, 2])(
    'agree with importance sampling for %i rows of unequal columns, with a cell missing',
    async (rows) => {
      const X = [
        [2, -1, NaN],
        [0.5, 1.5, -1],
        [-1, 0, 1],
        [0, 1, 2],
      ].slice(0, rows);
      const V = [
        [2.5, 0.2],
        [-1, 0.8],
        [1, -0.4],
      ];
      const draws = await chain('X[i,j] ~ gaussian(U[i,r] V[j,r])\nU ~ orthonormal(over=i)', { data: { X, V } });
      expectAsByImportance(
        draws,
        ([a, b]) => overCells(X, (x, i, j) => -((x - a[i] * V[j][0] - b[i] * V[j][1]) ** 2) / 2),
        [([a]) => a[0], ([, b]) => b[1], ([, b]) => b[0] ** 2, ([a, b]) => a[0] * b[1] - a[1] * b[0]],
      );
    },
  );

  test('agree with importance sampling for tied columns with eigenvalues of both signs', async () => {
    const X = [
      [NaN, 2, -1, 0],
      [NaN, NaN, 1, NaN],
      [NaN, NaN, NaN, -2],
      [NaN, NaN, NaN, NaN],
    ];
    const text = 'X[i,j] ~ gaussian(U[i,r] L[r] U[j,r], weight=0.7)\nU ~ orthonormal(over=i)';
    expectAsByImportance(
      await chain(text, { data: { X, L: [5, -2] } }),
      ([a, b]) => overCells(X, (x, i, j) => -0.35 * (x - 5 * a[i] * a[j] + 2 * b[i] * b[j]) ** 2),
      [([a]) => a[0] * a[1], ([a]) => a[3] ** 2, ([, b]) => b[2] * b[3], ([, b]) => b[0] ** 2],
    );
  });

  test('give a Bayesian SVD the noise and the signal, with singular values far apart, and stay orthonormal', async () => {
    const random = new Random(3);
    const [U, V, D] = [uniformColumns(random, 60, 3), uniformColumns(random, 40, 3), [300, 30, 5]];
    const signal = range(60).flatMap((i) => range(40).map((j) => D.reduce((x, d, r) => x + d * U[r][i] * V[r][j], 0)));
    const X = dense(
      signal.map((x) => x + 0.1 * random.normal()),
      [60, 40],
    );
    const fitted = await fit(
      'X[i,j] ~ gaussian(U[i,r] D[r] V[j,r], weight=learn)\nU ~ orthonormal(over=i); V ~ orthonormal(over=j)',
      { data: { X }, sizes: { r: 3 }, method: 'gibbs', threads: 1 },
    );
    expect(fitted.learned['X.sd']).toBeCloseTo(0.1, 2);
    const { data } = await fitted.reconstruct('X');
    // The best estimate keeps the noise of about 3 (60 + 40) of the 2400 cells.
    expect(Math.sqrt(mean(signal.map((x, at) => (x - data[at]) ** 2)))).toBeLessThan(0.04);
    const columns = columnsOf(fitted.draws.at(-1).U);
    for (const r of range(3)) for (const s of range(3)) expect(dot(columns[r], columns[s])).toBeCloseTo(+(r === s), 5);
  });

  test.each(dealt(['cpu', 'webgpu'], (backend) => backend === 'webgpu'))(
    'of a separate matrix for each slice follow the reference on %s',
    LONG,
    async (backend) => {
      const random = new Random(4);
      const X = range(2).map(() => range(5).map(() => range(3).map(() => random.normal())));
      const options = { data: { X }, sizes: { r: 2 }, method: 'gibbs', iterations: 3, burnIn: 0 };
      const text = 'X[k,i,j] ~ gaussian(U[k,i,r] V[j,r])\nU ~ orthonormal(over=i)';
      const { draws } = await fit(text, { ...options, backend });
      const exact = await fit(text, { ...options, backend: 'reference' });
      const { data } = draws[2].U;
      expect(data).not.toEqual(draws[0].U.data);
      expect([...data]).toEqual(Array.from(exact.draws[2].U.data, (x) => expect.closeTo(x, 3)));
      const [a, b] = columnsOf({ data: data.slice(10), shape: [5, 2] });
      expect([dot(a, a), dot(a, b), dot(b, b)]).toEqual([1, 0, 1].map((x) => expect.closeTo(x, 5)));
    },
  );
});
