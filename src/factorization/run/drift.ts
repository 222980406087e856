/** Whether a chain's loss was still on the move over the sweeps that it kept. */
import { sampleQuantile } from '../../math/quantiles.js';

const PARTS = 6;
/** Each part needs a few losses to show their scatter. */
const LEAST_PART = 5;
/** A drift counts if it is this many sds of one loss, which noise seldom gives, and this share of the loss, which matters. */
const [SDS, SHARE] = [5, 0.1];

/** `kept` is the share of the losses that come after the burn-in. */
export function hasDrifted(history: readonly number[], kept: number): boolean {
  const size = Math.floor((kept * history.length) / PARTS);
  // With no sweep done, the share is not a number.
  if (!(size >= LEAST_PART)) return false;
  const parts = Array.from({ length: PARTS }, (_, n) => {
    const end = history.length - n * size;
    const losses = history.slice(end - size, end);
    const mean = losses.reduce((total, loss) => total + loss) / size;
    return { mean, sd: Math.sqrt(losses.reduce((total, loss) => total + (loss - mean) ** 2, 0) / size) };
  });
  const means = parts.map(({ mean }) => mean);
  const usual = sampleQuantile(0.5, Float64Array.from(parts, ({ sd }) => sd).sort());
  return Math.max(...means) - Math.min(...means) > Math.max(SDS * usual, SHARE * Math.abs(means[0]));
}
