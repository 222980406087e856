/** Expectation-maximisation for the transition and the noises (Shumway and Stoffer, 1982). */
import { PolyadError } from '../../base/errors.js';
import { addScaled, congruence, multiply, solveSymmetric, transpose } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import type { Smoother } from '../kalman/smoother.js';
import { atStep, isDiagonal, repairCovariance, type Series, type System } from '../kalman/system.js';
import { drive } from '../run/loop.js';
import type { FitOptions } from '../run/options.js';
import type { Run } from '../solvers/run.js';

export const LEARNABLE = ['transition', 'processNoise', 'observationNoise'] as const;
export type LearnablePart = (typeof LEARNABLE)[number];

export interface Learning extends Pick<FitOptions, 'onProgress' | 'signal'> {
  parts: readonly LearnablePart[];
  diagonal: boolean;
  iterations: number;
  tolerance: number;
}

const MOMENTS = ['mean', 'covariance', 'lagCovariance'] as const;
type Moments = Record<(typeof MOMENTS)[number], Floats>;

/** Adds x[i…] y[j…]ᵀ to an n × n matrix. */
function addOuter(target: Float64Array, n: number, x: Floats, i: number, y: Floats, j: number): void {
  for (let row = 0; row < n; row++) for (let k = 0; k < n; k++) target[row * n + k] += x[i + row] * y[j + k];
}

function addRecord(target: Float64Array, records: Floats, record: number): void {
  for (let k = 0; k < target.length; k++) target[k] += records[record * target.length + k];
}

/** A sum of second moments as a covariance. */
function averaged(sum: Float64Array, n: number, count: number, diagonal: boolean): Float64Array {
  const mirrored = transpose(sum, n, n);
  const covariance = sum.map((value, at) => (diagonal && at % (n + 1) ? 0 : (value + mirrored[at]) / (2 * count)));
  repairCovariance(covariance, n);
  return covariance;
}

/**
 * Sums of E[x xᵀ], E[x rᵀ] and E[r rᵀ], where r = x[t + 1] − A x[t]. The usual sums, of the states alone, would cancel
 * where the states are large.
 */
function moveSums(
  system: System,
  { count, steps }: Series,
  moments: Moments,
): Record<'xx' | 'xr' | 'rr', Float64Array> {
  const { states: n, transition } = system;
  const { mean, covariance, lagCovariance } = moments;
  const [xx, xr, rr, before, lag, after] = Array.from({ length: 6 }, () => new Float64Array(n * n));
  const residual = new Float64Array(n);
  for (let t = 0; t < steps - 1; t++) {
    const matrix = atStep(transition, t);
    for (let step = t; step < count * steps; step += steps) {
      for (let i = 0; i < n; i++) {
        residual[i] = mean[(step + 1) * n + i];
        for (let k = 0; k < n; k++) residual[i] -= matrix[i * n + k] * mean[step * n + k];
      }
      addOuter(xx, n, mean, step * n, mean, step * n);
      addOuter(xr, n, mean, step * n, residual, 0);
      addOuter(rr, n, residual, 0, residual, 0);
      addRecord(before, covariance, step);
      addRecord(lag, lagCovariance, step);
      addRecord(after, covariance, step + 1);
    }
    // Covariances are gathered for as long as the transition stays the same.
    if (transition.length === 1 && t < steps - 2) continue;
    addScaled(xx, before);
    addScaled(addScaled(xr, lag), multiply(before, transpose(matrix, n, n), n, n, n), -1);
    // This is symmetric once `averaged` has made it so.
    addScaled(addScaled(addScaled(rr, after), congruence(matrix, before, n, n)), multiply(matrix, lag, n, n, n), -2);
    for (const sum of [before, lag, after]) sum.fill(0);
  }
  return { xx, xr, rr };
}

function learnMoves(system: System, series: Series, moments: Moments, { parts, diagonal }: Learning): Partial<System> {
  const n = system.states;
  const { xx, xr, rr } = moveSums(system, series, moments);
  const learned: Partial<System> = {};
  if (parts.includes('transition')) {
    const change = transpose(solveSymmetric(xx, xr, n, n), n, n);
    addScaled(rr, multiply(change, xr, n, n, n), -1);
    learned.transition = [addScaled(change, system.transition[0])];
  }
  if (parts.includes('processNoise'))
    learned.processNoise = [averaged(rr, n, series.count * (series.steps - 1), diagonal)];
  return learned;
}

/** Steps that share their missing sensors and their observation matrix. */
interface Group {
  readonly rows: Float64Array;
  readonly present: readonly boolean[];
  readonly residuals: Float64Array;
  readonly covariance: Float64Array;
  count: number;
}

