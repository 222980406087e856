import { expect, test } from 'vitest';
import { Field } from '../../../src/factorization/plan/field.js';
import { Plan } from '../../../src/factorization/plan/plan.js';
import { Adam } from '../../../src/factorization/updates/adam.js';
import { mul, sub } from '../../../src/kernels/formulas/expr.js';
import { meanLogSquare } from '../../../src/kernels/formulas/log-square.js';
import { withSession } from '../../../src/kernels/open.js';
import { Random } from '../../../src/math/random.js';
import { Bound } from '../../../src/models/events/bound.js';
import { Embeddings, Rows } from '../../../src/models/events/embeddings.js';
import { batchesOf } from '../../../src/models/events/sequences.js';

const listed = (values) => Field.of(new Map([['n', values.length]]), values);

/** Runs a job with a plan on one back end. It calls `attach` once its routines are recorded. */
const planned = (backend, job) =>
  withSession({ backend, threads: 1 }, 0, (session) => {
    const plan = new Plan(session.limits.storageLength);
    return job(plan, () => plan.attach(session));
  });

/** E of ln f² and of its products with the two scores of the normal density. With |f| = exp(w), the integrand is smooth. */
function byQuadrature(mean, variance) {
  const [sums, step] = [[0, 0, 0], 0.002];
  for (let w = -30; w < 6; w += step) {
    for (const f of [Math.exp(w), -Math.exp(w)]) {
      const z = (f - mean) / variance;
      const mass = (step * Math.abs(f) * Math.exp((-z * (f - mean)) / 2)) / Math.sqrt(2 * Math.PI * variance);
      [1, z, (z * z - 1 / variance) / 2].forEach((score, n) => (sums[n] += 2 * w * score * mass));
    }
  }
  return sums;
}

test.each([
  ['reference', 1e-6],
  ['cpu', 1e-4],
  ['webgpu', 1e-4],
])(
  'on %s, E ln f² and its slopes are those of quadrature, on both sides of the change of series',
  async (backend, tolerance) => {
    const means = [0, 0.1, -0.7, 1.5, 2.5, 3.99, 4.01, -4.5, 9, 40];
    const results = await planned(backend, async (plan, attach) => {
      const { value, byMean, byVariance } = meanLogSquare(listed(means), listed(means.map(() => 0.5)));
      const outputs = [value, byMean, byVariance].map((formula) => [listed(means), formula] as const);
      const routine = plan.routine('formulas', (script) => script.assignAll(outputs));
      attach();
      await routine.run();
      return plan.read(outputs.map(([field]) => field));
    });
    means.forEach((mean, at) =>
      byQuadrature(mean, 0.5).forEach((expected, n) =>
        expect(Math.abs(results[n].data[at] - expected), `${mean}, output ${n}`).toBeLessThan(tolerance),
      ),
    );
  },
);

test("Adam's first step is its learning rate whatever the scale, and it ends at the peak", () =>
  planned('reference', async (plan, attach) => {
    const [x, peak, scales] = [listed([0, 0, 0]), listed([1, -2, 0]), listed([1e-3, 1e3, 1])];
    const adam = new Adam({ x }, 0.05);
    const step = plan.routine('step', (script) => adam.climb(script, { x: mul(scales, sub(peak, x)) }));
    attach();
    const after = async (steps) => step.run(steps).then(async () => [...(await plan.read([x]))[0].data]);
    expect(await after(1)).toEqual([0.05, -0.05, 0].map((value) => expect.closeTo(value, 5)));
    expect(await after(500)).toEqual([1, -2, 0].map((value) => expect.closeTo(value, 3)));
  }));

/** Gives a job the bound of a few sequences in two batches, one of them padded, at random parameters. */
const withBound = (backend, job) =>
  planned(backend, async (plan, attach) => {
    const random = new Random('bound');
    // Participant 3 of the first axis has no sequence.
    const sequences = [
      [0, 0, 1],
      [0, 1, 5],
      [1, 0, 2],
      [2, 1, 1],
      [0, 2, 2],
    ].map(([i, j, length]) => ({ participants: [i, j], times: Array.from({ length }, () => random.uniform()) }));
    const shape = { rows: new Rows([4, 3]), rank: 2, inducing: 5, usualEvents: 2.2 };
    const embeddings = new Embeddings(shape.rows, shape.rank, sequences);
    const batches = batchesOf(sequences, { mostPoints: 10, leastLength: 1 }, random);
    expect(batches.map(({ length }) => length)).toEqual([9, 9]);
    const bound = new Bound(plan, shape, embeddings, batches);
    const refresh = plan.routine('refresh', (script) => embeddings.refresh(script));
    attach();

    const values = {};
    const set = (name, numbers) => (plan.write(bound.parameters[name], numbers), refresh.run());
    for (const [name, { size }] of Object.entries(bound.parameters)) {
      const centre = { level: 1, logAmplitude: -1, logLengths: 0.7 }[name] ?? 0;
      await set(name, (values[name] = Array.from({ length: size }, () => centre + 0.5 * random.normal())));
    }
    const slopes = Object.fromEntries(Object.keys(values).map((name) => [name, values[name].map(() => 0)]));
    for (const batch of batches.keys()) {
      await bound.estimateSlopes(batch);
      const tensors = await plan.read(Object.values(bound.slopes));
      Object.keys(bound.slopes).forEach((name, n) =>
        tensors[n].data.forEach((slope, at) => (slopes[name][at] += slope / batches.length)),
      );
    }
    return job({ bound, values, slopes, set });
  });

test("the batches' slopes average to the bound's finite differences, through the Cholesky factor too", () =>
  withBound('reference', async ({ bound, values, slopes, set }) => {
    for (const [name, numbers] of Object.entries<number[]>(values)) {
      for (const [at, number] of numbers.entries()) {
        const moved = (by) => set(name, numbers.with(at, number + by)).then(() => bound.value());
        const difference = ((await moved(1e-5)) - (await moved(-1e-5))) / 2e-5;
        expect(slopes[name][at], `${name}[${at}]`).toBeCloseTo(difference, 6);
      }
      await set(name, numbers);
    }
  }));

test.each(['cpu', 'webgpu'])('%s gives the bound and the slopes of the reference', async (backend) => {
  const numbers = async ({ bound, slopes }) => [await bound.value(), ...Object.values(slopes).flat()];
  const expected = await withBound('reference', numbers);
  expect(await withBound(backend, numbers)).toEqual(expected.map((value) => expect.closeTo(value, 3)));
});
