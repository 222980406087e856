import { describe, expect, test } from 'vitest';
import { decodeModel, dense, dynamicCp, encodeModel, fit, forecast } from '../../../src/index.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { relativeError } from '../../support/compare.js';
import { planted, tensorOf } from '../../support/planted-series.js';

describe('dynamic CP', () => {
  test('learns the noise and the autoregression, and fills in missing slices', async () => {
    const { X, clean } = planted([8, 6, 400], { ar: 0.7 });
    X.data.forEach((_, at) => at % 400 === 200 && (X.data[at] = NaN));
    const fitted = await dynamicCp(X, { rank: 2, ar: 'learn', iterations: 50 });
    expect(fitted.learned!['X.sd']).toBeCloseTo(0.2, 1.7);
    expect(fitted.learned!['T.ar']).toBeCloseTo(0.7, 1);
    expect(fitted.learned).not.toHaveProperty(['X.overdispersion']);
    const { data } = await fitted.reconstruct('X');
    const slice = (values, t) => values.filter((_, at) => at % 400 === t);
    const between = slice(data, 199).map((value, k) => ((value + slice(data, 201)[k]) * 0.7) / (1 + 0.7 ** 2));
    expect(relativeError(slice(data, 200), between)).toBeLessThan(0.05);
    expect(relativeError(slice(data, 100), slice(clean.data, 100))).toBeLessThan(0.3);
  });

  test('learns the size of a step', async () => {
    const { X, A, B } = planted([8, 6, 400]);
    const fitted = await fit('X[i,j,t] ~ gaussian(A[i,r] B[j,r] T[t,r]); T ~ randomwalk(over=t)', {
      data: { X, A, B },
    });
    expect(fitted.learned!['T.sd']).toBeCloseTo(0.3, 1.3);
  });

  test('90% intervals hold about 90% of the future', async () => {
    let [inside, count] = [0, 0];
    for (let seed = 1; seed <= 30; seed++) {
      const { X } = planted([6, 5, 43], { seed, missing: 0 });
      const { lower, upper } = await forecast(
        await dynamicCp({ ...X, shape: [6, 5, 40] }, { rank: 2, iterations: 30 }),
        { steps: 3, level: 0.9 },
      );
      const future = X.data.filter((_, at) => at % 43 >= 40);
      inside += future.filter((value, at) => value > lower.data[at] && value < upper.data[at]).length;
      count += future.length;
    }
    expect(inside / count).toBeCloseTo(0.9, 1);
  });

  test('the units of the data, and its being sparse, change nothing', async () => {
    const { X } = planted([9, 8, 30], { missing: 0.8 });
    const estimate = async (data, unit) =>
      (await (await dynamicCp(data, { rank: 2, iterations: 8, tolerance: 0 })).reconstruct('X')).data.map(
        (value) => value / unit,
      );
    const expected = await estimate(X, 1);
    expect(relativeError(await estimate(toSparse(X, 'missing'), 1), expected)).toBeLessThan(1e-3);
    for (const unit of [1e-6, 1e9]) {
      expect(
        relativeError(
          await estimate(
            dense(
              X.data.map((value) => value * unit),
              X.shape,
            ),
            unit,
          ),
          expected,
        ),
      ).toBeLessThan(1e-3);
    }
  });

  test('a saved fit resumes and forecasts as if it had never stopped', async () => {
    const { X } = planted([9, 8, 20]);
    const options = { rank: 2, tolerance: 0, ar: 'learn' } as const;
    const saved = await decodeModel(await encodeModel(await dynamicCp(X, { ...options, iterations: 3 })));
    const [resumed, whole] = [
      await dynamicCp(X, { ...options, iterations: 7, resume: saved }),
      await dynamicCp(X, { ...options, iterations: 7 }),
    ];
    expect(resumed.history).toEqual(whole.history);
    expect(await forecast(await decodeModel(await encodeModel(resumed)), { steps: 2 })).toEqual(
      await forecast(whole, { steps: 2 }),
    );
  });

  test('noise-free data, one step alone and constant data give finite fits', async () => {
    const { clean } = planted([5, 4, 12]);
    for (const X of [clean, { ...clean, shape: [5, 4, 1] }, tensorOf([5, 4, 12], () => 7)]) {
      const expected = tensorOf(X.shape, (i, j, t) => X.data[48 * i + 12 * j + t]);
      expect(
        relativeError((await (await dynamicCp(X, { rank: 2 })).reconstruct('X')).data, expected.data),
      ).toBeLessThan(0.01);
    }
  });
});
