import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dense, kalmanSmooth } from '../../../src/index.js';
import { ldl } from '../../../src/math/linalg.js';
import { BACKENDS, CASE_TARGETS, relativeError } from '../../support/compare.js';
import { caseTensor, caseTensors, describeShared, readCases } from '../../support/shared.js';
import { jointPosterior, randomSystem, simulate, textbookSmoother } from './systems.js';
import { dealt, ifThorough, isThorough, LONG, LONG_ONLY, propertyRuns, sampled, sized } from '../../support/long.js';
import { countingWorkers, sharedWithWorkers } from '../../support/threads.js';

const MOMENTS = ['mean', 'covariance', 'filteredMean', 'filteredCovariance', 'lagCovariance'];

function expectClose(result, expected, tolerance) {
  for (const name of MOMENTS.filter((name) => name in expected)) {
    expect(relativeError(result[name].data, expected[name].data ?? expected[name]), name).toBeLessThan(tolerance);
  }
  expect(relativeError([result.logLikelihood], [expected.logLikelihood]), 'logLikelihood').toBeLessThan(tolerance);
}

/** The largest error of a mean, in posterior standard deviations. */
function errorInSds(result, expected) {
  const n = result.mean.shape.at(-1);
  return expected.mean.data.reduce((worst, mean, at) => {
    const sd = Math.sqrt(expected.covariance.data[at * n + (at % n)]);
    return Math.max(worst, Math.abs(result.mean.data[at] - mean) / sd);
  }, 0);
}

const trend = (processNoise, observationNoise, start) => ({
  transition: [
    [1, 1],
    [0, 1],
  ],
  observation: [[1, 0]],
  processNoise: [
    [processNoise[0], 0],
    [0, processNoise[1]],
  ],
  observationNoise: [[observationNoise]],
  initialMean: [0, 0],
  initialCovariance: [
    [start, 0],
    [0, start],
  ],
});

/** y[t] = e[t] + θ e[t − 1], read without noise. */
const movingAverage = (theta) => ({
  transition: [
    [0, 0],
    [1, 0],
  ],
  observation: [[1, theta]],
  processNoise: [
    [1, 0],
    [0, 0],
  ],
  observationNoise: [[0]],
  initialMean: [0, 0],
  initialCovariance: [
    [1, 0],
    [0, 1],
  ],
});

describeShared('the conformance cases', () => {
  describe.each(CASE_TARGETS)('on $backend in $precision', ({ tolerance, ...on }) => {
    const cases = sampled(readCases('kalman-'), on.backend === 'native' && on.precision === 'f64' ? 3 : 1);
    test.each(cases)('$name', async ({ system, y, expected: { logLikelihood, ...moments } }) => {
      const result = await kalmanSmooth(caseTensors(system) as any, caseTensor(y), on);
      expectClose(result, { ...caseTensors(moments), logLikelihood }, tolerance);
      for (const name of Object.keys(moments)) expect(result[name].shape).toEqual(moments[name].shape);
      expect(result).toMatchObject(on);
    });
  });
});

describe.each(BACKENDS)('kalmanSmooth on %s', (backend) => {
  const tolerance = backend === 'reference' ? 1e-9 : 1e-4;

  test(
    'gives the posterior of the joint Gaussian, with matrices that vary, singular noise and missing sensors',
    LONG,
    async () => {
      const check = async (seed, n, m, steps, varies, missing) => {
        const system = randomSystem(seed, n, m, { steps: varies ? steps : 0, noiseRank: 1 + (seed % n) });
        const y = simulate(system, steps, { missing, seed });
        expectClose(await kalmanSmooth(system, y, { backend }), jointPosterior(system, y), tolerance);
      };
      const [states, sensors, steps] = [7, 4, 40].map((max) => fc.integer({ min: 1, max }));
      const property = fc.asyncProperty(fc.nat(), states, sensors, steps, fc.boolean(), fc.constantFrom(0, 0.4), check);
      await fc.assert(property, { seed: 1, ...propertyRuns(backend === 'webgpu' ? 5 : 25), endOnFailure: true });
    },
  );

  test.each([17, 333, ...ifThorough(4097)])('equals the sequential smoother over %i steps', async (steps) => {
    const system = randomSystem(steps, 4, 2);
    const y = simulate(system, steps);
    expectClose(await kalmanSmooth(system, y, { backend }), textbookSmoother(system, y), tolerance);
  });

  test.each(dealt(backend === 'reference' ? [12] : [12, 64], (n) => n === 64 && backend === 'webgpu'))(
    'takes a state of %i entries',
    LONG,
    async (n) => {
      const system = randomSystem(n, n, 5);
      const y = simulate(system, 35);
      expectClose(await kalmanSmooth(system, y, { backend }), textbookSmoother(system, y), tolerance);
    },
  );

  test('smooths each series of a batch as it would alone', async () => {
    const system = randomSystem(3, 2, 2);
    const series = [1, 2, 3, 4, 5].map((seed) => simulate(system, 37, { seed }));
    const y = dense(
      series.flatMap(({ data }) => [...data]),
      [5, 37, 2],
    );
    // These limits hold two series at a time.
    const result = await kalmanSmooth(system, y, { backend, deviceLimits: { maxStorageBufferBindingSize: 12288 } });
    const alone = series.map((one) => textbookSmoother(system, one));
    const expected = Object.fromEntries(MOMENTS.map((name) => [name, alone.flatMap((one) => one[name])]));
    expectClose(
      result,
      { ...expected, logLikelihood: alone.reduce((sum, one) => sum + one.logLikelihood, 0) },
      tolerance,
    );
    expect(result.lagCovariance.shape).toEqual([5, 36, 2, 2]);
  });

  test.each([0.5, 1, 2])('takes a sensor with no noise: a moving average with θ = %d', async (theta) => {
    const y = simulate(movingAverage(theta), isThorough ? 150 : 50, { missing: 0.02 });
    expectClose(
      await kalmanSmooth(movingAverage(theta), y, { backend }),
      jointPosterior(movingAverage(theta), y),
      1e-4,
    );
  });

  test('with no readings at all, gives the prior and a log likelihood of 0', async () => {
    const result = await kalmanSmooth(trend([1, 0], 1, 0), [NaN, NaN, NaN], { backend });
    expect(result.logLikelihood).toBe(0);
    expect(relativeError(result.covariance.data, [0, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0])).toBeLessThan(1e-6);
  });
});

