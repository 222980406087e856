import { beforeAll, describe, expect, test } from 'vitest';
import { expectFitCase, openLibrary, type Tab } from '../support/browser.js';
import { caseTolerance, relativeError } from '../support/compare.js';
import { describeShared, readCases } from '../support/shared.js';
import { sampled } from '../support/long.js';

declare const polyad: any, tensors: any;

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