function groupResiduals(system: System, series: Series, { mean, covariance }: Moments): Group[] {
  const { states: n, sensors: m, observation } = system;
  const groups = new Map<string, Group>();
  const residual = new Float64Array(m);
  for (let step = 0; step < series.count * series.steps; step++) {
    const rows = atStep(observation, step % series.steps);
    let key = observation.length > 1 ? `${step % series.steps}` : '';
    for (let j = 0; j < m; j++) {
      residual[j] = series.values[step * m + j];
      for (let k = 0; k < n; k++) residual[j] -= rows[j * n + k] * mean[step * n + k];
      if (Number.isNaN(residual[j])) key += `,${j}`;
    }
    let group = groups.get(key);
    if (!group) {
      const present = Array.from(residual, (value) => !Number.isNaN(value));
      group = { rows, present, residuals: new Float64Array(m * m), covariance: new Float64Array(n * n), count: 0 };
      groups.set(key, group);
    }
    group.count++;
    addOuter(group.residuals, m, residual, 0, residual, 0);
    addRecord(group.covariance, covariance, step);
  }
  return [...groups.values()].filter(({ present }) => present.includes(true));
}

/** The noise of a missing sensor is unseen, so it takes its distribution given the noise of those that are present. */
function learnObservationNoise(system: System, series: Series, moments: Moments, diagonal: boolean): Float64Array {
  const { states: n, sensors: m } = system;
  const [noise] = system.observationNoise;
  const sum = new Float64Array(m * m);
  let total = 0;
  for (const { rows, present, residuals, covariance, count } of groupResiduals(system, series, moments)) {
    const isSeen = (at: number): boolean => present[Math.floor(at / m)] && present[at % m];
    const seen = addScaled(residuals, congruence(rows, covariance, m, n));
    const surprise = seen.map((value, at) => (isSeen(at) ? value - count * noise[at] : 0));
    const seenNoise = noise.map((value, at) => (isSeen(at) ? value : 0));
    const regression = (): Float64Array => transpose(solveSymmetric(seenNoise, noise, m, m), m, m);
    addScaled(addScaled(sum, noise, count), isDiagonal(noise, m) ? surprise : congruence(regression(), surprise, m, m));
    total += count;
  }
  return total ? averaged(sum, m, total, diagonal) : noise;
}

function checkLearnable(system: System, series: Series, parts: readonly LearnablePart[]): void {
  for (const part of parts) {
    if (system[part].length > 1) throw new PolyadError(`${part} varies with time, so it cannot be learned`);
    if (part !== 'observationNoise' && series.steps < 2)
      throw new PolyadError(`learning ${part} takes at least 2 steps`);
  }
  if (parts.includes('transition') && system.processNoise.length > 1) {
    throw new PolyadError('transition can be learned only when processNoise does not vary with time');
  }
}

export interface Learned {
  system: System;
  /** The log likelihood before each update. */
  history: number[];
  converged: boolean;
  aborted: boolean;
}

export async function learn(smoother: Smoother, start: System, series: Series, learning: Learning): Promise<Learned> {
  const { parts, diagonal, iterations, tolerance, onProgress, signal } = learning;
  checkLearnable(start, series, parts);
  let readings = 0;
  for (const value of series.values) if (!Number.isNaN(value)) readings++;
  let system = start;
  let moments = await smoother.smooth(system, series, MOMENTS);
  const loss = (): number => -moments.logLikelihoods.reduce((sum, value) => sum + value);
  const first = loss();
  const run: Run<void> = {
    operationsPerSweep: Infinity,
    // The likelihood's own size depends on the units, so its gain is judged by the number of readings.
    lossScale: readings || 1,
    start: async () => {},
    async sweep() {
      system = {
        ...system,
        ...(parts.some((part) => part !== 'observationNoise') && learnMoves(system, series, moments, learning)),
        ...(parts.includes('observationNoise') && {
          observationNoise: [learnObservationNoise(system, series, moments, diagonal)],
        }),
      };
      moments = await smoother.smooth(system, series, MOMENTS);
    },
    loss: async () => loss(),
    outcome: async () => {},
  };
  const { current, aborted } = await drive(
    run,
    { iterations, tolerance, checkEvery: 1 },
    { onProgress, isAborted: () => Boolean(signal?.aborted) },
  );
  const { history, converged } = current.course;
  return { system, history: [first, ...history].slice(0, -1).map((each) => -each), converged, aborted };
}