describe.each(sized(['cpu'] as const, ['webgpu'] as const))('in the f32 of %s', LONG, (backend) => {
  const both = (system, y) =>
    Promise.all([backend, 'reference' as const].map((name) => kalmanSmooth(system, y, { backend: name })));

  test('a long series near 1e9 keeps its accuracy against noise near 1', async () => {
    const system = { ...trend([0.1, 0.01], 1, 100), initialMean: [1e9, 3000] };
    const [result, expected] = await both(system, simulate(system, 20_011));
    expect(errorInSds(result, expected)).toBeLessThan(1e-3);
    expectClose(result, expected, 1e-5);
  });

  test('one that starts far from its prior has a warning, and is accurate after its first steps and across a long gap', async () => {
    const y = simulate({ ...trend([0.1, 0.01], 1, 100), initialMean: [1e6, 30] }, 5003);
    y.data.fill(NaN, 1000, 1500);
    const [result, expected] = await both(trend([0.1, 0.01], 1, 1e12), y);
    expect(result.warnings).toEqual([expect.stringMatching(/errors of about 0.06 in the first steps/)]);
    expect(errorInSds(result, expected)).toBeLessThan(0.1);
    result.mean.data.set(expected.mean.data.subarray(0, 100));
    expect(errorInSds(result, expected)).toBeLessThan(1e-3);
    expect(relativeError([result.logLikelihood], [expected.logLikelihood])).toBeLessThan(1e-4);
  });

  test('a nearly flat prior costs no accuracy', async () => {
    const y = simulate(trend([1e-2, 1e-4], 1e-2, 1), 300);
    const [result, expected] = await both(trend([1e-2, 1e-4], 1e-2, 1e8), y);
    expect(errorInSds(result, expected)).toBeLessThan(1e-3);
    expect(relativeError(result.covariance.data, expected.covariance.data)).toBeLessThan(1e-3);
  });

  test('covariances are symmetric and positive definite when a sensor is 1e5 times finer than the noise', async () => {
    for (const seed of [1, 2, 3]) {
      const system = {
        ...randomSystem(seed, 4, 2, { noiseRank: 2 }),
        observationNoise: [
          [1e-10, 0],
          [0, 1],
        ],
      };
      const [result, expected] = await both(system, simulate(system, 333));
      expectClose(result, expected, 1e-3);
      for (const { data } of [result.covariance, result.filteredCovariance]) {
        for (let t = 0; t < 333; t++) {
          const matrix = data.subarray(16 * t, 16 * (t + 1));
          expect(matrix.every((value, at) => value === matrix[(at % 4) * 4 + (at >> 2)])).toBe(true);
          expect(ldl(matrix, 4).every((value, at) => at % 5 || value > 0)).toBe(true);
        }
      }
    }
  });
});

test('the scan equals the sequential smoother over a long series', LONG_ONLY, async () => {
  const system = randomSystem(1, 4, 2);
  const y = simulate(system, 40_000);
  const expected = textbookSmoother(system, y);
  for (const backend of ['cpu', 'webgpu'] as const)
    expectClose(await kalmanSmooth(system, y, { backend }), expected, 1e-5);
});

test('the number of threads does not change a result', async () => {
  const system = randomSystem(2, 3, 2);
  const y = simulate(system, 5000);
  const smoothOn = (threads) => () => kalmanSmooth(system, y, { backend: 'cpu', threads });
  const { result: one, batches } = await countingWorkers(smoothOn(1));
  expect(batches).toBe(0);
  expectClose(await sharedWithWorkers(smoothOn(2)), one, Number.MIN_VALUE);
});
