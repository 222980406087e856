import { PolyadError, show } from '../../base/errors.js';

/** Pr(|Z| < z) for a standard normal Z, by a series whose terms are all positive. */
function coverage(z: number): number {
  let sum = 0;
  for (let term = z, k = 3; term > sum * Number.EPSILON; term *= (z * z) / k, k += 2) sum += term;
  return sum * Math.sqrt(2 / Math.PI) * Math.exp((-z * z) / 2);
}

/** How many standard deviations on either side of a normal's mean hold the share `level` of it. */
export function intervalWidth(level: number): number {
  if (!(level > 0 && level < 1))
    throw new PolyadError(`level must be between 0 and 1, such as 0.95, not ${show(level)}`);
  let [low, high] = [0, 9];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (coverage(middle) < level) low = middle;
    else high = middle;
  }
  return high;
}
