import { expect, test } from 'vitest';
import { explain, fit, sparse } from '../../../src/index.js';
import { dot } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';

const TEXT = 'y[n] ~ logistic(F[n,k] w[k])';
const sigmoid = (z) => 1 / (1 + Math.exp(-z));
const random = new Random('logistic');
const F = Array.from({ length: 40 }, () => [1, random.normal(), random.normal()]);
const planted = [0.5, -1, 2];

test.each(['reference', 'cpu'])(
  'soft targets give back the weights that made them, at no loss, on %s',
  async (backend) => {
    const y = F.map((row) => sigmoid(dot(row, planted)));
    const { factors, loss } = await fit(TEXT, { data: { y, F }, backend });
    planted.forEach((weight, k) => expect(factors.w.data[k]).toBeCloseTo(weight, 2));
    expect(Math.abs(loss)).toBeLessThan(1e-4);
  },
);

test('a ridge holds separable labels where the two slopes cancel, with a label missing', async () => {
  const y = F.map((row, n) => (n ? Number(dot(row, planted) > 0) : NaN));
  const w = (await fit(`${TEXT}\nw ~ ridge(weight=2)`, { data: { y, F }, tolerance: 1e-8 })).factors.w.data;
  const residuals = F.map((row, n) => (n ? y[n] - sigmoid(dot(row, w)) : 0));
  w.forEach((weight, k) =>
    expect(
      dot(
        residuals,
        F.map((row) => row[k]),
      ),
    ).toBeCloseTo(2 * weight, 1),
  );
});

test('sparse features are never made dense', async () => {
  const rows = [...Array(5000).keys()];
  const features = sparse({ coords: [rows, rows], values: rows.map(() => 2), shape: [5000, 5000], absent: 'zero' });
  const { operations } = await explain(TEXT, { data: { y: rows.map((n) => n % 2), F: features } });
  expect(operations).toBeLessThan(5000 ** 2 / 4);
});

test('a value outside 0 to 1 is refused', async () => {
  await expect(fit(TEXT, { data: { y: F.map(() => -1), F } })).rejects.toThrow('logistic data is from 0 to 1');
});
