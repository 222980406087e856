/** Times each back end on the machine at hand, and checks it against the reference. */
import type { FitOptions } from '../../factorization/run/options.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import { DeviceError, type BackendName, type Session } from '../../kernels/session.js';
import { describeGpu } from '../../kernels/webgpu/describe.js';
import { formatShape } from '../../tensor/shape.js';
import type { Floats } from '../../tensor/types.js';
import { CASES, type Problem } from './cases.js';
import { costOf } from './cost.js';
import { measurePeaks, type Peaks } from './peaks.js';
import { timeSweep, type Clock, type Family } from './timing.js';

/** The kernels of one family, for one sweep. */
export interface KernelRow {
  family: Family;
  ms: number;
  bytes: number;
  operations: number;
  /** Its bytes and its operations a second, over those of the row's `peaks`. Caches can take the first above 1. */
  bandwidthShare: number;
  arithmeticShare: number;
}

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
  /** What ran the kernels, such as "avx2 8×f32 fma". */
  target?: string;
  /** Of the back end, and so the same in each of its rows. */
  peaks?: Peaks;
  /** The slowest first. */
  kernels?: KernelRow[];
}

export interface BenchmarkOptions extends Pick<FitOptions, 'threads' | 'precision' | 'signal'> {
  backends?: readonly BackendName[];
  /** Multiplies the number of cells or entries. */
  scale?: number;
  onRow?: (row: BenchmarkRow) => void;
}

/** The scale at which the reference is quick, and at which a software adapter is timed. */
const SMALL = 0.004;
/** How long a sweep is repeated: at full size, and where it is made small because its time says little. */
const TIMED_MS = { full: 500, small: 100 };

export const SOFTWARE_NOTE = 'software adapter: says nothing of a GPU';

/** Each use has a session of its own. `'auto'` is what a large job would take. */
const inSession = <T>(on: BackendOptions, job: (session: Session) => Promise<T>): Promise<T> =>
  withSession(on, Infinity, job);

/** A result that is missing or not a number gives NaN. */
export function errorOf(got: readonly Floats[], expected: readonly Floats[]): number {
  const errors = expected.map((exact, n) => {
    let [gap, size] = [0, 0];
    exact.forEach((x, at) => ([gap, size] = [Math.max(gap, Math.abs(x - got[n]?.[at])), Math.max(size, Math.abs(x))]));
    return gap / size;
  });
  return Math.max(...errors);
}

async function timeOf(session: Session, problem: Problem, peaks: Peaks, clock: Clock): Promise<Partial<BenchmarkRow>> {
  const { kernels, sweeps } = await problem.start(session, clock.signal);
  const { wall, gpu, families } = await timeSweep(session, kernels, clock);
  const rows = [...families].map(async ([family, ms]): Promise<KernelRow> => {
    const own = kernels.filter(({ kind }) => kind === family);
    const { bytes, operations } = await costOf(session, own);
    return {
      family,
      ms: ms / sweeps,
      bytes: bytes / sweeps,
      operations: operations / sweeps,
      bandwidthShare: (1000 * bytes) / ms / peaks.bytesPerSecond,
      arithmeticShare: (1000 * operations) / ms / peaks.operationsPerSecond,
    };
  });
  return {
    msPerSweep: wall / sweeps,
    gpuMsPerSweep: gpu && gpu / sweeps,
    target: session.target,
    peaks,
    kernels: (await Promise.all(rows)).sort((a, b) => b.ms - a.ms),
  };
}

export async function benchmarkDevice(options: BenchmarkOptions = {}): Promise<BenchmarkRow[]> {
  const { precision, threads, signal } = options;
  const { backends = ['cpu', precision === 'f64' ? 'native' : 'webgpu'], scale = 1, onRow } = options;
  const gpu = backends.includes('webgpu') ? await describeGpu() : undefined;
  const isSoftware = gpu?.available && !gpu.hardware;
  const peaksOf = new Map<BackendName, Peaks>();
  const rows: BenchmarkRow[] = [];
  for (const each of CASES) {
    const small = each.problem(SMALL);
    const resultsOn = (on: BackendOptions): Promise<readonly Floats[]> =>
      inSession(on, async (session) => (await small.start(session, signal)).results);
    let expected: readonly Floats[] | undefined;
    for (const backend of backends) {
      signal?.throwIfAborted();
      const on = { backend, precision, threads };
      const isEmulated = isSoftware && ['webgpu', 'webgl'].includes(backend);
      const isSmall = isEmulated || backend === 'reference';
      const clock = { milliseconds: TIMED_MS[isSmall || scale <= SMALL ? 'small' : 'full'], signal };
      const problem = each.problem(isSmall ? Math.min(scale, SMALL) : scale);
      const row: BenchmarkRow = { case: `${each.name}, ${formatShape(problem.shape)}`, backend };
      try {
        row.error = errorOf(await resultsOn(on), (expected ??= await resultsOn({ backend: 'reference' })));
        if (!peaksOf.has(backend))
          peaksOf.set(backend, await inSession(on, (session) => measurePeaks(session, clock, isSmall ? SMALL : 1)));
        Object.assign(row, await inSession(on, (session) => timeOf(session, problem, peaksOf.get(backend)!, clock)));
        if (isEmulated) row.note = SOFTWARE_NOTE;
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
