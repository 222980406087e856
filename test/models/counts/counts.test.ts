import { describe, expect, test } from 'vitest';
import * as polyad from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { hide, plantedCp } from '../../support/planted.js';

describe('Bayesian CP and Tucker', () => {
  test.each(['bayesianCp', 'bayesianTucker'] as const)(
    '%s fills in hidden counts at too large a rank',
    async (name) => {
      const X = plantedCp(new Random(1), 12, 2, { shape: 3, scale: 5 });
      const fitted = await polyad[name](hide(X, 60), { rank: 5 });
      expect(fitted.method).toBe('vb');
      expect(relativeError((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(0.15);
    },
  );

  test('take no text for a number', () => {
    expect(() => polyad.bayesianCp.model([[1]], { rank: 1, shape: '1); B ~ normal(' as any })).toThrow(
      /positive number/,
    );
  });
});

describe('stick-breaking CP', () => {
  const X = plantedCp(new Random(2), 15, 4, { shape: 0.5, scale: 2 });
  const tight = { rank: 8, tolerance: 0, iterations: 600, checkEvery: 600 };

  test('uses the planted rank, and a background takes up a noise floor', async () => {
    expect(polyad.effectiveRank(await polyad.stickBreakingCp(X))).toBe(4);
    const noisy = plantedCp(new Random(2), 15, 4, { shape: 0.5, scale: 8, floor: 2 });
    const fitted = await polyad.stickBreakingCp(noisy, { ...tight, background: true });
    expect(polyad.effectiveRank(fitted)).toBe(4);
    expect(fitted.posterior!.weights.counts.data[0] / (2 * 15 ** 3)).toBeCloseTo(1, 1);
    expect(fitted.factors.A.data[0]).toBeCloseTo(1 / 15, 6);
  });

  test('estimates the fit at other concentrations as a refit finds it', async () => {
    const small = plantedCp(new Random(3), 6, 2, { shape: 0.5, scale: 6 });
    const options = { ...tight, rank: 4 };
    const fitted = await polyad.stickBreakingCp(small, { ...options, alpha: 2 });
    for (const estimate of await polyad.concentrationSensitivity(fitted, { data: { X: small }, alphas: [1.5, 3] })) {
      const refit = await polyad.stickBreakingCp(small, { ...options, alpha: estimate.alpha, init: fitted.factors });
      const change = (weights: ArrayLike<number>) =>
        Array.from(weights, (weight, r) => weight - fitted.factors.weights.data[r]);
      const error = relativeError(change(estimate.weights), change(refit.factors.weights.data));
      expect(error).toBeLessThan(0.05);
      expect(estimate.effectiveRank).toBe(polyad.effectiveRank(refit));
    }
    const other = { data: { X: hide(small, 10) }, alphas: [1] };
    await expect(polyad.concentrationSensitivity(fitted, other)).rejects.toThrow(/the data that it was fitted to/);
  });
});
