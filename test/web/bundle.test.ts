import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { workbook } from '../io/support.js';
import { openLibrary } from '../support/browser.js';
import { repoPath } from '../support/start.js';
import { LONG_ONLY } from '../support/long.js';

declare const polyad: any;

const MODULE = repoPath(JSON.parse(readFileSync(repoPath('package.json'), 'utf8')).unpkg);

/** Large enough for the cpu back end to start its workers. */
function fitLarge(backend: string) {
  const values = Float32Array.from({ length: 300 * 400 }, (_, i) => 1 + ((i * i) % 7));
  const options = { data: { X: polyad.dense(values, [300, 400]) }, sizes: { r: 16 }, iterations: 20, tolerance: 0 };
  return polyad
    .fit('X[i,j] ~ poisson(W[i,r] H[r,j])', { ...options, backend, threads: 3 })
    .then(({ backend, history, factors }) => ({ backend, history, W: Array.from(factors.W.data) }));
}

test('the module is under 265 kB gzipped', () => {
  expect(gzipSync(readFileSync(MODULE)).length).toBeLessThan(265_000);
});

test('the module has every export, and fits with no other file on both back ends', async () => {
  const { page, requests, errors } = await openLibrary({ root: repoPath('nowhere'), files: { '/polyad.js': MODULE } });
  expect(await page.evaluate(() => Object.keys(polyad))).toEqual(expect.arrayContaining(Object.keys(library)));
  const [auto, gpu] = [await page.evaluate(fitLarge, 'auto'), await page.evaluate(fitLarge, 'webgpu')];
  expect([auto.backend, gpu.backend]).toEqual(['cpu', 'webgpu']);
  expect(auto.history.at(-1)).toBeLessThan(auto.history[0]);
  expect(gpu.history.at(-1) / auto.history.at(-1)).toBeCloseTo(1, 2);
  expect(requests.map((url) => new URL(url).pathname)).toEqual(['/', '/polyad.js']);
  expect(errors).toEqual([]);
});

test('an isolated page uses threads, and gets the same factors as one thread', LONG_ONLY, async () => {
  const [plain, isolated] = [await openLibrary(), await openLibrary({ isolated: true })];
  await isolated.page.evaluate(fitLarge, 'cpu');
  await expect.poll(() => isolated.page.workers().length, { timeout: 60_000 }).toBe(2);
  expect(await isolated.page.evaluate(fitLarge, 'cpu')).toEqual(await plain.page.evaluate(fitLarge, 'cpu'));
  expect(plain.page.workers()).toEqual([]);
  expect(isolated.errors).toEqual([]);
});

test('file formats load on first use, and throw the errors that the module exports', async () => {
  const { page, requests } = await openLibrary();
  expect(requests.filter((url) => url.includes('formats/'))).toEqual([]);
  const got = await page.evaluate(async () => {
    const X = await polyad.parseTensor('who,what,n\nann,tea,2\nbob,tea,4\nbob,jam,2\nann,jam,1', { absent: 'zero' });
    const fitted = await polyad.cp(X, { rank: 1, loss: 'poisson' });
    const reopened = await polyad.decodeModel(await polyad.encodeModel(fitted));
    const refusal = await polyad.parseTensor('who,what,n\nann,tea,2\nbob,jam,1').catch((error) => error);
    return { estimates: await reopened.predict('X', [['bob', 'tea']]), isOurs: refusal instanceof polyad.PolyadError };
  });
  expect(got).toEqual({ estimates: [expect.closeTo(4, 3)], isOurs: true });
});

test('a workbook is read in a page, by code that no other format loads', async () => {
  const { page, requests } = await openLibrary();
  const bytes = [
    ...workbook({
      One: [
        ['', 'a', 'b'],
        ['x', 1, 2],
      ],
    }),
  ];
  await page.evaluate(() => polyad.parseTensor(',a\nx,1\n'));
  expect(requests.filter((url) => /xlsx|arrow|hdf5/.test(url))).toEqual([]);
  expect(
    await page.evaluate(async (list) => [...(await polyad.parseTensor(Uint8Array.from(list))).data], bytes),
  ).toEqual([1, 2]);
});

test("the page's timers run during a fit on its main thread, and can stop it", async () => {
  const { page } = await openLibrary();
  const fitted = await page.evaluate(async () => {
    const stopper = new AbortController();
    const X = polyad.dense(
      Float32Array.from({ length: 1e4 }, (_, i) => 1 + (i % 7)),
      [100, 100],
    );
    const onProgress = ({ iteration }) => iteration === 1 && setTimeout(() => stopper.abort());
    const options = { rank: 4, iterations: 1e9, tolerance: 0, signal: stopper.signal, onProgress };
    const { aborted, loss } = await polyad.nmf(X, options);
    return { aborted, loss };
  });
  expect(fitted.aborted).toBe(true);
  expect(fitted.loss).toBeGreaterThanOrEqual(0);
});
