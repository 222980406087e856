import { expect, test } from 'vitest';
import { dense, kalmanSmooth } from '../../src/index.js';
import { elementLayout } from '../../src/kernels/smooth.js';
import { costOfItem, walkThrough } from '../../src/kernels/smoother/cost.js';
import { cutSeries, smoothingPass } from '../../src/kernels/smoother/pass.js';
import { floats, indices } from '../../src/kernels/storage.js';
import { countDuring } from '../../src/kernels/webgpu/counters.js';
import { dispatchSmooth } from '../../src/kernels/webgpu/smooth.js';
import { randomSystem, simulate, textbookSmoother } from '../factorization/kalman/systems.js';
import { relativeError } from '../support/compare.js';
import { LONG_ONLY } from '../support/long.js';

/** WebGPU's defaults. */
const LIMITS = { workgroupBytes: 16384, workgroupSize: 256, subgroups: false };

function dispatchesOf(steps: number, states: number, sensors: number) {
  const sizes = { series: 1, states, sensors };
  const [rows, moves, readings, offsets] = [0, 0, 0, 0].map(floats);
  const inputs = { rows, moves, readings, offsets, tables: indices([]) };
  const { kernels } = smoothingPass({ ...sizes, ...cutSeries('webgpu', steps, sizes) }, inputs);
  return kernels.flatMap((kernel) => dispatchSmooth(kernel, LIMITS));
}

const operationsOf = (dispatches) => dispatches.reduce((sum, { operations }) => sum + operations, 0);

test.each([
  [100_000, 4],
  [20_000, 8],
])('over %i steps of %i states, dispatches of 256 workgroups or more do nearly all the work', (steps, states) => {
  const dispatches = dispatchesOf(steps, states, 2);
  const wide = dispatches.filter(({ groups }) => groups >= 256);
  expect(operationsOf(wide) / operationsOf(dispatches)).toBeGreaterThan(0.95);
});

test.each([1, 4, 5, 8, 20, 64])('with %i states no lane has an array of its own', (states) => {
  for (const { source } of dispatchesOf(20, states, 2)) expect(source).not.toMatch(/var(<private>)? \w+: array/);
});

test('a dispatch states the bytes that its items read and write', () => {
  const [summarise, combine] = dispatchesOf(16, 3, 2);
  const { length } = elementLayout(3);
  // A step has two tables, two sensors of 3 + 2 numbers, and a move of 2 × 9 + 3. Each element has a place.
  expect(summarise.bytes).toBe(4 * 2 * (8 * (2 + 10 + 21) + 2 * (length + 1)));
  expect(combine.bytes).toBe(4 * 2 * 3 * (length + 1));
});

test('a dispatch states the arithmetic of its shader', () => {
  const { source, operations } = dispatchesOf(16, 1, 1)[1];
  // With one state there is no loop. Loads and stores hold only arithmetic on indices.
  const statements = source.slice(source.lastIndexOf(': f32;')).replaceAll(/load_.*|store_.*/g, '');
  const count = (pattern) => statements.match(pattern)?.length ?? 0;
  expect(operations).toBe(2 * (count(/ [-+*/] |abs\(|select\(/g) + 2 * count(/fma\(/g)));
});

test.each(['factor', 'summarise', 'combine', 'smooth'])('the cost of %s is a cubic in the states', (stage) => {
  const kernel: any = { stage, states: 9, sensors: 3, span: 5, arrays: { scores: floats(0) } };
  expect(costOfItem(kernel)).toEqual(walkThrough(kernel));
});

test(
  'teams that share a workgroup do not disturb each other, nor do those left without a chunk',
  LONG_ONLY,
  async () => {
    const system = randomSystem(1, 5, 2);
    // Five chunks, at four to a workgroup.
    const y = simulate(system, 37);
    const [result, expected] = [await kalmanSmooth(system, y, { backend: 'webgpu' }), textbookSmoother(system, y)];
    for (const name of ['mean', 'covariance'])
      expect(relativeError(result[name].data, expected[name])).toBeLessThan(1e-4);
    expect(result.logLikelihood / expected.logLikelihood).toBeCloseTo(1, 5);
  },
);

const LEVEL = { transition: 0.5, observation: 1, processNoise: 1, observationNoise: 1 };
const SYSTEM = { ...LEVEL, initialMean: 0, initialCovariance: 1 };

test('a call of kalmanSmooth reads the GPU once', async () => {
  const smooth = () => kalmanSmooth(SYSTEM, [1, 2, NaN, 3], { backend: 'webgpu' });
  await smooth();
  expect((await countDuring(smooth)).reads).toBe(1);
});

test('the log likelihood of a long chunk keeps its digits in f32, at any scale', async () => {
  // Eight series are not cut on the CPU. Equal terms are those that a running sum rounds worst.
  const y = dense(new Float64Array(8 * 20_000).fill(3e9), [8, 20_000, 1]);
  const system = { ...SYSTEM, processNoise: 1e18, observationNoise: 1e6, initialCovariance: 1e18 };
  const [single, double] = await Promise.all(
    (['f32', 'f64'] as const).map((precision) => kalmanSmooth(system, y, { backend: 'cpu', precision })),
  );
  expect(Math.abs(single.logLikelihood - double.logLikelihood) / y.data.length).toBeLessThan(3e-7);
});
