/** One series as a wandering level, with a slope and a season if asked, and noise sizes of the greatest likelihood. */
import { minimise } from '../../math/minimise.js';
import { Smoother } from '../../factorization/kalman/smoother.js';
import type { System } from '../../factorization/kalman/system.js';
import type { BackendOptions } from '../../kernels/open.js';
import { PolyadError, show } from '../../base/errors.js';
import { congruence, diagonalMatrix, multiply } from '../../math/linalg.js';

export interface SeriesStructure {
  trend?: boolean;
  /** The length of a cycle, in steps. */
  season?: number;
}

/** A series without its noise, at each step. */
export interface Signal {
  mean: Float64Array;
  variance: Float64Array;
  noiseVariance: Float64Array;
}

export interface StructuralFit extends Signal {
  /** The standard deviations of the noise, and of each part's change over one step. */
  sd: Record<string, number>;
  logLikelihood: number;
}

/** Sines that make up a season. A period of up to twice this many steps can take any shape. */
const MOST_HARMONICS = 12;
/** The variance of the first state, against that of the series. */
const VAGUE = 1e6;
/** Log variances, against that of the series, stay where f32 can tell them from 0. */
const [LEAST_LOG_VARIANCE, MOST_LOG_VARIANCE] = [-30, 5];

function structuralSystem(
  { trend, season }: SeriesStructure,
  variances: Record<string, number>,
  gaps: readonly number[],
): System {
  const first = trend ? 2 : 1;
  const n = first + (season ? 2 * Math.min(Math.floor(season / 2), MOST_HARMONICS) : 0);
  const moveOver = (gap: number): Float64Array[] => {
    const [transition, noise] = [diagonalMatrix(n), diagonalMatrix(n, gap * (variances.season ?? 0))];
    const place = (matrix: Float64Array, k: number, [a, b, c, d]: number[]): void => {
      matrix.set([a, b], k * n + k);
      matrix.set([c, d], (k + 1) * n + k);
    };
    noise[0] = gap * variances.level;
    if (trend) {
      // The slope wanders all through the gap, and the level integrates it.
      const [once, twice, thrice] = [1, 2, 3].map((power) => (variances.slope * gap ** power) / power);
      place(transition, 0, [1, gap, 0, 1]);
      place(noise, 0, [noise[0] + thrice, twice, twice, once]);
    }
    for (let k = first, harmonic = 1; k < n; k += 2, harmonic++) {
      const angle = (2 * Math.PI * harmonic * gap) / season!;
      place(transition, k, [Math.cos(angle), Math.sin(angle), -Math.sin(angle), Math.cos(angle)]);
    }
    return [transition, noise];
  };
  const moves = gaps.every((gap) => gap === 1) ? [moveOver(1)] : gaps.map(moveOver);
  return {
    states: n,
    sensors: 1,
    transition: moves.map(([transition]) => transition),
    processNoise: moves.map(([, noise]) => noise),
    observation: [new Float64Array(n).map((_, k) => Number(k === 0 || (k >= first && (k - first) % 2 === 0)))],
    observationNoise: [Float64Array.of(variances.noise)],
    initialMean: [new Float64Array(n)],
    initialCovariance: [diagonalMatrix(n, VAGUE)],
  };
}

/** `gaps` lie between the values, in steps. */
export async function fitStructure(
  name: string,
  values: Float64Array,
  gaps: readonly number[],
  structure: SeriesStructure,
  options: BackendOptions,
): Promise<StructuralFit> {
  const { trend, season } = structure;
  if (season !== undefined && !(season >= 2))
    throw new PolyadError(`a season must be 2 steps or longer, not ${season}`);
  const parts = ['noise', 'level', ...(trend ? ['slope'] : []), ...(season ? ['season'] : [])];
  const systemOf = (variances: number[]): System =>
    structuralSystem(structure, Object.fromEntries(parts.map((part, k) => [part, variances[k]])), gaps);
  const {
    states: n,
    observation: [row],
  } = systemOf(parts.map(() => 1));
  const seen = values.filter((value) => !Number.isNaN(value));
  const needed = n + parts.length;
  if (seen.length < needed)
    throw new PolyadError(`${show(name)} has ${seen.length} values, and this model needs ${needed}`);

  // The unit is the typical change between readings, which neither a large level nor a long drift inflates.
  const [origin] = seen;
  const unit = Math.sqrt(seen.reduce((sum, value, k) => sum + (k ? (value - seen[k - 1]) ** 2 : 0), 0) / seen.length);
  const series = { values: values.map((value) => (value - origin) / (unit || 1)), count: 1, steps: values.length };
  const smoother = new Smoother(options);
  const variancesAt = (point: number[]): number[] =>
    point.map((x) => Math.exp(Math.min(Math.max(x, LEAST_LOG_VARIANCE), MOST_LOG_VARIANCE)));
  const cost = async (point: number[]): Promise<number> =>
    -(await smoother.smooth(systemOf(variancesAt(point)), series, [])).logLikelihoods[0];
  const start = parts.map((part) => (part === 'noise' || part === 'level' ? -2 : -6));
  const variances = variancesAt(await minimise(cost, start, 2, 1e-4 + 1e-7 * seen.length));

  const { mean, covariance, logLikelihoods } = await smoother.smooth(systemOf(variances), series, [
    'mean',
    'covariance',
  ]);
  return {
    mean: values.map((_, t) => origin + unit * multiply(row, mean.subarray(t * n), 1, n, 1)[0]),
    variance: values.map((_, t) => unit ** 2 * congruence(row, covariance.subarray(t * n * n), 1, n)[0]),
    noiseVariance: values.map(() => unit ** 2 * variances[0]),
    sd: Object.fromEntries(parts.map((part, k) => [part, unit * Math.sqrt(variances[k])])),
    logLikelihood: logLikelihoods[0] - seen.length * Math.log(unit || 1),
  };
}
