/** Credible intervals of a factor's entries, from whatever kind of posterior the fit has. */
import { listOf, PolyadError, show } from '../../base/errors.js';
import { checkLevel, readOptions } from '../../base/options.js';
import { betaQuantile, gammaQuantile, normalQuantile, sampleQuantile } from '../../math/quantiles.js';
import { Random } from '../../math/random.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import type { Outcome } from '../solvers/run.js';
import type { Fitted } from './fitted.js';

export interface Intervals {
  /** Each has the factor's shape and labels. */
  lower: DenseTensor;
  upper: DenseTensor;
}

/** The quantile function of the entry at a row-major position. */
type Marginal = (entry: number) => (p: number) => number;

/** A stick's weight is a product of betas, whose quantiles have no closed form. */
const STICK_DRAWS = 4000;

function ofDraws(draws: readonly ArrayLike<number>[]): Marginal {
  return (entry) => {
    const sorted = Float64Array.from(draws, (draw) => draw[entry]).sort();
    return (p) => sampleQuantile(p, sorted);
  };
}

function drawWeights({ place, taken, left }: Record<string, Floats>): Float64Array[] {
  const random = new Random('sticks');
  const order = [...place.keys()].sort((a, b) => place[a] - place[b]);
  return Array.from({ length: STICK_DRAWS }, () => {
    const weights = new Float64Array(order.length);
    let rest = 1;
    for (const k of order) {
      const piece = random.gamma(taken[k]);
      weights[k] = k === order.at(-1) ? rest : rest * (piece && piece / (piece + random.gamma(left[k])));
      rest -= weights[k];
    }
    return weights;
  });
}

function marginalOf({ factors, posterior, draws, drawKind }: Outcome, name: string): Marginal {
  const values = draws?.map((draw) => contiguous(draw[name])) ?? [];
  if (values.length && !drawKind) return ofDraws(values);
  if (values.length) {
    // Block means give the centre. They vary far less than the entry does, so its sd was kept apart.
    const sds = posterior?.[name] && contiguous(posterior[name].sd);
    return (i) => (p) =>
      values.reduce((total, each) => total + each[i], 0) / values.length + (sds?.[i] ?? 0) * normalQuantile(p);
  }
  const mean = contiguous(factors[name]);
  const parameters = Object.fromEntries(
    Object.entries(posterior![name]).map(([key, tensor]) => [key, contiguous(tensor)]),
  );
  const { shape, rate, concentration, sd, logMean, logVariance, logitSd } = parameters;
  if (logitSd) return (i) => (p) => 1 / (1 + (1 / mean[i] - 1) * Math.exp(-logitSd[i] * normalQuantile(p)));
  if (logMean) return (i) => (p) => Math.exp(logMean[i] + Math.sqrt(logVariance[i]) * normalQuantile(p));
  if (shape) return (i) => (p) => gammaQuantile(p, shape[i]) / rate[i];
  if (sd) return (i) => (p) => mean[i] + sd[i] * normalQuantile(p);
  if (!concentration) return ofDraws(drawWeights(parameters));
  return (i) => (p) => {
    const others = concentration[i] * (1 / mean[i] - 1);
    return others > 0 && others < Infinity ? betaQuantile(p, concentration[i], others) : mean[i];
  };
}

export function hasIntervals({ posterior = {}, draws }: Outcome, name: string): boolean {
  return Object.hasOwn(draws?.[0] ?? posterior, name);
}

/** Equal-tailed intervals that hold `level` of each entry's posterior. */
export function credibleIntervals(
  fitted: Pick<Fitted, 'factors'> & Partial<Fitted>,
  name: string,
  options: { level?: number } = {},
): Intervals {
  if (!Object.hasOwn(fitted.factors, name)) {
    throw new PolyadError(`the model's factors are ${listOf(Object.keys(fitted.factors), 'and')}, not ${show(name)}`);
  }
  if (!hasIntervals(fitted, name)) {
    throw new PolyadError(`${name} has no posterior; fit it, and do not fix it, with method 'vb' or 'gibbs'`);
  }
  const level = checkLevel(readOptions('credibleIntervals', { level: {} }, options).level, 0.95);
  const factor = fitted.factors[name];
  const marginal = marginalOf(fitted, name);
  const lower = Float64Array.from(contiguous(factor));
  const upper = lower.slice();
  for (let entry = 0; entry < lower.length; entry++) {
    const quantile = marginal(entry);
    lower[entry] = quantile((1 - level) / 2);
    upper[entry] = quantile((1 + level) / 2);
  }
  return {
    lower: { ...factor, ...rowMajor(lower, factor.shape) },
    upper: { ...factor, ...rowMajor(upper, factor.shape) },
  };
}
