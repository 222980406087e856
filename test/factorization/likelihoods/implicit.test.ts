import { expect, test } from 'vitest';
import { dense, fit, sparse } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';

const random = new Random(1);
const counts = Array.from({ length: 30 }, () =>
  Array.from({ length: 24 }, () => (random.uniform() < 0.15 ? 1 + random.integer(9) : 0)),
);
const cells = counts.flatMap((row, u) => row.flatMap((count, i) => (count ? [[u, i, count]] : [])));
const column = (k) => cells.map((cell) => cell[k]);
const X = sparse({ coords: [column(0), column(1)], values: column(2), shape: [30, 24], absent: 'zero' });
const F = dense(Array.from({ length: 24 }, () => [random.normal(), random.normal()]));
const REST = 'F[i,f] ~ gaussian(Q[i,r] W[f,r], weight=0.5)\nP ~ normal(sd=0.7); Q ~ normal(sd=0.7); W ~ normal(sd=0.7)';
const textOf = (likelihood, options = '') =>
  `X[u,i] ~ ${likelihood}(P[u,r] Q[i,r] + c[i]${options})\n${REST}; c ~ normal(sd=1)`;
const estimateOf = async (fitted) => (await fitted.reconstruct('X')).data;

test.each([
  ['linear', (x) => x],
  ['log', Math.log1p],
  ['ignored', Math.sign],
])('with counts=%s, it is least squares on zeros and ones with a weight for each cell', async (name, size) => {
  const each = (value) => dense(counts.map((row) => row.map(value)));
  const options = { sizes: { r: 3 }, method: 'als', iterations: 5, tolerance: 0 };
  const weighed = (more) =>
    fit(textOf('gaussian'), {
      data: { X: each(Math.sign), F },
      weights: each((x) => 1 + 2 * size(x)),
      ...options,
      ...more,
    });
  const { factors: init } = await weighed({ iterations: 1 });
  const expected = await weighed({ init, backend: 'reference' });
  for (const data of [X, dense(counts)]) {
    const fitted = await fit(textOf('implicit', `, confidence=2, counts=${name}`), {
      data: { X: data, F },
      init,
      ...options,
    });
    expect(relativeError(await estimateOf(fitted), await estimateOf(expected))).toBeLessThan(1e-4);
    expect(fitted.loss / expected.loss).toBeCloseTo(1, 4);
  }
});

test('its posterior and its bound are those of the weighted Gaussian too', async () => {
  const each = (value) => dense(counts.map((row) => row.map(value)));
  const { factors: init } = await fit(textOf('implicit'), { data: { X, F }, sizes: { r: 2 }, iterations: 3 });
  const options = { init, method: 'vb', burnIn: 0, iterations: 6, tolerance: 0 };
  const fitted = await fit(textOf('implicit'), { data: { X, F }, ...options });
  const expected = await fit(textOf('gaussian'), {
    data: { X: each(Math.sign), F },
    weights: each((x) => 1 + x),
    ...options,
  });
  expect(relativeError(await estimateOf(fitted), await estimateOf(expected))).toBeLessThan(1e-3);
  // The bounds differ by a constant.
  const fall = ({ history }) => history[0] - history.at(-1);
  expect(fall(fitted) / fall(expected)).toBeCloseTo(1, 2);
});

test("auto's conjugate-gradient steps reach the minimum that exact solves do", async () => {
  const run = (method) =>
    fit(textOf('implicit', ', confidence=0.5'), {
      data: { X, F },
      sizes: { r: 14 },
      method,
      tolerance: 0,
      iterations: 150,
    });
  expect(relativeError(await estimateOf(await run('auto')), await estimateOf(await run('als')))).toBeLessThan(0.02);
});

test('a negative count is refused', async () => {
  await expect(fit('X[u,i] ~ implicit(P[u,r] Q[i,r])', { data: { X: [[1, -2]] }, sizes: { r: 1 } })).rejects.toThrow(
    'cannot be negative',
  );
});
