/** How far a chain's loss moved over the sweeps that it kept. */
import { sampleQuantile } from '../../math/quantiles.js';

const PARTS = 6;
/** Each part needs a few losses to show their scatter. */
const LEAST_PART = 5;
/** A drift counts only if it is this many sds of one loss, which noise seldom gives. */
const SDS = 5;

/**
 * Shares of the loss. A drift beyond the first is worth a warning. Beyond the second, the early draws spoil the averages;
 * short of that, they predicted held-out ratings better than later ones did.
 */
export const [NOTICEABLE, GROSS] = [0.1, 0.5];

/**
 * The losses after the burn-in are cut into `PARTS`. The drift is the range of their means, as a share of the last, or
 * 0 if noise could explain it. `kept` is the share of the losses that come after the burn-in.
 */
export function driftOf(history: readonly number[], kept: number): number {
  const size = Math.floor((kept * history.length) / PARTS);
  // With no sweep done, the share is not a number.
  if (!(size >= LEAST_PART)) return 0;
  const parts = Array.from({ length: PARTS }, (_, n) => {
    const end = history.length - n * size;
    const losses = history.slice(end - size, end);
    const mean = losses.reduce((total, loss) => total + loss) / size;
    return { mean, sd: Math.sqrt(losses.reduce((total, loss) => total + (loss - mean) ** 2, 0) / size) };
  });
  const means = parts.map(({ mean }) => mean);
  const usual = sampleQuantile(0.5, Float64Array.from(parts, ({ sd }) => sd).sort());
  const range = Math.max(...means) - Math.min(...means);
  return range > SDS * usual ? range / Math.abs(means[0]) : 0;
}
