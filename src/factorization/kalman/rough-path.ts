/** A cheap path near the states of large-valued series, which spares the smoother a pass to find one. */
import { addScaled, congruence, multiply } from '../../math/linalg.js';
import type { Series, System } from './system.js';

/** Readings this many times the size of their innovations have lost two of f32's seven digits. */
export const LARGEST_READING = 100;
/** Steps of the covariance recursion that settle the gains well enough. */
const SETTLING_STEPS = 40;
/** Readings looked at to tell whether a series is large. */
const SAMPLE = 1000;

/** Each sensor's gain and the variance of its innovations, once a filter that misses no reading has settled. */
function settledGains(system: System): { gains: Float64Array; variances: Float64Array } {
  const { states: n, sensors: m, transition, observation, processNoise, observationNoise } = system;
  const [gains, variances] = [new Float64Array(m * n), new Float64Array(m)];
  let covariance: Float64Array = system.initialCovariance[0].slice();
  for (let step = 0; step < SETTLING_STEPS; step++) {
    for (let j = 0; j < m; j++) {
      const row = observation[0].subarray(j * n);
      const cross = multiply(covariance, row, n, n, 1);
      variances[j] = multiply(row, cross, 1, n, 1)[0] + observationNoise[0][j * (m + 1)];
      const gain = cross.map((value) => (variances[j] > 0 ? value / variances[j] : 0));
      gains.set(gain, j * n);
      addScaled(covariance, multiply(gain, cross, n, 1, n), -1);
    }
    covariance = addScaled(congruence(transition[0], covariance, n, n), processNoise[0]);
  }
  return { gains, variances };
}

/**
 * The states by a filter with fixed gains, row-major over series and `padded` steps. There is none if the series are
 * short or small, if the system varies with time, or if that filter runs away.
 */
export function roughPath(system: System, { values, count, steps }: Series, padded: number): Float64Array | undefined {
  const { states: n, sensors: m } = system;
  const [[transition], [rows]] = [system.transition, system.observation];
  if (count * steps < SAMPLE || system.transition.length > 1 || system.observation.length > 1) return undefined;
  const { gains, variances } = settledGains(system);
  let [squares, largest] = [0, 0];
  for (let k = 0; k < SAMPLE * m; k++) {
    const value = values[Math.floor((Math.floor(k / m) * count * steps) / SAMPLE) * m + (k % m)] || 0;
    squares += value ** 2 / variances[k % m];
    largest = Math.max(largest, Math.abs(value));
  }
  // Half the limit, since a path that proves needless costs less than one that proves needed.
  if (!(squares > SAMPLE * m * (LARGEST_READING / 2) ** 2)) return undefined;

  const path = new Float64Array(count * padded * n);
  for (let s = 0; s < count; s++) {
    path.set(system.initialMean[0], s * padded * n);
    for (let t = 0, at = s * padded * n; t < steps; t++, at += n) {
      for (let i = 0; t && i < n; i++) {
        let moved = 0;
        for (let k = 0; k < n; k++) moved += transition[i * n + k] * path[at - n + k];
        path[at + i] = moved;
      }
      for (let j = 0; j < m; j++) {
        let residual = values[(s * steps + t) * m + j];
        if (Number.isNaN(residual)) continue;
        for (let k = 0; k < n; k++) residual -= rows[j * n + k] * path[at + k];
        if (!(Math.abs(residual) <= LARGEST_READING * largest)) return undefined;
        for (let k = 0; k < n; k++) path[at + k] += gains[j * n + k] * residual;
      }
    }
  }
  return path;
}
