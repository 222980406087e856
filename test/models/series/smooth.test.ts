import { expect, test } from 'vitest';
import { rmse, smoothSeries } from '../../../src/index.js';

const rows = Array.from({ length: 40 }, (_, k) => ({ year: 1980 + k, sales: 100 + 3 * k + Math.sin(7 * k * k) }));
const options = { trend: true, backend: 'reference' } as const;

test('a trend is filled in across an absent step, and forecast within its band', async () => {
  const { times, series } = await smoothSeries(rows.toSpliced(10, 1), { ...options, forecast: 2 });
  const [{ name, values, mean, lower, upper }] = series;
  expect([name, times[10], values[10], times.at(-1)]).toEqual(['sales', '1990', NaN, '2021']);
  expect(Math.abs(mean[10] - 130)).toBeLessThan(1);
  expect(lower[41]).toBeLessThan(223);
  expect(upper[41]).toBeGreaterThan(223);
});

test('held-out steps are scored as a forecast from the steps before them alone', async () => {
  const [{ heldOut }] = (await smoothSeries(rows, { ...options, holdout: 0.1 })).series;
  const [{ mean }] = (await smoothSeries(rows.slice(0, 36), { ...options, forecast: 4 })).series;
  const hidden = rows.slice(36).map(({ sales }) => sales);
  expect(heldOut!.count).toBe(4);
  expect(heldOut!.rmse).toBeCloseTo(rmse(hidden, mean.slice(36)), 6);
  expect(heldOut!.baseline).toBeCloseTo(rmse(hidden, Array(4).fill(rows[35].sales)), 6);
  await expect(smoothSeries(rows, { holdout: 1 })).rejects.toThrow('holdout must be a share between 0 and 1');
});
