import { expect, test } from 'vitest';
import { fit } from '../../../src/index.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { relativeError } from '../../support/compare.js';
import { ifThorough, LONG } from '../../support/long.js';
import {
  BACKEND,
  byQuadrature,
  cpOf,
  dot,
  errorOf,
  expectMoments,
  mapped,
  matrixOf,
  normalCdf,
  planter,
  repeated,
  sumOf,
  testPairing,
} from '../../support/pairings.js';

const MATRIX = 'X[i,j] ~ probit(A[i,r] B[j,r])';
const WITH_PRIORS = `${MATRIX}; A ~ normal(sd=1); B ~ normal(sd=1)`;

const REGRESSION = 'X[i,j] ~ probit(A[i,r] K[j,r]); A ~ normal(sd=1)';
const K = [
  [1, 0.5],
  [-1, 2],
  [0.3, 0.3],
  [2, -1],
];
const ROW = [1, 0, 0, 1];
const logPosterior = (z) => sumOf(ROW.map((x, j) => Math.log(normalCdf((2 * x - 1) * dot(K[j], z))))) - dot(z, z) / 2;
let exact;

test.each([
  ['dense data', repeated(ROW), K],
  // Columns that are never observed make the data sparse enough to be kept as a list.
  ['listed cells', toSparse(repeated([...ROW, ...Array(16).fill(NaN)]), 'missing'), [...K, ...Array(16).fill([1, 1])]],
])(`on ${BACKEND}, draws from %s match the posterior by quadrature`, LONG, (_, X, features) => {
  exact ??= byQuadrature((...unit) => {
    const z = unit.map((u) => 10 * u - 5);
    return [z, logPosterior(z)];
  }, 30);
  return expectMoments(REGRESSION, { data: { X, K: matrixOf(features) }, backend: BACKEND }, exact);
});

test.each(['auto', 'als', 'additive'])('%s finds the mode of a regression', async (method) => {
  const data = { X: matrixOf([ROW]), K: matrixOf(K) };
  const { factors, loss } = await fit(REGRESSION, { data, method, tolerance: 0, iterations: 60, backend: 'reference' });
  const [a, b] = factors.A.data;
  const slope = [
    logPosterior([a + 1e-4, b]) - logPosterior([a - 1e-4, b]),
    logPosterior([a, b + 1e-4]) - logPosterior([a, b - 1e-4]),
  ];
  expect(Math.hypot(...slope) / 2e-4).toBeLessThan(1e-3);
  expect(loss).toBeCloseTo(Math.log(2 * Math.PI) - logPosterior([a, b]), 5);
});

function plant(make) {
  const truth = cpOf(make.signed(50, 2), make.signed(40, 2));
  return { truth, data: { X: make.probit(truth) } };
}

/** Nearly 2 Φ − 1, so that a fit that finds nothing has an error of 1. */
const link = (y) => Math.tanh(0.85 * y);

for (const method of ['auto', 'als', 'additive', 'vb', 'gibbs']) {
  const text = ['vb', 'gibbs'].includes(method) ? MATRIX : WITH_PRIORS;
  testPairing(`${method} with probit data`, {
    text,
    method,
    plant,
    link,
    within: 0.55,
    isSlow: ['als', 'additive'].includes(method),
    // The chain is very slow on a software adapter, where its draws are checked by quadrature above.
    ...(method === 'gibbs' && { on: ['cpu', ...ifThorough('webgpu')] }),
  });

  test(`${method} gives dense and sparse probit data the same answer`, async () => {
    const { X } = plant(planter(1)).data;
    const options = { sizes: { r: 2 }, method, iterations: 4, burnIn: 2, backend: 'cpu' };
    const { factors } = await fit(text, { ...options, data: { X } });
    for (const absent of ['zero', 'missing']) {
      const sparse = await fit(text, { ...options, data: { X: toSparse(X, absent) } });
      expect(relativeError(sparse.factors.A.data, factors.A.data)).toBeLessThan(1e-3);
    }
  });
}

test('vb keeps the components of probit data when it has more to spare', async () => {
  const { truth, data } = plant(planter(3));
  const X = mapped(data.X, (x, at) => (at % 3 ? x : NaN));
  const fitted = await fit(MATRIX, { data: { X }, sizes: { r: 6 }, method: 'vb' });
  expect(errorOf(mapped(await fitted.reconstruct('X'), link), mapped(truth, link))).toBeLessThan(0.7);
});

test('probit data that is not 0 or 1 is refused', async () => {
  await expect(fit(MATRIX, { data: { X: matrixOf([[1, -1]]) }, sizes: { r: 1 } })).rejects.toThrow(/is 0 or 1/);
});
