/** The Kalman smoother as users call it. */
import { checkChoice } from '../../base/errors.js';
import {
  between,
  oneOf,
  passing,
  readOptions,
  rowsOf,
  unused,
  wholeNumber,
  type OptionTable,
} from '../../base/options.js';
import { drawPaths } from '../../factorization/kalman/draws.js';
import { joinFloats, Smoother } from '../../factorization/kalman/smoother.js';
import {
  atStep,
  checkSeries,
  checkSystem,
  namedTensor,
  PARTS,
  shapeOf,
  type Series,
  type StateSpace,
  type System,
} from '../../factorization/kalman/system.js';
import { checkHorizon } from '../../factorization/problem/timeline.js';
import { WHOLE_BY_DEFAULT, type AbortOptions } from '../../factorization/run/abort.js';
import { SETTINGS, type FitOptions } from '../../factorization/run/options.js';
import { learn, LEARNABLE, type LearnablePart } from '../../factorization/tasks/learn-system.js';
import { BACKEND_OPTIONS, BACKENDS, type BackendOptions } from '../../kernels/open.js';
import type { BackendName, Precision } from '../../kernels/session.js';
import { addScaled, congruence, multiply } from '../../math/linalg.js';
import type { TensorInput } from '../../tensor/convert.js';
import { rowMajor, zeros } from '../../tensor/dense.js';
import { cellCount } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';

export interface KalmanOptions extends BackendOptions, AbortOptions, Pick<FitOptions, 'onProgress'> {
  /** Steps to predict past the last. */
  forecast?: number;
  /** Paths to draw from the posterior. Each costs one pass. */
  draws?: number;
  seed?: number;
  /** The parts of the system to learn by EM before smoothing, starting from the values given. None may vary with time. */
  learn?: readonly LearnablePart[];
  /** Keeps learned noises diagonal. */
  diagonal?: boolean;
  iterations?: number;
  /** EM stops when a step gains less than this in log likelihood per reading. At 0 it runs all its iterations. */
  tolerance?: number;
}

/** Each tensor has a time axis, behind a series axis if `y` has one. */
export interface StatePath {
  /** `[time, state]`. */
  mean: DenseTensor;
  /** `[time, state, state]`. */
  covariance: DenseTensor;
  /** `[draw, …, time, state]`, if any were asked for. */
  draws?: DenseTensor;
}

export interface KalmanForecast extends StatePath {
  /** The moments of future readings, their noise included. */
  observationMean: DenseTensor;
  observationCovariance: DenseTensor;
}

export interface KalmanResult extends StatePath {
  /** As `mean`, given only the readings so far. */
  filteredMean: DenseTensor;
  filteredCovariance: DenseTensor;
  /** Entry `[t, i, j]` is Cov(x[t][i], x[t + 1][j]), so it is one step shorter. */
  lagCovariance: DenseTensor;
  /** The total over all series, with its 2π terms. */
  logLikelihood: number;
  /** One for each series. */
  logLikelihoods: Float64Array;
  forecast?: KalmanForecast;
  /** The system that was used, with what was learned. */
  system: StateSpace<DenseTensor>;
  /** The log likelihood before each EM step, and at the end. */
  history: number[];
  converged: boolean;
  /** With `partial`: whether the signal ended EM. The states are then smoothed under the system that it had reached. */
  aborted?: boolean;
  backend: BackendName;
  precision: Precision;
  warnings: string[];
}

const MOMENTS = ['mean', 'covariance', 'filteredMean', 'filteredCovariance', 'lagCovariance'] as const;
const OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  ...passing(['signal', 'onProgress']),
  ...WHOLE_BY_DEFAULT,
  ...rowsOf(SETTINGS, ['iterations']),
  backend: oneOf(BACKENDS.filter((name) => name !== 'webgl')),
  forecast: { ...wholeNumber(0), default: 0 },
  draws: { ...wholeNumber(0), default: 0 },
  seed: { ...wholeNumber(0), default: 1 },
  learn: { expected: "a list such as ['processNoise']", accepts: Array.isArray, default: [] },
  diagonal: { default: false },
  tolerance: { ...between(0, Infinity, 'a number of at least 0'), default: 1e-6 },
};

/** A forecast is the smoothed state of further steps with no readings. */
function extended(series: Series, more: number, sensors: number): Series {
  if (!more) return series;
  const [steps, length] = [series.steps + more, series.steps * sensors];
  const values = zeros([series.count, steps, sensors]).data.fill(NaN);
  for (let s = 0; s < series.count; s++)
    values.set(series.values.subarray(s * length, (s + 1) * length), s * steps * sensors);
  return { ...series, values, steps };
}

