import { expect, test } from 'vitest';
import { fit } from '../../src/factorization/run/fit.js';
import { CASE_TARGETS, relativeError } from '../support/compare.js';
import { caseTensors, describeShared, readCases } from '../support/shared.js';
import { sampled } from '../support/long.js';

/** Runs every conformance case whose name starts with `prefix` on every back end. */
function describeFitCases(prefix: string) {
  describeShared(`the ${prefix}* conformance cases`, () => {
    const cases = readCases(prefix);
    // Compiling C is slow. The cpu back end has the same generator, and runs every case in both precisions.
    const inNativeDouble = sampled(cases, 6);
    for (const each of cases) {
      const { name, model, data, init, options, expected } = each;
      const targets = CASE_TARGETS.filter(
        ({ backend, precision }) => backend !== 'native' || precision === 'f32' || inNativeDouble.includes(each),
      );
      test.each(targets)(`${name} matches its source on $backend in $precision`, async ({ tolerance, ...on }) => {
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
