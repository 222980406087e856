import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { bruteForce } from '../../support/brute-force.js';
import { relativeError } from '../../support/compare.js';
import { randomProblem } from '../../support/random-problem.js';
import { LONG, propertyRuns } from '../../support/long.js';
import { cellCount } from '../../../src/tensor/shape.js';

const forSeeds = (numRuns: number, check: (seed: number) => Promise<void>) =>
  fc.assert(fc.asyncProperty(fc.noShrink(fc.nat()), check), { seed: 2012, ...propertyRuns(numRuns) });

const sweeps = (iterations: number) => ({ method: 'mu', iterations, tolerance: 0, checkEvery: 1 }) as const;

/** Rows that the warnings call untouched must be so. They take the mean of the other rows, as the manual says. */
function fillUntouched({ text, observations, init }, { factors, evidence }, warnings: string[]) {
  const operands = observations.flatMap(({ products }) => products.flat());
  for (const warning of warnings.filter((each) => !each.includes('far outside'))) {
    const [, name, index, list] = /touches (\w+) at (\w+) = (.*);/.exec(warning) ?? expect.fail(`${warning}: ${text}`);
    const { shape } = init[name];
    const axis = operands.find((operand) => operand.name === name).indices.indexOf(index);
    const step = cellCount(shape.slice(axis + 1));
    const rows = list.match(/\d+/g)!.map(Number);
    const others = [...Array(shape[axis]).keys()].filter((row) => !rows.includes(row));
    factors[name] = factors[name].map((value, at, values) => {
      const row = Math.floor(at / step) % shape[axis];
      if (!rows.includes(row)) return value;
      expect(evidence[name][at], `${warning}: ${text}`).toBe(0);
      return others.reduce((mean, other) => mean + values[at + (other - row) * step] / others.length, 0);
    });
  }
}

/** By seed. Every back end is given the same problems, and the rule takes longer than their fits. */
const ruled = new Map<number, ReturnType<typeof bruteForce>>();

test.each([
  ['reference', 400, 1e-6],
  ['cpu', 400, 1e-3],
  ['webgpu', 25, 1e-3],
] as const)('on %s, mu follows the cell-by-cell rule for any index structure', LONG, (backend, runs, tolerance) =>
  forSeeds(runs, async (seed) => {
    const problem = randomProblem(seed);
    const { text, data, init } = problem;
    if (!ruled.has(seed)) ruled.set(seed, bruteForce(problem, 2));
    const expected = structuredClone(ruled.get(seed)!);
    const fitted = await fit(text, { data, init, backend, ...sweeps(2) });
    expect(Math.abs(fitted.loss - expected.loss), text).toBeLessThan(tolerance * Math.max(1, expected.loss));
    fillUntouched(problem, expected, fitted.warnings);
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
