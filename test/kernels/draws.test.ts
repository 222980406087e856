import { describe, expect, test } from 'vitest';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { gammaDraw, metropolis, poissonDraw, tablesDraw } from '../../src/kernels/formulas/draws.js';
import { exp, log, mul, sub, toExpr, uniform } from '../../src/kernels/formulas/expr.js';
import { inverseMills, inverseNormalCdf, logNormalCdf, normalBelow } from '../../src/kernels/formulas/normal.js';
import { withSession } from '../../src/kernels/open.js';
import { gammaQuantile } from '../../src/math/quantiles.js';
import { BACKENDS } from '../support/compare.js';
import { normalCdf, sumOf } from '../support/pairings.js';

/** A formula of each list of inputs and of uniform draws, at every place of the lists. */
async function evaluate(backend, lists, formula) {
  const fields = lists.map((list) => Field.of(new Map([['n', list.length]]), list));
  const [plan, result] = [new Plan(), fields[0].blank()];
  let stream = 0;
  const routine = plan.routine('formula', (script) =>
    script.assign(
      result,
      formula(...fields, () => uniform(1, 0, stream++)),
    ),
  );
  const [{ data }] = await withSession({ backend }, 0, async (session) => {
    plan.attach(session);
    await routine.run();
    return plan.read([result]);
  });
  return Array.from(data);
}

/** The share of the draws below each quantile is within four standard errors of its probability. */
function expectQuantiles(draws, quantile) {
  for (const p of [0.05, 0.25, 0.5, 0.75, 0.99]) {
    const bound = quantile(p);
    const share = draws.filter((x) => x < bound).length / draws.length;
    expect(Math.abs(share - p), `at ${p}`).toBeLessThan(4 * Math.sqrt((p * (1 - p)) / draws.length));
  }
}

const logCdf = (x) => (x > 0 ? Math.log1p(-normalCdf(-x)) : Math.log(normalCdf(x)));

