import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { bruteForce } from '../../support/brute-force.js';
import { relativeError } from '../../support/compare.js';
import { randomProblem } from '../../support/random-problem.js';
import { LONG, runsOf } from '../../support/long.js';

const forSeeds = (numRuns: number, check: (seed: number) => Promise<void>) =>
  fc.assert(fc.asyncProperty(fc.noShrink(fc.nat()), check), { seed: 2012, numRuns: runsOf(numRuns) });

const sweeps = (iterations: number) => ({ method: 'mu', iterations, tolerance: 0, checkEvery: 1 }) as const;

test.each([
  ['reference', 400, 1e-6],
  ['cpu', 400, 1e-3],
  ['webgpu', 25, 1e-3],
] as const)('on %s, mu follows the cell-by-cell rule for any index structure', LONG, (backend, runs, tolerance) =>
  forSeeds(runs, async (seed) => {
    const problem = randomProblem(seed);
    const { text, data, init } = problem;
    const expected = bruteForce(problem, 2);
    const fitted = await fit(text, { data, init, backend, ...sweeps(2) });
    expect(Math.abs(fitted.loss - expected.loss), text).toBeLessThan(tolerance * Math.max(1, expected.loss));
    if (fitted.warnings.length) return;
    for (const name of Object.keys(init)) {
      expect(relativeError(fitted.factors[name].data, expected.factors[name]), `${name} of ${text}`).toBeLessThan(
        tolerance,
      );
    }
  }),
);

test('the loss never rises under mu', LONG, () =>
  forSeeds(200, async (seed) => {
    const { text, data, init } = randomProblem(seed);
    const { history } = await fit(text, { data, init, backend: 'reference', ...sweeps(12) });
    expect(history).toHaveLength(12);
    history.slice(1).forEach((loss, n) => expect(loss, text).toBeLessThanOrEqual(history[n] + 1e-9 * (1 + history[n])));
  }),
);
