import { expect, test } from 'vitest';
import { explain, fit, sparse } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { LONG_ONLY } from '../../support/long.js';
import { CHAINS, expectMoments, logPoisson, matrixOf, sumOf } from '../../support/pairings.js';

/** Three nodes with routes of unequal strength. The last has three routes in, with its own, and so an empty one too. */
const ROUTES = [
  [1, 2, 0.5],
  [0, 1, 3],
  [0, 0, 1],
];
const [MASS, ALPHA] = [3, 0.3];
const K = [
  [1, 0.05],
  [0.1, 0.6],
];
/** The data of A and of B. Nodes with none learn only from their neighbours. */
const [X, Y] = [
  [[4, 0], null, null],
  [null, null, [0, 2]],
];
const TEXT = `X[i,j] ~ poisson(A[i,r] K[j,r]); Y[other,j] ~ poisson(B[other,r] K[j,r])
A, B ~ beliefnetwork(neighbours=N[i,other], mass=${MASS}, alpha=${ALPHA})`;

/** Copies of the graph that are not linked are that many chains. */
function copies(count) {
  const rowsOf = (rows) => matrixOf(Array.from({ length: count }, () => rows.map((row) => row ?? [NaN, NaN])).flat());
  const entries = Array.from({ length: count }, (_, copy) =>
    ROUTES.flatMap((row, i) => row.map((value, j) => [3 * copy + i, 3 * copy + j, value])),
  ).flat();
  const [heads, tails, values] = [0, 1, 2].map((place) => entries.map((entry) => entry[place]));
  const N = sparse({ coords: [heads, tails], values, shape: [3 * count, 3 * count], absent: 'zero' });
  return { X: rowsOf(X), Y: rowsOf(Y), K: matrixOf(K), N };
}

/** The posterior means and mean squares of A, from draws of the model as it is stated, weighed by their likelihood. */
function byImportance() {
  const random = new Random(1);
  const dirichlet = (shapes) => {
    const gammas = shapes.map((shape) => shape && random.gamma(shape));
    return gammas.map((value) => value / sumOf(gammas));
  };
  const [moments, draws] = [new Float64Array(12), 60000];
  let total = 0;
  for (let draw = 0; draw < draws; draw++) {
    let shares = ROUTES.map(() => dirichlet([ALPHA, ALPHA]));
    for (let layer = 1; layer < 3; layer++) {
      const [before, weights] = [shares, ROUTES.map(dirichlet)];
      const arrivals = (j, k) => sumOf(before.map((row, i) => random.poisson(MASS * row[k] * weights[i][j])));
      shares = ROUTES.map((_, j) => dirichlet([0, 1].map((k) => ALPHA + arrivals(j, k))));
    }
    const [A, B] = [X, Y].map(() => shares.map((row) => row.map((share) => random.poisson(MASS * share))));
    // A row of zeros cannot give these counts.
    const weight = Math.exp(logPoisson(X[0], K, A[0]) + logPoisson(Y[2], K, B[2])) || 0;
    total += weight;
    A.flat().forEach((value, n) => {
      moments[n] += weight * value;
      moments[6 + n] += weight * value ** 2;
    });
  }
  return Array.from(moments, (moment) => moment / total);
}

test('draws under a belief network match the posterior by importance sampling', async () => {
  const options = { data: copies(CHAINS), backend: 'cpu', threads: 1, iterations: 100, burnIn: 50, checkEvery: 100 };
  await expectMoments(TEXT, options, byImportance());
});

const firstDraws = async (backend) =>
  (
    await fit(TEXT, {
      data: copies(2),
      init: { A: Array(6).fill([0.4, 2.7]) },
      method: 'gibbs',
      iterations: 3,
      backend,
    })
  ).factors.A.data;

test('cpu draws the whole numbers that reference does', async () => {
  const drawn = await firstDraws('cpu');
  expect(drawn.every(Number.isInteger)).toBe(true);
  expect(relativeError(drawn, await firstDraws('reference'))).toBe(0);
});

test('so does webgpu', LONG_ONLY, async () => {
  expect(relativeError(await firstDraws('webgpu'), await firstDraws('reference'))).toBe(0);
});

test('what a belief network cannot serve is refused by name', async () => {
  const refusal = (text, more = {}) =>
    explain(text, {
      data: {
        X: [
          [1, 0, 2],
          [0, 1, 1],
          [3, 0, 0],
        ],
        N: ROUTES,
        ...more,
      },
      sizes: { r: 2 },
      method: 'gibbs',
    });
  const PRIOR = 'A ~ beliefnetwork(neighbours=N[i,other])';
  const PLAIN = `X[i,j] ~ poisson(A[i,r] H[j,r]); ${PRIOR}`;
  await expect(refusal(`X[i,j] ~ poisson(A[i,r] A[j,r]); ${PRIOR}`)).rejects.toThrow('A is tied');
  await expect(refusal(`X[i,j] ~ poisson(A[i] H[j,r]); ${PRIOR}`)).rejects.toThrow('one of communities');
  await expect(refusal(PLAIN, { N: ROUTES.map((row) => row.slice(1)) })).rejects.toThrow('the same nodes');
  await expect(refusal(PLAIN, { N: ROUTES.map((row) => row.map((x) => -x)) })).rejects.toThrow('negative');
});