describe.each(BACKENDS)('on %s', (backend) => {
  const count = backend === 'reference' ? 2000 : 20_000;

  test('log Φ and its slope keep their digits in both tails', async () => {
    const xs = Array.from({ length: 161 }, (_, n) => n / 4 - 30);
    const [logs, slopes] = [await evaluate(backend, [xs], logNormalCdf), await evaluate(backend, [xs], inverseMills)];
    xs.forEach((x, n) => {
      expect(Math.abs(logs[n] / logCdf(x) - 1)).toBeLessThan(2e-5);
      expect(Math.abs(slopes[n] * Math.sqrt(2 * Math.PI) * Math.exp(logCdf(x) + (x * x) / 2) - 1)).toBeLessThan(2e-5);
    });
    const far = [-1e4, 1e4];
    expect(await evaluate(backend, [far], logNormalCdf)).toEqual([
      expect.closeTo(-5e7 - 10.1, -1.5),
      expect.closeTo(0, 20),
    ]);
    expect(await evaluate(backend, [far], inverseMills)).toEqual([expect.closeTo(1e4, 1), expect.closeTo(0, 20)]);
  });

  test('Φ⁻¹ inverts Φ over the range of a uniform draw', async () => {
    const ps = Array.from({ length: 24 }, (_, n) => [2 ** -(n + 1), 1 - 2 ** -(n + 1)]).flat();
    (await evaluate(backend, [ps], inverseNormalCdf)).forEach((x, n) =>
      expect(Math.abs(normalCdf(ps[n] < 0.5 ? x : -x) / Math.min(ps[n], 1 - ps[n]) - 1)).toBeLessThan(5e-5),
    );
  });

  test('a normal draw below a bound is the quantile of its uniform one', async () => {
    const us = [2 ** -24, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 2 ** -24];
    const pairs = [-30, -8, -5, -4, -1, 0, 2, 6, 30].flatMap((bound) => us.map((u) => [bound, u]));
    const draws = await evaluate(
      backend,
      [0, 1].map((k) => pairs.map((pair) => pair[k])),
      normalBelow,
    );
    pairs.forEach(([bound, u], n) => {
      expect(draws[n]).toBeLessThanOrEqual(bound);
      expect(Math.abs(logCdf(draws[n]) - logCdf(bound) - Math.log(u))).toBeLessThan(1e-3);
    });
  });

  test.each([0.05, 0.4, 1, 1.5, 40])('gamma draws of shape %d have its quantiles', async (shape) => {
    expectQuantiles(await evaluate(backend, [Array(count).fill(shape)], gammaDraw), (p) => gammaQuantile(p, shape));
  });

  test('gamma draws of a huge shape have that mean and variance, and those of a tiny one stay above 0', async () => {
    const draws = await evaluate(backend, [Array(count).fill(0)], (_, next) => gammaDraw(5e6, next));
    const moment = (power) => draws.reduce((sum, x) => sum + ((x - 5e6) / Math.sqrt(5e6)) ** power, 0) / count;
    expect(Math.abs(moment(1))).toBeLessThan(4 / Math.sqrt(count));
    expect(Math.abs(moment(2) - 1)).toBeLessThan(6 / Math.sqrt(count));
    expect((await evaluate(backend, [Array(count).fill(1e-3)], gammaDraw)).every((x) => x > 0 && x < 30)).toBe(true);
  });

  test.each([0, 0.3, 11.9, 12, 40, 3000])(
    'a Poisson draw of mean %d is the quantile of its uniform one',
    async (mean) => {
      const us = Array.from({ length: count }, (_, n) => (n + 0.5) / count);
      const draws = await evaluate(backend, [us.map(() => mean), us], poissonDraw);
      let [k, logChance, below, wrong] = [0, -mean, Math.exp(-mean), 0];
      us.forEach((u, n) => {
        while (below < u) below += Math.exp((logChance += Math.log(mean / ++k)));
        expect(Math.abs(draws[n] - k)).toBeLessThanOrEqual(1);
        wrong += Number(draws[n] !== k);
      });
      expect(wrong / count).toBeLessThan(1e-3);
    },
  );

  test('the tables that customers open have the mean and variance of their sum of chances', async () => {
    const cases = [
      [0, 0.5],
      [1, 1e-15],
      [7, 0.3],
      [100_000, 0.05],
      [100_000, 1],
    ];
    const each = count / cases.length;
    const lists = [0, 1].map((k) => cases.flatMap((pair) => Array(each).fill(pair[k])));
    const all = await evaluate(backend, lists, tablesDraw);
    cases.forEach(([customers, a], n) => {
      const draws = all.slice(n * each, (n + 1) * each);
      const chances = Array.from({ length: customers }, (_, before) => a / (a + before));
      const [mean, variance] = [sumOf(chances), sumOf(chances.map((p) => p * (1 - p)))];
      expect(Math.abs(sumOf(draws) / each - mean)).toBeLessThanOrEqual(4 * Math.sqrt(variance / each));
      const found = sumOf(draws.map((x) => (x - mean) ** 2)) / each;
      expect(Math.abs(found - variance)).toBeLessThanOrEqual((8 * variance) / Math.sqrt(each));
    });
  });

  test('Metropolis steps leave a skewed density as it is, and reach it from far out', async () => {
    // The logarithm of an exponential number, whose peak is at 0.
    const steps = (start, next) => metropolis(start, (x) => sub(x, exp(x)), toExpr(1), next);
    const quantile = (p) => Math.log(-Math.log1p(-p));
    const far = [Array(count).fill(-30)];
    expectQuantiles(await evaluate(backend, far, (_, next) => steps(log(mul(-1, log(next()))), next)), quantile);
    expectQuantiles(await evaluate(backend, far, (x, next) => steps(steps(steps(x, next), next), next)), quantile);
  });
});
