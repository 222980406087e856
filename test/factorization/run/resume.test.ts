import { expect, test } from 'vitest';
import { dense, fit } from '../../../src/index.js';
import { syntheticDense } from '../../../src/tensor/synthetic.js';
import { reloaded } from '../../support/reloaded.js';

const X = dense(syntheticDense([14, 11]).data.map(Math.round), [14, 11]);

test.each([
  ['poisson', { method: 'mu' }],
  ['poisson', { method: 'auto' }],
  ['poisson', { method: 'auto', checkEvery: 5, restarts: 3, validation: 0.2, patience: 99 }],
  ['poisson', { method: 'em' }],
  ['poisson', { method: 'vb' }],
  ['poisson', { method: 'gibbs' }],
  ['gaussian', { method: 'auto', backend: 'webgpu', checkEvery: 4 }],
  ['gaussian', { method: 'als' }],
  ['gaussian', { method: 'additive' }],
  ['gaussian', { method: 'gibbs' }],
])('resuming a %s fit with %j from any checkpoint gives the uninterrupted result', async (loss, settings: object) => {
  const model = `X[i,j] ~ ${loss}(W[i,r] H[r,j])`;
  const options = { data: { X }, sizes: { r: 3 }, iterations: 24, tolerance: 0, ...settings };
  const checkpoints: any[] = [];
  const whole = await fit(model, options);
  await fit(model, {
    ...options,
    checkpointEvery: 7,
    onCheckpoint: async (soFar) => void checkpoints.push(await reloaded(soFar)),
  });
  const controller = new AbortController();
  const aborted = await fit(model, {
    ...options,
    signal: controller.signal,
    onProgress: ({ iteration }) => iteration >= 10 && controller.abort(),
  });
  expect([aborted.aborted, aborted.iterations < 24, checkpoints.length >= 3]).toEqual([true, true, true]);

  for (const resume of [aborted, ...checkpoints]) {
    const resumed = await fit(model, { ...options, resume });
    expect([resumed.history, resumed.factors, resumed.aborted]).toEqual([whole.history, whole.factors, false]);
  }
});

test('a checkpoint of other data is refused', async () => {
  const model = 'X[i] ~ poisson(a[i])';
  const resume = await fit(model, { data: { X: [1, 2] } });
  await expect(fit(model, { data: { X: [1, 3] }, resume })).rejects.toThrow(
    /cannot resume: the earlier fit has other data/,
  );
});
