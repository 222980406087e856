/** Special functions on the host, in f64. */

/** The arguments are raised past this by recurrence, where the asymptotic series are exact to f64. */
const ASYMPTOTIC_FROM = 15;

export function logGamma(x: number): number {
  let product = 1;
  for (; x < ASYMPTOTIC_FROM; x++) product *= x;
  const r = 1 / (x * x);
  const series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / x;
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - Math.log(product);
}

/** log x(x + 1)…(x + count − 1), for a whole count. */
export function logRising(x: number, count: number): number {
  if (count > 8) return logGamma(x + count) - logGamma(x);
  let product = 1;
  for (let n = 0; n < count; n++) product *= x + n;
  return count ? Math.log(product) : 0;
}
