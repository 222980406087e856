import { describe, expect, test } from 'vitest';
import { digammaLessLog, geometricOverMean, stirlingError } from '../../src/kernels/formulas/special.js';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { withSession } from '../../src/kernels/open.js';
import { logGamma } from '../../src/math/special.js';
import { BACKENDS } from '../support/compare.js';

const sum = (values: ArrayLike<number>) => Array.from(values).reduce((a, b) => a + b);

describe('digamma and log-gamma', () => {
  const xs = Array.from({ length: 81 }, (_, n) => Math.fround(10 ** (n / 8 - 3)));
  // By a thousand steps of the recurrence, which shares nothing with the short series under test.
  const digamma = (x: number) =>
    Math.log(x + 1000) -
    0.5 / (x + 1000) -
    1 / (12 * (x + 1000) ** 2) -
    sum(Array.from({ length: 1000 }, (_, k) => 1 / (x + k)));

  test.each(BACKENDS)('are accurate from 0.001 to 1e7 on %s', async (backend) => {
    const x = Field.of(new Map([['n', xs.length]]), xs);
    const formulas = [digammaLessLog, geometricOverMean, stirlingError].map((f) => [x.blank(), f(x)] as const);
    const [lessLog, ratio, error] = await withSession({ backend }, 0, async (session) => {
      const plan = new Plan();
      const routine = plan.routine('functions', (script) => script.assignAll(formulas));
      plan.attach(session);
      await routine.run();
      return plan.read(formulas.map(([field]) => field));
    });
    const tolerance = backend === 'reference' ? 1e-7 : 2e-5;
    xs.forEach((value, n) => {
      const expected = digamma(value) - Math.log(value);
      expect(Math.abs(lessLog.data[n] / expected - 1)).toBeLessThan(tolerance);
      expect(Math.abs(ratio.data[n] - Math.exp(expected))).toBeLessThan(tolerance * Math.exp(expected) + 1e-12);
      const stirling = (value - 0.5) * Math.log(value) - value + 0.5 * Math.log(2 * Math.PI);
      expect(Math.abs(error.data[n] - (logGamma(value) - stirling))).toBeLessThan(tolerance);
    });
  });
});
