import { expect, test } from 'vitest';
import { fit } from '../../src/factorization/run/fit.js';
import { BACKENDS, caseTolerance, relativeError } from '../support/compare.js';
import { caseTensors, describeShared, readCases } from '../support/shared.js';

/** Runs every conformance case whose name starts with `prefix` on every back end. */
function describeFitCases(prefix: string) {
  describeShared(`the ${prefix}* conformance cases`, () => {
    for (const { name, model, data, init, options, expected } of readCases(prefix)) {
      test.each(BACKENDS)(`${name} matches its source on %s`, async (backend) => {
        const fitted = await fit(model, { data: caseTensors(data), init: caseTensors(init), ...options, backend });
        expect(fitted.backend).toBe(backend);
        expect(relativeError([fitted.loss], [expected.loss])).toBeLessThan(caseTolerance(backend));
        for (const [observation, { values }] of Object.entries<any>(expected.reconstruction)) {
          const { data: estimate } = await fitted.reconstruct(observation, { backend });
          expect(relativeError(estimate, values)).toBeLessThan(caseTolerance(backend));
        }
      });
    }
  });
}

for (const prefix of ['mu-', 'als-', 'vb-']) describeFitCases(prefix);
