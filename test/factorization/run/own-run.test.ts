import { describe, expect, it } from 'vitest';
import { decodeModel, encodeModel } from '../../../src/factorization/result/model-file.js';
import { fitRecipe } from '../../../src/factorization/run/fit.js';
import { hostChain } from '../../../src/factorization/solvers/host-chain.js';
import { dense } from '../../../src/tensor/dense.js';

const X = [1, 2, 6];

/** A random-walk sampler of the mean of unit normal data. It gives the mean as two halves, though `sizes` says one part. */
const run = hostChain(() => {
  let mean = 0;
  const lossAt = (at) => X.reduce((sum, x) => sum + (x - at) ** 2 / 2, 0);
  const factorsOf = (value) => ({ parts: dense([value / 2, value / 2]) });
  return {
    start: (random) => void (mean = random.normal()),
    sweep(random) {
      const proposed = mean + random.normal();
      if (Math.log(random.uniform()) < lossAt(mean) - lossAt(proposed)) mean = proposed;
    },
    loss: () => lossAt(mean),
    draw: () => mean,
    restore: (draw) => void (mean = draw),
    outcome: (draws) => ({ factors: factorsOf(draws.at(-1)), draws: draws.map(factorsOf) }),
  };
});

const fitted = (options) =>
  fitRecipe({ text: 'X[i] ~ gaussian(parts[k])', run, options: { data: { X }, sizes: { k: 1 }, ...options } });

describe("a recipe's own run", () => {
  it('gives a result that estimates from its draws, also from a model file', async () => {
    const result = await fitted({ iterations: 2000, draws: 300 });
    expect(result).toMatchObject({ method: 'gibbs', iterations: 2000, warnings: [] });
    expect(result.draws).toHaveLength(300);
    const [estimate] = await (await decodeModel(await encodeModel(result))).predict('X', [[0]]);
    expect(Math.abs(estimate - 3)).toBeLessThan(0.15);
  });

  it('goes on from an abort in a later restart, with the bits of an unbroken fit', async () => {
    const options = { iterations: 60, restarts: 2 };
    const controller = new AbortController();
    const onProgress = ({ restart, iteration }) => restart && iteration >= 30 && controller.abort();
    const stopped = await fitted({ ...options, onProgress, signal: controller.signal }).catch((error) => error.partial);
    expect(stopped.aborted).toBe(true);
    const resumed = await fitted({ ...options, resume: await decodeModel(await encodeModel(stopped)) });
    const whole = await fitted(options);
    expect(resumed.history).toEqual(whole.history);
    expect(resumed.draws.map(({ parts }) => parts.data)).toEqual(whole.draws.map(({ parts }) => parts.data));
  });

  it('names each option that it cannot honour', async () => {
    const options = { backend: 'webgpu', threads: 2, mpi: {}, validation: 0.2, center: 0, tolerance: 0.1 };
    const { warnings } = await fitted({ iterations: 4, ...options });
    expect(warnings).toEqual(Object.keys(options).map((name) => expect.stringContaining(`"${name}" is not used`)));
  });
});
