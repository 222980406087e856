import { describe, expect, test } from 'vitest';
import { bestMatching } from '../../../src/math/matching.js';
import { cp, fit, select } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { lowRank } from '../../support/low-rank.js';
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

  test.each([
    ['an exact matrix', [20, 15], 3, () => 0],
    ['an exact tensor', [9, 8, 7], 2, () => 0],
    ['a noisy matrix', [30, 20], 2, (_, random) => 0.3 * random.normal()],
    ['a noisy tensor of four axes', [8, 6, 5, 5], 3, (_, random) => 0.3 * random.normal()],
    [
      'a tensor with missing cells',
      [10, 9, 8],
      4,
      (_, random) => (random.uniform() < 0.2 ? NaN : 0.1 * random.normal()),
    ],
  ])('recommends the rank of %s', async (_, shape, rank, noise) => {
    const data = lowRank(shape, rank, (x, random) => x + noise(x, random));
    const { best, recommended } = await cp.select(data, { among: { rank: [rank - 1, rank, rank + 1] } });
    expect([recommended.sizes.r, recommended.doubt, best]).toEqual([rank, undefined, recommended]);
    expect(recommended.splitHalf).toBeGreaterThan(0.9);
    if (shape.length > 2) expect(recommended.coreConsistency).toBeGreaterThan(90);
    else expect(recommended.coreConsistency).toBeUndefined();
  });

  test('keeps components that lie in two slices each', async () => {
    const random = new Random(4);
    const profiles = Array.from({ length: 5 }, () => Array.from({ length: 16 }, () => random.normal()));
    const cellOf = (i, j, k) => profiles[i % 5][j] * profiles[i % 5][8 + k] + 0.02 * random.normal();
    const data = Float64Array.from({ length: 640 }, (_, at) => cellOf(at >> 6, (at >> 3) % 8, at % 8));
    const { best } = await cp.select({ data, shape: [10, 8, 8] }, { among: { rank: [4, 5, 6] } });
    expect([best.sizes.r, best.splitHalf]).toEqual([5, expect.closeTo(1, 1)]);
  });

  test('passes over components that fit uneven noise, unless BIC is asked for by name', async () => {
    const data = lowRank([16, 13, 12], 2, (x, random) => x * (1 + 0.4 * random.normal()));
    const among = { rank: [1, 2, 3, 4] };
    const [usual, named] = [await cp.select(data, { among }), await cp.select(data, { among, criterion: 'bic' })];
    expect([usual.best.sizes.r, usual.fitted.factors.A.shape[1], named.recommended.sizes.r]).toEqual([2, 2, 2]);
    expect(named.best.sizes.r).toBeGreaterThan(2);
    expect(named.best.score).toBe(Math.min(...named.candidates.map(({ score }) => score)));
    expect(usual.warnings.join()).toMatch(/r=\d has the lowest score, but .*; model r=2 is recommended/);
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
