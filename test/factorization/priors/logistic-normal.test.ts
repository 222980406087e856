import { expect, test } from 'vitest';
import { credibleIntervals, dense, fit, fitMinibatches, foldIn } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { ifThorough } from '../../support/long.js';

const [TIMES, ITEMS, DRAWS] = [3, 24, 200];
/** Even items keep their shares, and odd ones drift. */
const shareOf = (t, item, k) => (item % 2 ? [0.1 + 0.2 * t, 0.2, 0.7 - 0.2 * t] : [0.2, 0.7, 0.1])[k];
const table = (shape, at, labels?) =>
  dense(
    Array.from({ length: shape[0] * shape[1] * 3 }, (_, n) =>
      at(Math.floor(n / 3 / shape[1]), Math.floor(n / 3) % shape[1], n % 3),
    ),
    [...shape, 3],
    { labels },
  );
const truth = table([TIMES, ITEMS], shareOf);

function counts(seed = 1) {
  const random = new Random(seed);
  const draw = (share) => Array.from({ length: 2000 }).filter(() => random.uniform() < (DRAWS * share) / 2000).length;
  return table([TIMES, ITEMS], (t, item, k) => draw(shareOf(t, item, k)));
}

const alone = ({ data }) => data.map((x, n) => x / data.slice(n - (n % 3), n - (n % 3) + 3).reduce((a, b) => a + b));
const distance = (shares) => Math.hypot(...truth.data.map((share, n) => share - shares[n]));

const text = (options = 'time=t, clusters=2') =>
  `X[t,i,k] ~ poisson(n[] M[t,i,k])\nM ~ logisticnormal(over=k, ${options})`;
const run = (X = counts(), options = {}, model = text()) =>
  fit(model, { data: { X, n: dense([DRAWS], []) }, method: 'vb', iterations: 30, tolerance: 0, ...options });

test('rows borrow strength from their clusters, which are found', async () => {
  const X = counts();
  const fitted = await run(X);
  expect(distance(fitted.factors.M.data)).toBeLessThan(distance(alone(X)) / 2);
  const { data } = fitted.posterior!.M.clusterWeights;
  for (let row = 0; row < TIMES * ITEMS; row++) expect(data[2 * row]).toBeCloseTo(data[2 * (row % 2)], 2);
  expect(Math.abs(data[0] - data[2])).toBeCloseTo(1, 2);
  expect(fitted.loss).toBeLessThan(fitted.history[6]);
});

test('the tolerance does not end a fit before its clusters are formed', async () => {
  const fitted = await run(counts(), { tolerance: 0.1, checkEvery: 1 });
  expect(fitted.converged).toBe(true);
  expect(Math.max(...fitted.posterior!.M.clusterWeights.data)).toBeGreaterThan(0.9);
});

test('the bound of one row lies just below its log evidence', async () => {
  const fitted = await fit('X[k] ~ poisson(n[] M[k])\nM ~ logisticnormal(over=k)', {
    data: { X: [30, 10], n: dense([40], []) },
    ...{ burnIn: 0, iterations: 1, tolerance: 0 },
  });
  // Each logit has variance 1 about its centre, and that has variance 1 about 0.
  const logFactorial = (n) => (n ? Math.log(n) + logFactorial(n - 1) : 0);
  const poisson = (x, mean) => Math.exp(x * Math.log(mean) - mean - logFactorial(x));
  let evidence = 0;
  for (let d = -10; d < 10; d += 0.01) {
    const [share, density] = [1 / (1 + Math.exp(-d)), Math.exp((-d * d) / 8) / Math.sqrt(8 * Math.PI)];
    evidence += 0.01 * density * poisson(30, 40 * share) * poisson(10, 40 - 40 * share);
  }
  expect(-fitted.loss).toBeLessThan(Math.log(evidence));
  expect(-fitted.loss).toBeGreaterThan(Math.log(evidence) - 0.5);
});

