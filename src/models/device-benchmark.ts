/** Times each back end on the machine at hand, and checks it against the reference. */
import { fit } from '../factorization/run/fit.js';
import type { FitOptions } from '../factorization/run/options.js';
import type { BackendOptions } from '../kernels/open.js';
import { DeviceError, type BackendName } from '../kernels/session.js';
import { describeGpu } from '../kernels/webgpu/describe.js';
import { timeOnGpu } from '../kernels/webgpu/timing.js';
import { formatShape } from '../tensor/shape.js';
import { syntheticCounts, syntheticDense } from '../tensor/synthetic.js';
import type { Tensor } from '../tensor/types.js';

export interface BenchmarkRow {
  case: string;
  backend: BackendName;
  /** Absent, with a `note` that says why, if the back end did not run. */
  msPerSweep?: number;
  /** By the GPU's own timestamps, where it offers them. */
  gpuMsPerSweep?: number;
  /** The largest error of a factor after three sweeps of a small copy of the case, relative to its largest entry. */
  error?: number;
  note?: string;
}

export interface BenchmarkOptions extends Pick<FitOptions, 'threads' | 'precision' | 'signal'> {
  backends?: readonly BackendName[];
  /** Multiplies the number of cells or entries. */
  scale?: number;
  onRow?: (row: BenchmarkRow) => void;
}

interface Case {
  name: string;
  model: string;
  options: Omit<FitOptions, 'data'>;
  data(scale: number): Tensor;
}

const sides = (shape: number[], scale: number): number[] =>
  shape.map((size) => Math.max(8, Math.round(size * scale ** (1 / shape.length))));
const counts = (scale: number): Tensor =>
  syntheticCounts(
    [5000, 2000, 200].map((size) => Math.max(30, Math.round(size * scale))),
    Math.ceil(5e5 * scale),
  );

const CASES: Case[] = [
  {
    name: 'sparse Poisson CP, rank 32',
    model: 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])',
    options: { method: 'mu', sizes: { r: 32 } },
    data: counts,
  },
  {
    name: 'dense KL NMF, rank 32',
    model: 'X[i,j] ~ poisson(W[i,r] H[r,j])',
    options: { method: 'mu', sizes: { r: 32 } },
    data: (scale) => syntheticDense(sides([1000, 1000], scale)),
  },
  {
    name: 'dense Tucker, ranks 8',
    model: 'X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,s] G[p,q,s])',
    options: { method: 'mu', sizes: { p: 8, q: 8, s: 8 } },
    data: (scale) => syntheticDense(sides([128, 128, 128], scale)),
  },
];

/** The scale at which the reference is quick, and at which a software adapter is timed. */
const SMALL = 0.004;
const TIMED_MS = 500;

async function errorOf({ model, options, data }: Case, on: BackendOptions): Promise<number> {
  const shared = { ...options, data: { X: data(SMALL) }, iterations: 3, tolerance: 0 };
  const [got, expected] = [
    await fit(model, { ...shared, ...on }),
    await fit(model, { ...shared, backend: 'reference' }),
  ];
  const largest = (values: ArrayLike<number>): number =>
    Array.from(values).reduce((most, x) => Math.max(most, Math.abs(x)), 0);
  const errors = Object.entries(expected.factors).map(
    ([name, { data: exact }]) => largest(exact.map((x, i) => x - got.factors[name].data[i])) / largest(exact),
  );
  return Math.max(...errors);
}

/** The difference between a long fit and a short one, so that preparation and compilation drop out. */
async function timeOf(model: string, options: FitOptions): Promise<Pick<BenchmarkRow, 'msPerSweep' | 'gpuMsPerSweep'>> {
  const time = async (iterations: number): Promise<{ wall: number; gpu?: number }> => {
    const started = performance.now();
    const run = (): Promise<unknown> => fit(model, { ...options, iterations, checkEvery: iterations, tolerance: 0 });
    const gpu = options.backend === 'webgpu' ? (await timeOnGpu(run)).milliseconds : void (await run());
    options.signal?.throwIfAborted();
    return { wall: performance.now() - started, gpu };
  };
  await time(1);
  const short = await time(1);
  for (let sweeps = 2; ; sweeps *= 4) {
    const { wall, gpu } = await time(1 + sweeps);
    if (wall - short.wall < TIMED_MS) continue;
    return { msPerSweep: (wall - short.wall) / sweeps, gpuMsPerSweep: gpu && (gpu - short.gpu!) / sweeps };
  }
}

export async function benchmarkDevice(options: BenchmarkOptions = {}): Promise<BenchmarkRow[]> {
  const { precision } = options;
  const { backends = ['cpu', precision === 'f64' ? 'native' : 'webgpu'], scale = 1, onRow, ...rest } = options;
  const gpu = backends.includes('webgpu') ? await describeGpu() : undefined;
  const isSoftware = gpu?.available && !gpu.hardware;
  const rows: BenchmarkRow[] = [];
  for (const each of CASES) {
    for (const backend of backends) {
      const isEmulated = isSoftware && ['webgpu', 'webgl'].includes(backend);
      const X = each.data(isEmulated || backend === 'reference' ? Math.min(scale, SMALL) : scale);
      const row: BenchmarkRow = { case: `${each.name}, ${formatShape(X.shape)}`, backend };
      try {
        row.error = await errorOf(each, { backend, precision });
        Object.assign(row, await timeOf(each.model, { ...each.options, ...rest, backend, data: { X } }));
        if (isEmulated) row.note = 'software adapter: says nothing of a GPU';
      } catch (error) {
        if (!(error instanceof DeviceError)) throw error;
        row.note = error.message;
      }
      rows.push(row);
      onRow?.(row);
    }
  }
  return rows;
}

/** A Markdown table. */
export function formatBenchmark(rows: readonly BenchmarkRow[]): string {
  const number = (value?: number): string => (value === undefined ? '' : String(Number(value.toPrecision(3))));
  const header = ['case', 'back end', 'ms a sweep', 'GPU ms a sweep', 'error', 'note'];
  const cells = rows.map((row) => [
    row.case,
    row.backend,
    number(row.msPerSweep),
    number(row.gpuMsPerSweep),
    row.error?.toExponential(1) ?? '',
    row.note ?? '',
  ]);
  const widths = header.map((name, n) => Math.max(name.length, ...cells.map((row) => row[n].length)));
  const line = (row: string[]): string => `| ${row.map((cell, n) => cell.padEnd(widths[n])).join(' | ')} |`;
  return [header, widths.map((width) => '-'.repeat(width)), ...cells].map(line).join('\n');
}
