import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeModel, dense, encodeModel, fit, PolyadError } from '../../src/index.js';
import { decodeArchive, encodeArchive } from '../../src/io/archive.js';
import { loadModel } from '../../src/node.js';
import { syntheticDense } from '../../src/tensor/synthetic.js';
import { relativeError } from '../support/compare.js';

const fixture = new URL('../fixtures/model-v1.npz', import.meta.url);
const reopened = async (fitted) => decodeModel(await encodeModel(fitted));

test('a file of format version 1 opens whole', async () => {
  const fitted = await loadModel(fixture);
  expect(fitted.model).toBe('X[user,item] ~ poisson(U[user,r] V[item,r] S[item])\nV ~ gamma(shape=2, rate=1)');
  expect(fitted.factors.U.labels).toEqual([['007', '=1+1', '__proto__'], null]);
  expect(fitted.settings).toMatchObject({ method: 'mu', seed: 5, iterations: 40 });
  expect([fitted.history.length, fitted.history.at(-1), fitted.backend]).toEqual([40, fitted.loss, 'cpu']);
  // The data was of rank 1: 1, 2 and 4 times (3, 6), so any fit gives twice as much for the second user.
  const [first, second] = await fitted.predict('X', [
    ['007', 'jam'],
    ['=1+1', 'jam'],
  ]);
  expect(relativeError([first, second], [6, 12])).toBeLessThan(0.05);
});

test('labels of any text, and values that JSON lacks, come back as they were', () => {
  const tree = {
    labels: [
      ['', 'a\0', '\ud800', 'é😀'],
      ['$', 'x'.repeat(99)],
    ],
    nested: JSON.parse('{"$": "array", "__proto__": {"name": "polyad"}}'),
    numbers: [NaN, Infinity, -Infinity, 0.1],
    view: Uint32Array.of(1, 2, 3).subarray(1),
  };
  const back: any = decodeArchive(encodeArchive(tree));
  expect(JSON.stringify(back.nested)).toBe(JSON.stringify(tree.nested));
  expect([back.labels, back.numbers, [...back.view]]).toEqual([tree.labels, tree.numbers, [2, 3]]);
});

test('a damaged file is refused, unless the damage misses all that it holds', async () => {
  const bytes = new Uint8Array(readFileSync(fixture));
  const { record } = await decodeModel(bytes);
  const check = async (at: number, flip: number, truncate: boolean) => {
    const outcome = await decodeModel(truncate ? bytes.slice(0, at) : bytes.with(at, bytes[at] ^ flip)).catch(
      (error) => error,
    );
    if (!(outcome instanceof PolyadError)) expect(outcome.record).toEqual(record);
  };
  await fc.assert(fc.asyncProperty(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }), fc.boolean(), check), {
    seed: 3,
    numRuns: 500,
  });
});

test('a later format version, and a model that lacks a factor, are refused by name', async () => {
  const tree: any = decodeArchive(readFileSync(fixture));
  await expect(decodeModel(encodeArchive({ ...tree, version: 99 }))).rejects.toThrow(
    /format version 99.*upgrade polyad/,
  );
  await expect(decodeModel(encodeArchive({ ...tree, factors: { U: tree.factors.U } }))).rejects.toThrow(
    /V has the wrong shape/,
  );
});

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
    onCheckpoint: async (soFar) => void checkpoints.push(await reopened(soFar)),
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
