import { describe, expect, test } from 'vitest';
import { dense, kalmanSmooth } from '../../../src/index.js';
import { addScaled, congruence, multiply } from '../../../src/math/linalg.js';
import { relativeError } from '../../support/compare.js';
import { caseTensor, caseTensors, describeShared, readCases } from '../../support/shared.js';
import { jointPosterior, randomSystem, simulate } from './systems.js';

test('a forecast carries the last state through the transition, and adds both noises', async () => {
  const system = randomSystem(1, 3, 2);
  const y = dense(
    [1, 2].flatMap((seed) => [...simulate(system, 20, { seed }).data]),
    [2, 20, 2],
  );
  const { mean, covariance, forecast, logLikelihood } = await kalmanSmooth(system, y, { forecast: 4 });
  expect([mean.shape, forecast!.mean.shape, forecast!.observationCovariance.shape]).toEqual([
    [2, 20, 3],
    [2, 4, 3],
    [2, 4, 2, 2],
  ]);
  let [state, spread] = [mean.data.slice(-3), covariance.data.slice(-9)];
  for (let step = 0; step < 4; step++) {
    state = multiply(system.transition.data, state, 3, 3, 1);
    spread = addScaled(congruence(system.transition.data, spread, 3, 3), system.processNoise.data);
  }
  const readings = addScaled(congruence(system.observation.data, spread, 2, 3), system.observationNoise.data);
  expect(
    relativeError(forecast!.observationMean.data.slice(-2), multiply(system.observation.data, state, 2, 3, 1)),
  ).toBeLessThan(1e-4);
  expect(relativeError(forecast!.observationCovariance.data.slice(-4), readings)).toBeLessThan(1e-4);
  expect(logLikelihood).toBeCloseTo((await kalmanSmooth(system, y)).logLikelihood, 3);
});

test('drawn paths have the joint covariance of the posterior, and follow the seed', async () => {
  const system = randomSystem(2, 2, 2, { steps: 5, noiseRank: 1 });
  const y = simulate(system, 5, { missing: 0.3 });
  const count = 20_000;
  const { draws } = await kalmanSmooth(system, y, { draws: count });
  expect(draws!.shape).toEqual([count, 5, 2]);
  const { mean, joint } = jointPosterior(system, y);
  const scatter = new Float64Array(100);
  for (let draw = 0; draw < count; draw++) {
    const apart = addScaled(Float64Array.from(draws!.data.subarray(10 * draw, 10 * draw + 10)), mean, -1);
    addScaled(scatter, multiply(apart, apart, 10, 1, 10), 1 / count);
  }
  expect(relativeError(scatter, joint)).toBeLessThan(0.04);
  const [same, other] = await Promise.all([1, 2].map((seed) => kalmanSmooth(system, y, { draws: 1, seed })));
  expect(relativeError(same.draws!.data, draws!.data.subarray(0, 10))).toBeLessThan(1e-6);
  expect(relativeError(other.draws!.data, same.draws!.data)).toBeGreaterThan(0.01);
});

describe('EM', () => {
  const learn = ['transition', 'processNoise', 'observationNoise'] as const;
  const truth = {
    transition: [
      [0.9, 0.2],
      [-0.3, 0.7],
    ],
    observation: [
      [1, 0],
      [0, 1],
      [1, 1],
    ],
    processNoise: [
      [1, 0.3],
      [0.3, 0.5],
    ],
    observationNoise: [
      [0.5, 0.2, 0],
      [0.2, 0.4, 0],
      [0, 0, 0.3],
    ],
    initialMean: [0, 0],
    initialCovariance: [
      [1, 0],
      [0, 1],
    ],
  };
  const start = {
    ...truth,
    transition: [
      [0.5, 0],
      [0, 0.5],
    ],
    processNoise: [
      [1, 0],
      [0, 1],
    ],
    observationNoise: [
      [1, 0, 0],
      [0, 1, 0],
      [0, 0, 1],
    ],
  };

  test('recovers the transition and both noises, with a third of the readings missing', async () => {
    const y = simulate(truth, 8000, { missing: 0.3 });
    const { system, converged, logLikelihood } = await kalmanSmooth(start, y, { learn });
    expect(converged).toBe(true);
    expect(logLikelihood).toBeGreaterThan((await kalmanSmooth(truth, y)).logLikelihood);
    for (const part of learn) expect(relativeError(system[part].data, truth[part].flat()), part).toBeLessThan(0.2);
  });

  test.each([false, true])('never lowers the likelihood (diagonal: %s)', async (diagonal) => {
    const options = { learn, diagonal, backend: 'reference', iterations: 15, tolerance: 0 } as const;
    const { history, system } = await kalmanSmooth(start, simulate(truth, 60, { missing: 0.3 }), options);
    expect(history).toHaveLength(16);
    history.slice(1).forEach((value, k) => expect(value).toBeGreaterThan(history[k]));
    expect(system.processNoise.data[1] === 0).toBe(diagonal);
  });
});

