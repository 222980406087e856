/** Smooths any number of series on a back end, as many at a time as it can hold. */
import { concatenate } from '../../base/arrays.js';
import { withSession, type BackendOptions } from '../../kernels/open.js';
import {
  DeviceError,
  type BackendName,
  type Precision,
  type Session,
  type SessionLimits,
} from '../../kernels/session.js';
import { elementLayout } from '../../kernels/smooth.js';
import { cutSeries, stepOperations, type Cut, type Moment } from '../../kernels/smoother/pass.js';
import type { Floats } from '../../tensor/types.js';
import { CentredPass, type Posterior } from './pass.js';
import { variancesOf } from './sensors.js';
import type { Series, System } from './system.js';

/** Variances whose products and reciprocals f32 can hold, with room for the spread within a model. */
const F32_VARIANCES = [1e-22, 1e26];
/** More floats than this in one array gain nothing from being smoothed together. */
const LONGEST_BATCH = 2 ** 25;
/** Operations that one invocation can be trusted to finish before a watchdog resets the GPU. */
const LONGEST_GPU_ITEM = 3e7;

function checkRange(system: System, backend: BackendName): void {
  for (const part of ['processNoise', 'observationNoise', 'initialCovariance'] as const) {
    const { least, most } = variancesOf(system[part], part === 'observationNoise' ? system.sensors : system.states);
    if (least > F32_VARIANCES[0] && most < F32_VARIANCES[1]) continue;
    throw new DeviceError(
      `${part} has the variance ${most < F32_VARIANCES[1] ? least : most}, too far from 1 for the 32-bit floats of ` +
        `the ${backend} back end; change the units, or use precision 'f64'`,
    );
  }
}

/** An overflow spreads to all of a step's moments, so one number of each step tells. */
function checkFinite(arrays: readonly ArrayLike<number>[], steps: number, { backend, precision }: Session): void {
  for (const array of arrays) {
    const stride = Math.ceil(array.length / steps);
    for (let at = 0; at < array.length; at += stride) {
      if (Number.isFinite(array[at])) continue;
      const advice = precision === 'f64' ? '' : ", or use precision 'f64'";
      throw new DeviceError(
        `the states or their variances overflow on the ${backend} back end; ` +
          `check that transition does not grow without limit where no sensor reads, change the units${advice}`,
      );
    }
  }
}

function batchSize({ states, sensors }: System, steps: number, limits: SessionLimits): number {
  // The longest array has a covariance or a table of rows for each step, and padding or elements add up to half again.
  const longest = 1.5 * steps * (states + 1) * Math.max(states, sensors) + 4 * elementLayout(states).length;
  return Math.max(1, Math.floor(Math.min(limits.storageLength, LONGEST_BATCH) / longest));
}

function slice(series: Series, first: number, count: number): Series {
  const part = <T extends Floats>(array: T): T => {
    const length = array.length / series.count;
    return array.subarray(first * length, (first + count) * length) as T;
  };
  return { ...series, count, values: part(series.values), shocks: series.shocks && part(series.shocks) };
}

/** In the finest precision that any part has. One part is given as it is. */
export function joinFloats(parts: readonly Floats[]): Floats {
  if (parts.length === 1) return parts[0];
  return concatenate<Floats>(parts, parts.some((part) => part instanceof Float64Array) ? Float64Array : Float32Array);
}

async function smoothBatch<M extends Moment>(
  session: Session,
  system: System,
  series: Series,
  moments: readonly M[],
  warn: (message: string) => void,
): Promise<Posterior<M>> {
  const { backend } = session;
  const { count, steps } = series;
  if (session.precision === 'f32') checkRange(system, backend);
  const run = (cut: Cut): Promise<Posterior<M> | undefined> =>
    new CentredPass(session, system, series, cut, warn).run(moments);
  let posterior = await run(cutSeries(backend, steps, { ...system, series: count }));
  if (!posterior && backend === 'webgpu' && steps * stepOperations(system.states, system.sensors) > LONGEST_GPU_ITEM) {
    throw new DeviceError(
      'this model loses its accuracy in a parallel scan, as can happen when observationNoise is near 0, and the series ' +
        "is too long for a GPU to take step by step; use the back end 'cpu'",
    );
  }
  posterior ??= (await run({ chunks: 1, span: steps }))!;
  const { mean, covariance, logLikelihoods }: Partial<Posterior<Moment>> = posterior;
  checkFinite([logLikelihoods, mean ?? [], covariance ?? []], count * steps, session);
  return posterior;
}

export class Smoother {
  /** The back end of the last pass, and its precision. */
  backend?: BackendName;
  precision?: Precision;
  readonly warnings = new Set<string>();

  constructor(private readonly options: BackendOptions & { signal?: AbortSignal }) {}

  async smooth<M extends Moment>(system: System, series: Series, moments: readonly M[]): Promise<Posterior<M>> {
    const operations = series.count * series.steps * stepOperations(system.states, system.sensors);
    const warn = (warning: string): void => void this.warnings.add(warning);
    const batches: Posterior<M>[] = [];
    for (let done = 0; done < series.count; done += batches.at(-1)!.logLikelihoods.length) {
      this.options.signal?.throwIfAborted();
      const batch = await withSession(
        this.options,
        operations,
        async (session) => {
          ({ backend: this.backend, precision: this.precision } = session);
          const count = Math.min(series.count - done, batchSize(system, series.steps, session.limits));
          return smoothBatch(session, system, slice(series, done, count), moments, warn);
        },
        warn,
      );
      batches.push(batch);
    }
    const names = [...moments, 'logLikelihoods'] as const;
    const joined = names.map((name) => [name, joinFloats(batches.map((batch) => batch[name]))]);
    return Object.fromEntries(joined);
  }
}