test('cells that are missing, and so make the exposure uneven, are filled from the cluster', async () => {
  const X = counts();
  for (let n = 0; n < X.data.length; n += 7) X.data[n] = NaN;
  expect(relativeError((await run(X)).factors.M.data, truth.data)).toBeLessThan(0.05);
});

test('the order in which the times are listed makes no difference', async () => {
  const X = counts();
  const order = [2, 0, 1];
  const shuffle = ({ data }) =>
    table([TIMES, ITEMS], (t, item, k) => data[(order[t] * ITEMS + item) * 3 + k], [order.map(String), null, null]);
  const [plain, shuffled] = [await run(X), await run(shuffle(X))];
  expect(relativeError(shuffled.factors.M.data, shuffle(plain.factors.M).data)).toBeLessThan(1e-3);
});

test('without time=, the centres stand still', async () => {
  const fitted = await run(counts(), {}, text('clusters=4'));
  expect(fitted.record.parameters!['M.centres'].shape).toEqual([4, 3]);
  expect(distance(fitted.factors.M.data)).toBeLessThan(distance(alone(counts())));
});

test('topics are found from a random start', async () => {
  const X = table([TIMES, ITEMS], (t, item, k) => DRAWS * shareOf(t, item, k));
  const model = 'X[t,i,w] ~ poisson(M[t,i,k] W[k,w])\nM ~ logisticnormal(over=k, time=t, clusters=2)';
  const fitted = await fit(model, { data: { X }, sizes: { k: 3 } });
  expect(relativeError((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(0.02);
});

// The tests of drifting memberships run this prior on webgpu.
test.each(['cpu', ...ifThorough('webgpu')] as const)('%s agrees with the reference', async (backend) => {
  const options = { burnIn: 0, iterations: 8 };
  const found = await run(counts(), { ...options, backend });
  const expected = await run(counts(), { ...options, backend: 'reference' });
  expect(relativeError(found.factors.M.data, expected.factors.M.data)).toBeLessThan(1e-3);
  expect(relativeError([found.loss], [expected.loss])).toBeLessThan(1e-3);
});

test('credible intervals lie within 0 and 1, and hold most of the true shares', async () => {
  const { lower, upper } = credibleIntervals(await run(), 'M');
  expect(Math.min(...lower.data)).toBeGreaterThan(0);
  expect(Math.max(...upper.data)).toBeLessThan(1);
  expect(Math.max(...upper.data.map((each, n) => each - lower.data[n]))).toBeLessThan(0.15);
  const held = truth.data.filter((share, n) => lower.data[n] < share && share < upper.data[n]);
  expect(held.length / truth.data.length).toBeGreaterThan(0.85);
});

test('fold-in holds the centres and spreads, so a new item does not depend on the others', async () => {
  const [fitted, { data }] = [await run(), counts(2)];
  const folded = (items) => {
    const X = table([TIMES, items], (t, item, k) => data[(t * ITEMS + item) * 3 + k]);
    return foldIn(fitted, { index: 'i', data: { X }, iterations: 20, tolerance: 0 });
  };
  const [one, many] = [await folded(1), await folded(6)];
  expect(many.record.parameters).toEqual(fitted.record.parameters);
  expect(relativeError(one.factors.M.data.slice(0, 3), many.factors.M.data.slice(0, 3))).toBeLessThan(1e-3);
  expect(relativeError(many.factors.M.data, table([TIMES, 6], shareOf).data)).toBeLessThan(0.06);
  await expect(foldIn(fitted, { index: 't', data: { X: counts(2) } })).rejects.toThrow(/centres only for the t/);
});

test('what it cannot serve is refused by name', async () => {
  await expect(run(counts(), { method: 'gibbs' })).rejects.toThrow(/logisticnormal prior on M.*use method 'vb'/);
  await expect(run(counts(), {}, text('time=k'))).rejects.toThrow(/time= needs another index/);
  await expect(run(dense(Array(65).fill(1), [1, 1, 65]))).rejects.toThrow(/65 entries over k, and can have 64/);
  await expect(fitMinibatches(text(), [], { index: 'i', total: 9 })).rejects.toThrow(/i cannot be cut/);
});
