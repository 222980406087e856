/** The step size and the autoregressive coefficient that best explain a walk's posterior. */
import { minimise } from '../../../math/minimise.js';
import { overGap, type Dynamics } from './walk.js';

/** What `Walk.gapMoments` gives, summed over the gaps of one length. `count` is the number of terms in each sum. */
interface GapSums {
  count: number;
  level: number;
  slope: number;
  change: number;
}

/** What is left out is learned. */
export async function learnDynamics(
  current: Dynamics,
  given: Partial<Dynamics>,
  gaps: Float64Array,
  [level, slope, change]: ArrayLike<number>[],
  entries: number,
  leastVariance: number,
): Promise<Dynamics> {
  const byGap = new Map<number, GapSums>();
  gaps.forEach((gap, t) => {
    const sums = byGap.get(gap) ?? { count: 0, level: 0, slope: 0, change: 0 };
    byGap.set(gap, {
      count: sums.count + entries,
      level: sums.level + level[t],
      slope: sums.slope + slope[t],
      change: sums.change + change[t],
    });
  });
  const count = entries * gaps.length;

  /** The best variance at a coefficient, and twice the expected negative log prior there, less a constant. */
  const profile = (coefficient: number): Dynamics & { cost: number } => {
    const ar = Math.min(Math.max(coefficient, -1), 1);
    let [squares, volume] = [0, 0];
    for (const [gap, sums] of byGap) {
      const move = overGap({ ar, variance: 1 }, gap);
      const decay = 1 - move.ar;
      squares += (sums.change + decay * (2 * sums.slope + decay * sums.level)) / move.variance;
      volume += sums.count * Math.log(move.variance);
    }
    const variance = given.variance ?? Math.max(squares / count, leastVariance);
    // The last term slopes the flat cost beyond ±1 back towards the range.
    return {
      ar,
      variance,
      cost: squares / variance + volume + count * (Math.log(variance) + Math.abs(coefficient - ar)),
    };
  };
  const [best] =
    given.ar === undefined ? await minimise(([ar]) => profile(ar).cost, [current.ar], -0.1, 1e-10 * count) : [given.ar];
  const { ar, variance } = profile(best);
  return { ar, variance };
}
