import { describe, expect, test } from 'vitest';
import { bestMatching } from '../../../src/math/matching.js';
import { fit, select } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { hide, plantedCp } from '../../support/planted.js';

const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const X = plantedCp(new Random(1), 12, 3, { scale: 3 });
const quick = { data: { X }, sizes: { r: [2, 3, 6] }, restarts: 2, checkEvery: 10 };

describe('select', () => {
  test('finds a planted rank by the bound, where the restarts agree', async () => {
    const data = { X: hide(X, 30) };
    const { criterion, best, fitted, candidates } = await select(CP, { ...quick, data });
    expect([criterion, best.sizes, fitted.loss]).toEqual(['bound', { r: 3 }, Math.min(...best.scores)]);
    expect(best.agreement).toBeGreaterThan(0.95);
    expect(candidates[2].agreement).toBeLessThan(best.agreement!);
    expect((await fit(CP, { ...fitted.settings, data, sizes: best.sizes })).loss).toBe(best.score);
  });

  test('finds it by BIC for Gaussian data of any scale', async () => {
    const random = new Random(2);
    const { data } = await (await fit(CP, { data: { X }, sizes: { r: 3 }, method: 'mu' })).reconstruct('X');
    const noisy = { ...X, data: data.map((mean) => 1000 * (mean + 0.3 * random.normal())) };
    const { criterion, best } = await select(CP.replace('poisson', 'gaussian'), { ...quick, data: { X: noisy } });
    expect([criterion, best.sizes.r, best.parameters]).toEqual(['bic', 3, 3 * (36 - 2)]);
  });

  test('compares structures on the same held-out cells', async () => {
    const additive = 'X[i,j,k] ~ poisson(a[i] + b[j] + c[k])';
    const { best, candidates, warnings } = await select(
      { additive, cp: CP },
      { ...quick, sizes: { r: [1, 3] }, validation: 0.2 },
    );
    expect(candidates.map(({ name, sizes }) => [name, sizes])).toEqual([
      ['additive', {}],
      ['cp', { r: 1 }],
      ['cp', { r: 3 }],
    ]);
    expect(best).toBe(candidates[2]);
    expect(warnings.join()).toMatch(/r = 3 is the largest that was tried/);
  });

  test('keeps the candidates that were scored before an abort', async () => {
    const stop = new AbortController();
    const { aborted, candidates } = await select(CP, {
      ...quick,
      signal: stop.signal,
      onCandidate: () => stop.abort(),
    });
    expect([aborted, candidates.length]).toEqual([true, 1]);
  });

  test.each([
    [CP, { sizes: { r: [] } }, /empty list/],
    [CP, { sizes: { r: 2, z: [1, 2] } }, /"z", which no model has/],
    [CP, { sizes: { r: 2, i: [12, 13] } }, /i has size 12 from axis 0 of data X, but 13/],
    [CP, { method: 'mu', criterion: 'bound' }, /the bound needs/],
    [[CP, CP.replace('poisson', 'gaussian')], {}, /do not compare/],
  ])('refuses what cannot be compared: %#', async (models, options: object, message) => {
    await expect(select(models, { ...quick, ...options })).rejects.toThrow(message);
  });

  test('pairs components as well as trying every order does', () => {
    const orders = (left: number[]): number[][] =>
      left.length ? left.flatMap((first, n) => orders(left.toSpliced(n, 1)).map((rest) => [first, ...rest])) : [[]];
    const random = new Random(3);
    for (let round = 0; round < 20; round++) {
      const gains = Array.from({ length: 25 }, () => random.integer(10));
      const total = (order: number[]) => order.reduce((sum, column, row) => sum + gains[5 * row + column], 0);
      expect(total(bestMatching(gains, 5))).toBe(Math.max(...orders([0, 1, 2, 3, 4]).map(total)));
    }
  });
});
