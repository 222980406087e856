import fc from 'fast-check';
import { expect, test } from 'vitest';
import { dense, fit } from '../../../src/index.js';
import { syntheticDense } from '../../../src/tensor/synthetic.js';
import { BACKENDS } from '../../support/compare.js';
import { randomProblem } from '../../support/random-problem.js';
import { LONG, propertyRuns } from '../../support/long.js';

test.each([
  ['reference', 150, 1e-8],
  ['cpu', 150, 1e-4],
] as const)('on %s, the loss never rises under auto, for any index structure', LONG, (backend, numRuns, slack) => {
  const check = async (seed: number) => {
    const { text, data, init } = randomProblem(seed);
    const { history } = await fit(text, { data, init, backend, iterations: 12, tolerance: 0 });
    history
      .slice(1)
      .forEach((loss, n) => expect(loss, text).toBeLessThanOrEqual(history[n] + slack * (1 + history[n])));
  };
  return fc.assert(fc.asyncProperty(fc.noShrink(fc.nat()), check), { seed: 9, ...propertyRuns(numRuns) });
});

test.each(['poisson', 'gaussian', 'gamma'])(
  'auto reaches the %s loss of 200 plain sweeps in half as many',
  async (loss) => {
    const model = `X[i,j] ~ ${loss}(W[i,r] H[r,j]); W ~ nonnegative(); H ~ nonnegative()`;
    const options = { data: { X: syntheticDense([80, 70]) }, sizes: { r: 10 }, tolerance: 0 };
    expect((await fit(model, { ...options, iterations: 100 })).loss).toBeLessThan(
      (await fit(model, { ...options, method: 'mu' })).loss,
    );
  },
);

test.each(BACKENDS)('on %s, a factor is signed only if all its observations are Gaussian', async (backend) => {
  const P = [1, 2, 3, 4, 5];
  const outer = (weights) => dense(P.map((p) => weights.map((w) => p * w)));
  const model = 'counts[p,u] ~ poisson(P[p,r] U[u,r]); features[p,f] ~ gaussian(P[p,r] F[f,r])';
  const fitted = await fit(model, {
    data: { counts: outer([2, 1, 3]), features: outer([1, -2]) },
    sizes: { r: 1 },
    backend,
  });
  expect(fitted.loss).toBeLessThan(1e-3);
  expect([...fitted.factors.P.data, ...fitted.factors.F.data].map(Math.sign)).toEqual([1, 1, 1, 1, 1, 1, -1]);
});

test.each(['auto', 'svd'] as const)(
  "from start '%s', a Gaussian model of any index structure ends at its least loss, which is that of its factors",
  LONG,
  (start) => {
    const check = async (seed: number) => {
      const { text, data, init, observations } = randomProblem(seed, [{ name: 'gaussian', power: 0 }]);
      const operands = observations.flatMap(({ products }) => products.flat()).filter(({ name }) => name in init);
      const sizes = Object.fromEntries(
        operands.flatMap(({ name, indices }) => indices.map((index, axis) => [index, init[name].shape[axis]])),
      );
      const fitted = await fit(text, { data, sizes, start, iterations: 15 });
      expect(fitted.loss, text).toBe(Math.min(...fitted.history));
      const again = await fit(text, { data, init: fitted.factors, iterations: 0, backend: 'reference' });
      // The two are in different precisions, and the terms of a random model can be large and cancel.
      expect(Math.abs(again.loss - fitted.loss), text).toBeLessThan(1e-2 * (1 + Math.abs(fitted.loss)));
    };
    return fc.assert(fc.asyncProperty(fc.noShrink(fc.nat()), check), { seed: 4, ...propertyRuns(120) });
  },
);

test('a large fit is checked every fifth sweep, ends at the loss of its factors, and resumes to the same bits', async () => {
  const model = 'X[i,j] ~ gaussian(W[i,r] H[r,j])\nW ~ nonnegative()\nH ~ nonnegative()';
  const options = { data: { X: syntheticDense([300, 300]) }, sizes: { r: 16 }, tolerance: 1e-3, threads: 1 };
  const whole = await fit(model, options);
  expect([whole.converged, whole.iterations]).toEqual([true, 5 * whole.history.length]);
  expect((await fit(model, { ...options, init: whole.factors, iterations: 0 })).loss).toBe(whole.loss);
  const resumed = await fit(model, {
    ...options,
    resume: await fit(model, { ...options, iterations: 10 }),
    iterations: 200,
  });
  expect([resumed.factors, resumed.history]).toEqual([whole.factors, whole.history]);
});

test.each(['gaussian', 'poisson'])(
  'a %s fit that is seldom checked does as well, and resumes to the same bits',
  async (name) => {
    const X = syntheticDense([20, 15]);
    for (let at = 0; at < X.data.length; at += 7) X.data[at] = NaN;
    const model = `X[i,j] ~ ${name}(W[i,r] H[r,j])`;
    const options = { data: { X }, sizes: { r: 3 }, start: 'random', iterations: 100, tolerance: 0 } as const;
    const checkpoints = [];
    const onCheckpoint = (each) => void checkpoints.push(each);
    const seldom = await fit(model, { ...options, checkEvery: 50, checkpointEvery: 33, onCheckpoint });
    expect(seldom.loss).toBeLessThan(1.001 * (await fit(model, { ...options, checkEvery: 5 })).loss);
    const resumed = await fit(model, { ...options, checkEvery: 50, resume: checkpoints[0] });
    expect([resumed.factors, resumed.history]).toEqual([seldom.factors, seldom.history]);
  },
);
