/** Paths from the posterior. The smoothed mean of a problem whose noises are all drawn afresh is such a path. */
import { cholesky } from '../../math/linalg.js';
import { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import { joinFloats, type Smoother } from './smoother.js';
import { atStep, type Series, type System } from './system.js';

/** Steps to perturb at a time, over all draws, which bounds the memory beyond the result. */
const STEPS_AT_ONCE = 2 ** 19;

function addNoise(target: Float64Array, at: number, root: Float64Array, n: number, random: Random): void {
  for (let k = 0; k < n; k++) {
    const z = random.normal();
    for (let i = k; i < n; i++) target[at + i] += root[i * n + k] * z;
  }
}

/** Row-major over draws, series, steps and states. */
export async function drawPaths(
  smoother: Smoother,
  system: System,
  series: Series,
  draws: number,
  seed: number,
): Promise<Floats> {
  const { states: n, sensors: m } = system;
  const { steps } = series;
  const start = cholesky(system.initialCovariance[0], n);
  const process = system.processNoise.map((noise) => cholesky(noise, n));
  const reading = system.observationNoise.map((noise) => cholesky(noise, m));
  const share = Math.ceil(STEPS_AT_ONCE / steps);
  const parts: Floats[] = [];
  for (let first = 0; first < draws * series.count; first += share) {
    const count = Math.min(share, draws * series.count - first);
    const [values, shocks] = [new Float64Array(count * steps * m), new Float64Array(count * steps * n)];
    for (let path = 0; path < count; path++) {
      const random = new Random(seed, 'path', first + path);
      const s = (first + path) % series.count;
      values.set(series.values.subarray(s * steps * m, (s + 1) * steps * m), path * steps * m);
      for (let t = 0; t < steps; t++) {
        addNoise(shocks, (path * steps + t) * n, t ? atStep(process, t - 1) : start, n, random);
        addNoise(values, (path * steps + t) * m, atStep(reading, t), m, random);
      }
    }
    parts.push((await smoother.smooth(system, { values, shocks, count, steps }, ['mean'])).mean);
  }
  return joinFloats(parts);
}
