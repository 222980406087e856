import { beforeAll, describe, expect, test } from 'vitest';
import { expectFitCase, openLibrary, type Tab } from '../support/browser.js';
import { caseTolerance, relativeError } from '../support/compare.js';
import { describeShared, readCases } from '../support/shared.js';
import { LONG_ONLY, sampled } from '../support/long.js';
import { simulateTaking } from '../support/ratings.js';

declare const polyad: any, tensors: any;

/** It is sent to the page as text, so it uses only its arguments. */
async function deploy([ratings, library = polyad]) {
  const fresh = [
    { user: 'zed', item: 'i1', rating: 5 },
    { user: 'zed', item: 'new', rating: 4 },
  ];
  const answers = [];
  for (const options of [
    { iterations: 5, rank: 2 },
    { feedback: 'implicit', columns: { rating: false }, rank: 12, confidence: 2, ridge: 6, neighbours: true },
    { model: 'dynamic', iterations: 5, rank: 2 },
    { model: 'zero-imputation', rank: 3 },
  ]) {
    const wider = await (await library.recommender(ratings, options)).foldIn(fresh);
    answers.push(...(await wider.recommend('zed', { by: 'interest', top: 3 })).map(({ interest }) => interest));
  }
  return answers;
}

test('every kind of recommender fits, folds in and lists in Chromium as in Node', LONG_ONLY, async () => {
  const ratings = simulateTaking().train.map((record, n) => ({
    ...record,
    rating: Math.round(record.rating),
    time: 1.7e9 + 1e4 * (n % 97),
  }));
  const { page } = await openLibrary({ isolated: false });
  const expected = await deploy([ratings, await import('../../src/index.js')]);
  expect(relativeError(await page.evaluate(deploy, [ratings]), expected)).toBeLessThan(0.01);
});

describeShared('the conformance cases in Chromium', () => {
  const SETUPS = [
    { backend: 'cpu', isolated: false },
    { backend: 'cpu', isolated: true },
    { backend: 'webgpu', isolated: false },
  ];
  describe.each(SETUPS)('on $backend, isolated: $isolated', ({ backend, isolated }) => {
    let tab: Tab;
    beforeAll(async () => {
      tab = await openLibrary({ isolated });
      expect(await tab.page.evaluate(() => crossOriginIsolated)).toBe(isolated);
    });

    // Node runs every case on the same shaders.
    const casesOf = (...prefixes) => sampled(prefixes.flatMap(readCases), backend === 'webgpu' ? 5 : 1);

    test.each(casesOf('mu-', 'als-', 'vb-'))('$name', (each) => expectFitCase(tab.page, each, backend));

    test.each(casesOf('kalman-'))('$name', async ({ system, y, expected: { logLikelihood, ...moments } }) => {
      const got = await tab.page.evaluate(
        ([system, y, backend]) => polyad.kalmanSmooth(tensors(system), tensors({ y }).y, { backend }),
        [system, y, backend],
      );
      expect(got.backend).toBe(backend);
      expect(relativeError([got.logLikelihood], [logLikelihood])).toBeLessThan(caseTolerance(backend));
      for (const [name, { values }] of Object.entries<any>(moments)) {
        expect(relativeError(got[name].data, values), name).toBeLessThan(caseTolerance(backend));
      }
    });
  });
});
