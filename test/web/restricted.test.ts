/** Pages that lack what the cpu back end would like. */
import { describe, expect, test } from 'vitest';
import { openLibrary } from '../support/browser.js';
import { relativeError } from '../support/compare.js';

declare const polyad: any;

/** The functions here are sent to the page as text, so they use only their arguments. */
function fitSquare([size, options]) {
  const values = Float32Array.from({ length: size * size }, (_, i) => 1 + ((i * i) % 7));
  return polyad.nmf(polyad.dense(values, [size, size]), { rank: 16, iterations: 3, threads: 2, ...options }).then(
    ({ backend, loss }) => ({ backend, loss }),
    (error) => ({ message: error.message, isOurs: error instanceof polyad.PolyadError }),
  );
}

/** Each limit is the largest maximum that is granted, in MiB. */
function limitMemory({ shared, unshared }) {
  WebAssembly.Memory = new Proxy(WebAssembly.Memory, {
    construct(Memory, [wanted]) {
      if (wanted.maximum / 16 > (wanted.shared ? shared : unshared)) throw new RangeError('Out of memory');
      return new Memory(wanted);
    },
  });
}

describe('a browser that refuses large memories', () => {
  test.each([
    { shared: 1024, unshared: 4096, workers: 1, limit: '1.07 GB' },
    { shared: 0, unshared: 4096, workers: 0, limit: '4.29 GB' },
    { shared: 300, unshared: 600, workers: 0, limit: '537 MB' },
    { shared: 300, unshared: 300, workers: 1, limit: '268 MB' },
  ])('of over $shared MiB shared or $unshared unshared fits, and refuses a job of over $limit', async (each) => {
    const { page, errors } = await openLibrary({ isolated: true });
    await page.evaluate(limitMemory, each);
    const { loss } = await page.evaluate(fitSquare, [300, { backend: 'reference', iterations: 1, method: 'mu' }]);
    expect(await page.evaluate(fitSquare, [300, { iterations: 1, method: 'mu' }])).toEqual({
      backend: 'cpu',
      loss: expect.closeTo(loss, -1),
    });
    await expect.poll(() => page.workers().length, { timeout: 60_000 }).toBe(each.workers);
    expect(await page.evaluate(fitSquare, [300, { rank: 4e6, method: 'mu', loss: 'poisson' }])).toEqual({
      message: expect.stringContaining(`the cpu back end has ${each.limit}`),
      isOurs: true,
    });
    expect(errors).toEqual([]);
  });

  test('of any size says so', async () => {
    const { page } = await openLibrary();
    await page.evaluate(limitMemory, { shared: 0, unshared: 0 });
    expect(await page.evaluate(fitSquare, [4, {}])).toEqual({
      message: expect.stringMatching(/^the browser refused/),
      isOurs: true,
    });
  });
});

/** Calls the functions that open a back end, and gives their numbers and their warnings. */
async function useEverything() {
  const cells = (count, at) => Array.from({ length: count }, (_, i) => at(i));
  const X = polyad.dense(
    cells(120, (i) => 1 + ((i * i) % 7) + (i % 5)),
    [6, 5, 4],
  );
  const fixed = { method: 'mu', iterations: 5, tolerance: 0, loss: 'poisson' };
  const fitted = await polyad.cp(X, { rank: 2, ...fixed });
  const folded = await polyad.foldIn(fitted, { data: { X }, index: 'i', iterations: 3 });
  const selection = await polyad.cp.select(X, { among: { rank: [1, 2] }, ...fixed });
  const ratings = cells(90, (i) => ({ user: `u${i % 10}`, item: `i${(i * 7) % 13}`, rating: 1 + ((i * i) % 5) }));
  const model = await polyad.recommender(ratings, { rank: 2, iterations: 4 });
  const taken = await polyad.recommender(ratings, {
    feedback: 'implicit',
    rank: 2,
    confidence: 2,
    ridge: 6,
    neighbours: true,
  });
  const one = [[1]];
  const system = { transition: one, observation: one, processNoise: one, observationNoise: one };
  const smoothed = await polyad.kalmanSmooth({ ...system, initialMean: [0], initialCovariance: one }, [[1], [3], [2]]);
  const topics = await polyad.streamingLda(
    [
      [
        [1, 2, 0],
        [0, 3, 1],
      ],
    ],
    { topics: 2, documents: 2 },
  );
  return {
    ranOn: [fitted, folded, smoothed, topics].map(({ backend, precision }) => `${backend} ${precision}`),
    warnings: [fitted, folded, selection, model, smoothed, topics].map(({ warnings }) => warnings.join()),
    numbers: [
      await fitted.predict('X', [[1, 2, 3]]),
      [...(await fitted.reconstruct('X')).data],
      [folded.loss, selection.fitted.loss],
      [await polyad.coreConsistency(fitted, X)],
      (await model.recommend('u1', { top: 2 })).map(({ rating }) => rating),
      (await taken.recommend('u1', { top: 2 })).map(({ interest }) => interest),
      [...smoothed.mean.data],
    ],
    file: [...(await polyad.encodeModel(fitted))],
  };
}

describe("a Content Security Policy without 'wasm-unsafe-eval'", () => {
  const headers = { 'Content-Security-Policy': "script-src 'self' 'unsafe-inline'" };
  const POLICY = /Content Security Policy.*'wasm-unsafe-eval'/;

  test('leaves every function its result under auto, with a warning that names the policy', async () => {
    const [free, { page, errors }] = [await openLibrary(), await openLibrary({ headers })];
    const [expected, got] = [await free.page.evaluate(useEverything), await page.evaluate(useEverything)];
    expect(new Set(got.ranOn)).toEqual(new Set(['reference f64']));
    got.warnings.forEach((text, n) => expect(text, `result ${n}`).toMatch(POLICY));
    expect(expected.warnings.join()).not.toMatch(POLICY);
    got.numbers.forEach((own, n) => expect(relativeError(own, expected.numbers[n]), `result ${n}`).toBeLessThan(0.01));
    expect(errors).toEqual([]);

    // Estimates have no place for a warning, so the console is told, once.
    const other = await openLibrary({ headers });
    const logged: string[] = [];
    other.page.on('console', (message) => message.type() === 'warning' && logged.push(message.text()));
    const estimates = await other.page.evaluate(async (file) => {
      const fitted = await polyad.decodeModel(Uint8Array.from(file));
      await fitted.reconstruct('X');
      return fitted.predict('X', [[1, 2, 3]]);
    }, expected.file);
    expect(relativeError(estimates, expected.numbers[0])).toBeLessThan(1e-5);
    expect(logged).toEqual([expect.stringMatching(POLICY)]);
  });

  test("gives way on a stated 'f32', and is named where cpu is asked for", async () => {
    const { page } = await openLibrary({ headers });
    expect(await page.evaluate(fitSquare, [4, { precision: 'f32' }])).toMatchObject({ backend: 'reference' });
    expect(await page.evaluate(fitSquare, [4, { backend: 'cpu' }])).toEqual({
      message: expect.stringMatching(POLICY),
      isOurs: true,
    });
  });
});