/** The steps from `first` to before `end`, out of values that are row-major over `outer`, all steps and `inner`. */
function stepsOf(values: Floats, outer: number[], inner: number[], first: number, end: number): DenseTensor {
  const [count, width] = [cellCount(outer), cellCount(inner)];
  const length = values.length / count;
  const shape = [...outer, end - first, ...inner];
  if (cellCount(shape) === values.length) return rowMajor(values, shape);
  const parts = Array.from({ length: count }, (_, s) =>
    values.subarray(s * length + first * width, s * length + end * width),
  );
  return rowMajor(joinFloats(parts), shape);
}

function withReadings(system: System, path: StatePath, first: number): KalmanForecast {
  const { states: n, sensors: m } = system;
  const leading = path.mean.shape.slice(0, -1);
  const [observationMean, observationCovariance] = [zeros([...leading, m]), zeros([...leading, m, m])];
  for (let step = 0; step < cellCount(leading); step++) {
    const t = first + (step % leading.at(-1)!);
    const rows = atStep(system.observation, t);
    const spread = congruence(rows, path.covariance.data.subarray(step * n * n, (step + 1) * n * n), m, n);
    observationMean.data.set(multiply(rows, path.mean.data.subarray(step * n, (step + 1) * n), m, n, 1), step * m);
    observationCovariance.data.set(addScaled(spread, atStep(system.observationNoise, t)), step * m * m);
  }
  return { ...path, observationMean, observationCovariance };
}

function asTensors(system: System): StateSpace<DenseTensor> {
  const parts = PARTS.map((part) => {
    const time = system[part].length > 1 ? [system[part].length] : [];
    return [part, rowMajor(joinFloats(system[part]), [...time, ...shapeOf(part, system)])];
  });
  return Object.fromEntries(parts);
}

/**
 * Filters and smooths series under a linear Gaussian state-space model. `y` is `[time]`, `[time, sensor]` or
 * `[series, time, sensor]`, with NaN for each missing reading.
 */
export async function kalmanSmooth(
  model: StateSpace,
  y: TensorInput,
  given: KalmanOptions = {},
): Promise<KalmanResult> {
  const warnings: string[] = [];
  const idle = given.learn?.length
    ? []
    : ['diagonal', 'iterations', 'tolerance', 'onProgress'].filter((name) => name in given);
  const options = readOptions('kalmanSmooth', OPTIONS, given, warnings) as Required<KalmanOptions>;
  readOptions('kalmanSmooth', { ...OPTIONS, ...unused(idle, 'nothing is learned') }, given, warnings);
  const { forecast: horizon, draws: drawCount, seed } = options;
  const learning = { ...options, parts: options.learn.map((part) => checkChoice('an item of learn', part, LEARNABLE)) };
  const readings = namedTensor('y', y);
  const series = checkSeries(readings);
  const { count, steps } = series;
  checkHorizon('forecast', horizon, series.values.length / steps);
  const start = checkSystem(model, series.values.length / (count * steps), steps + horizon);

  options.signal?.throwIfAborted();
  // Half a pass is no result. So where a partial one is wanted, only EM hears of an abort, between two steps.
  const finishesPasses = options.partial && learning.parts.length > 0;
  const smoother = new Smoother({ ...options, signal: finishesPasses ? undefined : options.signal });
  const { system, history, converged, aborted } = learning.parts.length
    ? await learn(smoother, start, series, learning)
    : { system: start, history: [], converged: true, aborted: false };
  const whole = extended(series, horizon, system.sensors);
  const posterior = await smoother.smooth(system, whole, MOMENTS);
  const draws = drawCount ? await drawPaths(smoother, system, whole, drawCount, seed) : undefined;

  const outer = readings.shape.length === 3 ? [count] : [];
  const [vector, matrix] = [shapeOf('initialMean', system), shapeOf('transition', system)];
  const pathOf = (first: number, end: number): StatePath => ({
    mean: stepsOf(posterior.mean, outer, vector, first, end),
    covariance: stepsOf(posterior.covariance, outer, matrix, first, end),
    ...(draws && { draws: stepsOf(draws, [drawCount, ...outer], vector, first, end) }),
  });
  const logLikelihood = posterior.logLikelihoods.reduce((sum, value) => sum + value);
  return {
    ...pathOf(0, steps),
    filteredMean: stepsOf(posterior.filteredMean, outer, vector, 0, steps),
    filteredCovariance: stepsOf(posterior.filteredCovariance, outer, matrix, 0, steps),
    lagCovariance: stepsOf(posterior.lagCovariance, outer, matrix, 0, steps - 1),
    logLikelihood,
    logLikelihoods: posterior.logLikelihoods,
    ...(horizon > 0 && { forecast: withReadings(system, pathOf(steps, steps + horizon), steps) }),
    system: asTensors(system),
    history: [...history, logLikelihood],
    converged,
    ...(options.partial && { aborted }),
    backend: smoother.backend!,
    precision: smoother.precision!,
    warnings: [...warnings, ...smoother.warnings],
  };
}
