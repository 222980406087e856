import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { bytesMoved } from '../../src/kernels/traffic.js';
import { errorOf } from '../../src/models/benchmark/measure.js';
import { chainKernel, productKernel, streamKernel } from '../../src/models/benchmark/peaks.js';
import { timeRuns, timeSweep } from '../../src/models/benchmark/timing.js';
import { benchmarkDevice, formatBenchmark, type BenchmarkRow } from '../../src/models/device-benchmark.js';
import { commandLine } from '../support/command-line.js';
import { expectAsReference, REFERENCE, runOn } from '../support/kernels.js';
import { repoPath } from '../support/start.js';

/** Each hot loop's case, and the family that does its work. */
const HOT_LOOPS = {
  'coupled Tweedie': 'contract',
  'Tucker GP': 'contract',
  'sparse Poisson': 'gather',
  Kalman: 'smooth',
};

function expectMeasured(rows: BenchmarkRow[]) {
  for (const [name, family] of Object.entries(HOT_LOOPS)) {
    const row = rows.find((each) => each.case.startsWith(name))!;
    expect(
      row.kernels!.map((kernel) => kernel.family),
      name,
    ).toContain(family);
  }
  for (const { case: name, error, msPerSweep, peaks, kernels } of rows) {
    expect(error, name).toBeGreaterThan(0);
    expect(error, name).toBeLessThan(2e-4);
    expect(msPerSweep).toBeGreaterThan(0);
    for (const { ms, bytes, operations, bandwidthShare, arithmeticShare } of kernels!) {
      expect((bandwidthShare * peaks!.bytesPerSecond * ms) / 1000 / bytes).toBeCloseTo(1);
      expect((arithmeticShare * peaks!.operationsPerSecond * ms) / 1000 / operations).toBeCloseTo(1);
    }
  }
}

test('polyad bench checks the four hot loops, and sets their kernels against the peaks', () => {
  const { rows, machine } = commandLine().json('bench', '--backend', 'cpu', '--threads', '1', '--scale', '0.001');
  expectMeasured(rows);
  const { version } = JSON.parse(readFileSync(repoPath('package.json'), 'utf8'));
  expect(machine).toMatchObject({ version, threads: 1, runtime: expect.stringContaining(process.versions.node) });
  expect(formatBenchmark(rows, machine)).toMatch(/^- polyad [^]*GB\/s[^]*\| Kalman smoother +\| smooth .*% .*%/);
  expect(formatBenchmark(rows)).toMatch(/^\| case +\| back end \| ms a sweep \| GPU ms a sweep \| error +\| note \|/);
});

test('a back end that cannot run gets a note, and one that does not exist an error', async () => {
  const stopper = new AbortController();
  const rows: BenchmarkRow[] = [];
  const onRow = (row: BenchmarkRow) => rows.push(row) && stopper.abort();
  await expect(benchmarkDevice({ backends: ['webgl'], scale: 0.001, signal: stopper.signal, onRow })).rejects.toThrow(
    /abort/,
  );
  expect(rows).toEqual([
    { case: expect.any(String), backend: 'webgl', note: expect.stringMatching(/only in browsers/) },
  ]);
  await expect(benchmarkDevice({ backends: ['gpu' as any], scale: 0.001 })).rejects.toThrow(/backend must be/);
});

test('a result that is missing or not a number is no agreement', () => {
  const exact = [Float64Array.of(1, -4), Float64Array.of(2)];
  expect(errorOf([Float64Array.of(2, -4), Float64Array.of(2)], exact)).toBe(0.25);
  expect(errorOf([Float64Array.of(NaN, -4), Float64Array.of(2)], exact)).toBeNaN();
  expect(errorOf([], exact)).toBeNaN();
});

test("a driver's words stay in their cell, and on their line", () => {
  const gpu = { available: false, reason: 'two\nlines <b>' } as const;
  const rows: BenchmarkRow[] = [{ case: 'a', backend: 'webgpu', note: 'x | y\n\u001b[0m' }];
  const lines = formatBenchmark(rows, { version: '1', runtime: 'r', threads: 1, gpu }).split('\n');
  expect(lines).toContain('- WebGPU: not available: two lines \\<b>');
  expect(lines.at(-1)).toMatch(/^\| a .*\| x \\\| y \\\[0m \|$/);
});

test("the report tells how the device's check went", () => {
  const gpu = {
    available: true,
    adapter: 'a',
    hardware: true,
    subgroups: false,
    timestamps: true,
    limits: {},
  } as const;
  const report = (more = {}) =>
    formatBenchmark([], { version: '1', runtime: 'r', threads: 1, gpu: { ...gpu, ...more } });
  expect(report()).toContain('known-answer check: passed\n');
  expect(report({ subgroupFault: 'a wrong sum' })).toContain('passed with subgroups turned off: a wrong sum');
});

describe('the kernels that find the peaks', () => {
  test.for(['cpu', 'webgpu'] as const)('do on %s what they do on the reference', (backend) =>
    expectAsReference({ name: backend, backend }, [streamKernel(64), chainKernel(64), productKernel(4)]),
  );

  test('count the operations and the bytes that they need', async () => {
    const chains = chainKernel(8);
    const [[sum]] = await runOn(REFERENCE, [chains]);
    let [expected, operations] = [0, -1];
    for (let chain = 1; chain <= 16; chain++, operations += 2) {
      let x = (0.2 * chain) / 17;
      for (let step = 0; step < 32; step++, operations += 2) x = x * x + 0.2;
      expected += x;
    }
    expect([sum, chains.operations]).toEqual([expect.closeTo(expected, 9), 8 * operations]);
    expect(bytesMoved(streamKernel(100))).toBe(3 * 400);
  });
});

test('without timestamps a GPU is timed by repeated runs, less the wait for a read', async ({ onTestFinished }) => {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const cost = { map: 0.5, contract: 3 };
  const session: any = {
    backend: 'webgpu',
    compile: async (kernels: any[]) => ({
      run: async (times: number) => kernels.forEach(({ kind }) => (now += times * cost[kind])),
    }),
    read: async () => (now += 100),
  };
  const kernels = [streamKernel(4), productKernel(4), chainKernel(4)];
  expect(await timeRuns(session, kernels, { milliseconds: 50 }, 3)).toEqual({ wall: 4 });
  const { families } = await timeSweep(session, kernels, { milliseconds: 50 });
  expect(Object.fromEntries(families)).toEqual({ contract: 3, map: 1 });
});