describeShared('the flow of the Nile', () => {
  test('EM finds the variances of Durbin and Koopman', async () => {
    const [{ system, y }] = readCases('kalman-nile');
    const start: any = { ...caseTensors(system), processNoise: 100, observationNoise: 100 };
    const found = await kalmanSmooth(start, caseTensor(y), {
      learn: ['processNoise', 'observationNoise'],
      iterations: 400,
      tolerance: 0,
    });
    expect(found.system.observationNoise.data[0] / 15099).toBeCloseTo(1, 2);
    expect(found.system.processNoise.data[0] / 1469.1).toBeCloseTo(1, 2);
  });
});

describe('what is refused, by name', () => {
  const good = randomSystem(1, 2, 3);
  const y = simulate(good, 4);
  const indefinite = [
    [1, 0.9, -0.9],
    [0.9, 1, 0.9],
    [-0.9, 0.9, 1],
  ];
  const eye = [
    [1, 0],
    [0, 1],
  ];
  test.each([
    [
      {
        processNoise: [
          [1, 0.5],
          [0.2, 1],
        ],
      },
      /processNoise must be a covariance.*\[0, 1\] is 0.5 and \[1, 0\] is 0.2/,
    ],
    [
      {
        initialCovariance: [
          [1, 0],
          [0, -1e-9],
        ],
      },
      /initialCovariance must be a covariance.*variance \[1, 1\]/,
    ],
    [
      {
        processNoise: [
          [0, 1e-3],
          [1e-3, 1],
        ],
      },
      /processNoise must be a covariance/,
    ],
    [{ observationNoise: indefinite }, /observationNoise must be a covariance.*eigenvalue -0.8/],
    [
      {
        processNoise: [
          eye,
          eye,
          [
            [1, 2],
            [2, 1],
          ],
          eye,
        ],
      },
      /processNoise at step 2 must be/,
    ],
    [
      {
        transition: [
          [1, 0, 0],
          [0, 1, 0],
        ],
      },
      /transition is 2 × 3, but must be square/,
    ],
    [{ observation: eye }, /observation is 2 × 2, but must be 3 × 2/],
    [{ initialMean: [0, 0, 0] }, /initialMean is 3, but must be 2/],
    [{ transition: [eye, eye] }, /transition has 2 matrices.*4 steps/],
    [
      {
        transition: [
          [1, NaN],
          [0, 1],
        ],
      },
      /transition\[0, 1\] is NaN/,
    ],
    [{ initialMean: undefined }, /initialMean is missing/],
    [{ noise: eye }, /no part "noise"/],
    [{ transition: dense(new Float32Array(65 * 65), [65, 65]) }, /65 states.*1 to 64/],
    [
      {
        processNoise: [
          [1e-30, 0],
          [0, 1],
        ],
      },
      /processNoise has the variance 1e-30.*precision 'f64'/,
    ],
  ])('system %#', (change, message) => expect(kalmanSmooth({ ...good, ...change } as any, y)).rejects.toThrow(message));

  test('readings, options and overflow', async () => {
    await expect(kalmanSmooth(good, [[1, Infinity, 0]])).rejects.toThrow(/y\[0, 1\] is infinite/);
    await expect(kalmanSmooth(good, [])).rejects.toThrow(/y is 0/);
    const { warnings } = await kalmanSmooth(good, y, { forcast: 1, tolerance: 0.1 } as any);
    expect(warnings).toEqual([expect.stringContaining('"forcast"'), expect.stringContaining('"tolerance"')]);
    await expect(kalmanSmooth(good, y, { learn: ['observation'] as any })).rejects.toThrow(/an item of learn/);
    await expect(
      kalmanSmooth(
        {
          ...good,
          transition: [
            [9, 0],
            [0, 9],
          ],
        },
        y,
        { forecast: 100 },
      ),
    ).rejects.toThrow(/overflow/);
  });

  test('but a singular covariance that was rounded to f32 is taken', async () => {
    const processNoise = dense(Float32Array.of(0.1 * 0.1, 0.1 * 0.7, 0.1 * 0.7, 0.7 * 0.7), [2, 2]);
    const { mean } = await kalmanSmooth({ ...good, processNoise }, y);
    expect(relativeError(mean.data, jointPosterior({ ...good, processNoise }, y).mean)).toBeLessThan(1e-4);
  });
});
