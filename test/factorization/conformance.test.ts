import { expect, test } from 'vitest';
import { fit } from '../../src/factorization/run/fit.js';
import { CASE_TARGETS, relativeError } from '../support/compare.js';
import { caseTensors, describeShared, readCases } from '../support/shared.js';

/** Runs every conformance case whose name starts with `prefix` on every back end. */
function describeFitCases(prefix: string) {
  describeShared(`the ${prefix}* conformance cases`, () => {
    for (const { name, model, data, init, options, expected } of readCases(prefix)) {
      test.each(CASE_TARGETS)(`${name} matches its source on $backend in $precision`, async ({ tolerance, ...on }) => {
        const fitted = await fit(model, { data: caseTensors(data), init: caseTensors(init), ...options, ...on });
        expect(fitted).toMatchObject(on);
        expect(relativeError([fitted.loss], [expected.loss])).toBeLessThan(tolerance);
        for (const [observation, { values }] of Object.entries<any>(expected.reconstruction)) {
          // One run of the compiler less for each case.
          const { data: estimate } = await fitted.reconstruct(observation, on.backend === 'native' ? {} : on);
          expect(relativeError(estimate, values)).toBeLessThan(tolerance);
        }
      });
    }
  });
}

for (const prefix of ['mu-', 'als-', 'vb-']) describeFitCases(prefix);
