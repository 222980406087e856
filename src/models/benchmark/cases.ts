/** The synthetic problems that a device is timed on: at least one for each of the four hot loops. */
import { CentredPass } from '../../factorization/kalman/pass.js';
import { checkSeries, checkSystem } from '../../factorization/kalman/system.js';
import { plannedFor, runJob } from '../../factorization/run/fit.js';
import { checkTask, planJob } from '../../factorization/run/job.js';
import type { FitOptions } from '../../factorization/run/options.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Session } from '../../kernels/session.js';
import { cutSeries } from '../../kernels/smoother/pass.js';
import { Random } from '../../math/random.js';
import { rowMajor } from '../../tensor/dense.js';
import { syntheticCounts, syntheticDense } from '../../tensor/synthetic.js';
import type { DenseTensor, Floats, Tensor } from '../../tensor/types.js';

/** A problem that has been run for a moment. Its arrays are still in the session, so its kernels can run again. */
export interface Started {
  /** The factors or the moments, to compare with another back end's. */
  readonly results: readonly Floats[];
  readonly kernels: readonly Kernel[];
  /** The sweeps that those kernels make. */
  readonly sweeps: number;
}

export interface Problem {
  readonly shape: readonly number[];
  start(session: Session, signal?: AbortSignal): Promise<Started>;
}

export interface Case {
  readonly name: string;
  /** `scale` multiplies the number of cells, entries or steps. */
  problem(scale: number): Problem;
}

const sides = (shape: number[], scale: number): number[] =>
  shape.map((size) => Math.max(8, Math.round(size * scale ** (1 / shape.length))));

/** Three sweeps of a fit. `X` is the largest of its data. */
function fitOf(text: string, options: FitOptions & { data: { X: Tensor } }): Problem {
  return {
    shape: options.data.X.shape,
    async start(session, signal) {
      const task = checkTask({ text, options: { ...options, iterations: 3, checkEvery: 3, signal } });
      const job = plannedFor(planJob(task), session, (length) => planJob(task, length));
      const { factors } = await runJob(job, session, []);
      signal?.throwIfAborted();
      const { steps } = job.workspace.routines.find(({ name }) => name === 'sweep')!;
      return {
        results: Object.values(factors).map(({ data }) => data),
        kernels: steps.flatMap(({ action }) => (action.kind === 'host' ? [] : action)),
        sweeps: job.run.sweepsAtOnce ?? 1,
      };
    },
  };
}

function sparsePoisson(scale: number): Problem {
  const shape = [5000, 2000, 200].map((size) => Math.max(30, Math.round(size * scale)));
  const data = { X: syntheticCounts(shape, Math.ceil(5e5 * scale)) };
  return fitOf('X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])', { data, method: 'mu', sizes: { r: 32 } });
}

function denseNmf(scale: number): Problem {
  const data = { X: syntheticDense(sides([1000, 1000], scale)) };
  return fitOf('X[i,j] ~ poisson(W[i,r] H[r,j])', { data, method: 'mu', sizes: { r: 32 } });
}

function denseTucker(scale: number): Problem {
  const data = { X: syntheticDense(sides([128, 128, 128], scale)) };
  const sizes = { p: 8, q: 8, s: 8 };
  return fitOf('X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,s] G[p,q,s])', { data, method: 'mu', sizes });
}

function coupled(scale: number): Problem {
  const shape = sides([256, 128, 64], scale);
  const data = { X: syntheticDense(shape), Y: syntheticDense([shape[0], shape[1]], 2) };
  const text = 'X[i,j,k] ~ tweedie(A[i,r] B[j,r] C[k,r], power=1.5); Y[i,f] ~ poisson(A[i,r] V[f,r])';
  return fitOf(text, { data, method: 'mu', sizes: { r: 16 } });
}

/** Random Fourier features of points that lie evenly over some twenty length scales. */
function fourierFeatures(points: number, count: number, random: Random): DenseTensor {
  const waves = Array.from({ length: count }, () => [(20 * random.normal()) / points, 2 * Math.PI * random.uniform()]);
  const values = new Float32Array(points * count).map((_, at) => {
    const [frequency, phase] = waves[at % count];
    return Math.sqrt(2 / count) * Math.cos(frequency * Math.floor(at / count) + phase);
  });
  return rowMajor(values, [points, count]);
}

/** The text that `tuckerGP` writes for two modes with a kernel each, on records that fill a twentieth of their grid. */
function tuckerGP(scale: number): Problem {
  const [shape, random] = [sides([2000, 2000], scale), new Random('features')];
  const X = { ...syntheticCounts(shape, Math.ceil((shape[0] * shape[1]) / 20)), absent: 'missing' as const };
  const [F1, F2] = shape.map((points) => fourierFeatures(points, Math.min(32, Math.ceil(points / 16)), random));
  const text = `X[x1,x2] ~ gaussian(F1[x1,f1] U1[f1,r1] F2[x2,f2] U2[f2,r2] W[r1,r2], weight=0.5)
    U1 ~ normal(sd=0.35); U2 ~ normal(sd=0.35); W ~ normal(sd=1)`;
  return fitOf(text, { data: { X, F1, F2 }, method: 'gibbs', sizes: { r1: 8, r2: 8 } });
}

const matrix = (rows: number, entry: (i: number, j: number) => number): number[][] =>
  Array.from({ length: rows }, (_, i) => [0, 1, 2, 3].map((j) => entry(i, j)));

/** Damped positions and velocities in a plane, of which the positions are read. */
export const TRACKING = {
  transition: matrix(4, (i, j) => (i === j ? 0.9 : Number(j === i + 2))),
  observation: matrix(2, (i, j) => Number(i === j)),
  processNoise: matrix(4, (i, j) => 0.1 * Number(i === j)),
  observationNoise: [
    [1, 0],
    [0, 1],
  ],
  initialMean: [0, 0, 0, 0],
  initialCovariance: matrix(4, (i, j) => 10 * Number(i === j)),
};

/** One pass over a series with a tenth of its readings missing. */
function kalman(scale: number): Problem {
  const [steps, random] = [Math.ceil(1e5 * scale), new Random('readings')];
  const readings = new Float32Array(2 * steps).map((_, at) =>
    random.uniform() < 0.1 ? NaN : 5 * Math.sin(at / 40) + random.normal(),
  );
  const [system, series] = [checkSystem(TRACKING, 2, steps), checkSeries(rowMajor(readings, [steps, 2]))];
  return {
    shape: [steps, 2],
    async start(session) {
      const cut = cutSeries(session.backend, steps, { ...system, series: 1 });
      const centred = new CentredPass(session, system, series, cut, () => {});
      const posterior = await centred.run(['mean', 'covariance']);
      // A pass gives nothing if its chunks do not join, which for this system only a wrong device can cause.
      const results = posterior ? [posterior.mean, posterior.covariance] : [];
      return { results, kernels: centred.pass.kernels, sweeps: 1 };
    },
  };
}

export const CASES: readonly Case[] = [
  { name: 'sparse Poisson CP, rank 32', problem: sparsePoisson },
  { name: 'dense KL NMF, rank 32', problem: denseNmf },
  { name: 'dense Tucker, ranks 8', problem: denseTucker },
  { name: 'coupled Tweedie CP, rank 16', problem: coupled },
  { name: 'Tucker GP, ranks 8', problem: tuckerGP },
  { name: 'Kalman smoother, 4 states', problem: kalman },
];
