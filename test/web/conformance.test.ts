import { beforeAll, describe, expect, test } from 'vitest';
import { expectFitCase, openLibrary, type Tab } from '../support/browser.js';
import { caseTolerance, relativeError } from '../support/compare.js';
import { describeShared, readCases } from '../support/shared.js';

declare const polyad: any, tensors: any;

describeShared('the conformance cases in Chromium', () => {
  describe.each([
    { backend: 'cpu', isolated: false },
    { backend: 'cpu', isolated: true },
    { backend: 'webgpu', isolated: false },
  ])('on $backend, isolated: $isolated', ({ backend, isolated }) => {
    let tab: Tab;
    beforeAll(async () => {
      tab = await openLibrary({ isolated });
      expect(await tab.page.evaluate(() => crossOriginIsolated)).toBe(isolated);
    });

    test.each(['mu-', 'als-', 'vb-'].flatMap(readCases))('$name', (each) => expectFitCase(tab.page, each, backend));

    test.each(readCases('kalman-'))('$name', async ({ system, y, expected: { logLikelihood, ...moments } }) => {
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
