/** Quantiles of the distributions that posteriors come in. */
import { checkLevel } from '../base/options.js';
import { logGamma } from './special.js';

/** From this shape on, a normal quantile corrected for skew is within 1e-4 standard deviations. */
const NEARLY_NORMAL = 1e4;
const EPSILON = 1e-14;

/** At a point t of an unbounded scale: the log density there, and the log of the tail that is small there. */
type Tails = (t: number) => { logDensity: number; logTail: number; isUpper: boolean };

/** Newton's method on the log of a tail, which is concave in t for these distributions and so always converges. */
function invert(tails: Tails, p: number, mode: number): number {
  const wantsUpper = p > 0.5;
  const target = Math.log(wantsUpper ? 1 - p : p);
  let t = mode;
  for (let round = 0; round < 100; round++) {
    const { logDensity, logTail, isUpper } = tails(t);
    const wanted = isUpper === wantsUpper ? logTail : Math.log(-Math.expm1(logTail));
    const step = (wantsUpper ? -1 : 1) * (target - wanted) * Math.exp(wanted - logDensity);
    // A long step up could land where the tail falls as exp(−exp(t)), from which the way back is slow.
    t += Math.min(step, 2 + Math.abs(t));
    if (!(Math.abs(step) > 1e-9)) break;
  }
  return t;
}

/** 1 / (b(0) + a(1) / (b(1) + a(2) / …)), by Lentz's method. */
function continuedFraction(a: (n: number) => number, b: (n: number) => number): number {
  let [c, d] = [Infinity, 1 / b(0)];
  let value = d;
  for (let n = 1; n < 1e5; n++) {
    d = 1 / (b(n) + a(n) * d);
    c = b(n) + a(n) / c;
    value *= c * d;
    if (!(Math.abs(c * d - 1) > EPSILON)) break;
  }
  return value;
}

function skewedQuantile(p: number, mean: number, sd: number, skewness: number): number {
  const z = normalQuantile(p);
  return mean + sd * (z + (skewness * (z * z - 1)) / 6);
}

export function normalQuantile(p: number): number {
  return p === 0.5 ? 0 : Math.sign(p - 0.5) * Math.sqrt(2 * gammaQuantile(Math.abs(2 * p - 1), 0.5));
}

/** For a rate of 1. */
export function gammaQuantile(p: number, shape: number): number {
  if (shape > NEARLY_NORMAL) return skewedQuantile(p, shape, Math.sqrt(shape), 2 / Math.sqrt(shape));
  const normaliser = logGamma(shape);
  const tails: Tails = (t) => {
    const x = Math.exp(t);
    const logDensity = shape * t - x - normaliser;
    if (x > shape + 1) {
      const fraction = continuedFraction(
        (n) => n * (shape - n),
        (n) => x + 2 * n + 1 - shape,
      );
      return { logDensity, logTail: logDensity + Math.log(fraction), isUpper: true };
    }
    let series = 0;
    for (let n = 1, term = 1 / shape; term > EPSILON * series; term *= x / (shape + n++)) series += term;
    return { logDensity, logTail: logDensity + Math.log(series), isUpper: false };
  };
  return Math.exp(invert(tails, p, Math.log(shape)));
}

/** The lower tail of Beta(a, b) at x, over x^a (1 − x)^b / B(a, b). */
function betaFraction(x: number, a: number, b: number): number {
  const numerator = (n: number): number => {
    const m = Math.floor(n / 2);
    return ((n % 2 ? -(a + m) * (a + b + m) : m * (b - m)) * x) / ((a + n - 1) * (a + n));
  };
  return continuedFraction(numerator, () => 1) / a;
}

export function betaQuantile(p: number, a: number, b: number): number {
  const total = a + b;
  if (Math.min(a, b) > NEARLY_NORMAL) {
    const skewness = (2 * (b - a) * Math.sqrt((total + 1) / (a * b))) / (total + 2);
    return skewedQuantile(p, a / total, Math.sqrt((a * b) / (total + 1)) / total, skewness);
  }
  const normaliser = logGamma(a) + logGamma(b) - logGamma(total);
  const logSigmoid = (t: number): number => Math.min(t, 0) - Math.log1p(Math.exp(-Math.abs(t)));
  const tails: Tails = (t) => {
    const [logX, logRest] = [logSigmoid(t), logSigmoid(-t)];
    const logDensity = a * logX + b * logRest - normaliser;
    const isUpper = Math.exp(logX) > (a + 1) / (total + 2);
    const fraction = isUpper ? betaFraction(Math.exp(logRest), b, a) : betaFraction(Math.exp(logX), a, b);
    return { logDensity, logTail: logDensity + Math.log(fraction), isUpper };
  };
  return Math.exp(logSigmoid(invert(tails, p, Math.log(a / b))));
}

/** Interpolates between the values, which must be in rising order. */
export function sampleQuantile(p: number, sorted: ArrayLike<number>): number {
  const place = p * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (place % 1) * (above - below);
}

/** How many standard deviations on either side of a normal's mean hold the share `level` of it. */
export const intervalWidth = (level: number | undefined, usual = 0.95): number =>
  normalQuantile((1 + checkLevel(level, usual)) / 2);
