import { expect, test } from 'vitest';
import { dense, fit, sparse } from '../../../src/index.js';
import { invertSymmetric, multiply } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { relativeError } from '../../support/compare.js';
import { dealt, ifThorough, LONG } from '../../support/long.js';

const F = dense([1, 0.5, 1, -1, 1, 2], [3, 2]);
const y = [1.5, -0.5, 3];

test.each([
  ['dense', F],
  ['sparse', toSparse(F, 'zero')],
])('with %s features and a stated sd, rows have the exact posterior, and its mode', async (_, features) => {
  // The weights and the rows' own parts both have sd 0.8, so the rows have the covariance 0.64 (F F' + I).
  const prior = Array.from({ length: 9 }, (_, at) => {
    const [i, j] = [Math.floor(at / 3), at % 3];
    return 0.64 * (F.data[2 * i] * F.data[2 * j] + F.data[2 * i + 1] * F.data[2 * j + 1] + Number(i === j));
  });
  const covariance = invertSymmetric(
    invertSymmetric(prior, 3).map((value, at) => value + (at % 4 ? 0 : 2)),
    3,
  );
  const mean = multiply(
    covariance,
    y.map((value) => 2 * value),
    3,
    3,
    1,
  );
  const text = 'y[n] ~ gaussian(b[n], weight=2); b ~ regression(features=F[n,f], sd=0.8)';
  const data = { y: dense(y), F: features };
  const { factors, posterior } = await fit(text, {
    data,
    method: 'gibbs',
    iterations: 20_000,
    burnIn: 50,
    checkEvery: 5000,
  });
  expect(relativeError(factors.b.data, mean)).toBeLessThan(0.02);
  expect(
    relativeError(
      posterior!.b.sd.data,
      [0, 4, 8].map((at) => Math.sqrt(covariance[at])),
    ),
  ).toBeLessThan(0.03);
  expect(relativeError((await fit(text, { data, tolerance: 0 })).factors.b.data, mean)).toBeLessThan(1e-3);
});

test.each(dealt(['reference', 'cpu', ...ifThorough('webgpu')] as const, (backend) => backend !== 'cpu'))(
  'on %s, the covariance of a block that the data pins down has its inverse Wishart mean',
  LONG,
  async (backend) => {
    const [random, rows] = [new Random(1), 12];
    const block = Array.from({ length: rows }, () => random.normal()).map((p) => [p, 0.6 * p + 0.5 * random.normal()]);
    // With no feature but zeros the rows are centred, and two exact readings of each give both of its entries.
    const none = sparse({ coords: [[], []], values: [], shape: [rows, 1], absent: 'zero' });
    const X = block.map(([p, b]) => [p + b, b]);
    const text = 'X[i,j] ~ gaussian(P[i,r] Q[j,r] + b[i], weight=1e6); P, b ~ regression(features=F[i,f])';
    const iterations = backend === 'cpu' ? 4000 : 1000;
    const fitted = await fit(text, {
      data: { X, Q: [[1], [0]], F: none },
      method: 'gibbs',
      backend,
      iterations,
      checkEvery: 1000,
    });
    const ridge = (0.1 * X.flat().reduce((total, x) => total + x * x, 0)) / (2 * rows);
    const scatter = [0, 1, 2, 3].map((at) =>
      block.reduce((total, row) => total + row[at >> 1] * row[at & 1], at % 3 ? 0 : ridge),
    );
    const expected = scatter.map((value) => value / (rows - 1));
    expect(relativeError(fitted.record.parameters!['P.covariance'].data, expected)).toBeLessThan(0.05);
  },
);

test.each([
  ['P, b ~ regression(features=F[i,f])', 'als', /a point estimate learns no covariance/],
  ['P, Q ~ regression(features=F[i,f])', 'gibbs', /P.* must be a plain inner product/],
  ['P, b ~ normal()', 'gibbs', /normal takes one factor/],
])('refuses %s under %s', async (prior, method: any, message) => {
  const data = { X: dense([1, 2, 3, 4, 5, 6], [3, 2]), ...(prior.includes('F[') && { F }) };
  await expect(
    fit(`X[i,j] ~ gaussian(P[i,r] Q[j,r] + b[i]); ${prior}`, { data, sizes: { r: 1 }, method }),
  ).rejects.toThrow(message);
});

test('features that are not supplied are a constant, with a warning', async () => {
  const options = { method: 'als', tolerance: 0, iterations: 5 } as const;
  const text = 'y[n] ~ gaussian(b[n]); b ~ regression(features=F[n,f], sd=1)';
  const fitted = await fit(text, { ...options, data: { y } });
  expect(fitted.warnings).toEqual([expect.stringContaining('no data for F')]);
  expect(fitted.history).toEqual((await fit(text, { ...options, data: { y, F: [[1], [1], [1]] } })).history);
});
