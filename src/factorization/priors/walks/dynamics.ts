/** The step size and the autoregressive coefficient of a walk: those that best explain its posterior, or a draw of them. */
import { minimise } from '../../../math/minimise.js';
import type { Random } from '../../../math/random.js';
import { overGap, type Dynamics } from './walk.js';

/** What `Walk.gapMoments` gives, summed over the gaps of one length. `count` is the number of terms in each sum. */
interface GapSums {
  count: number;
  level: number;
  slope: number;
  change: number;
}

/** A sampler's prior on the variance is worth two steps of this many times the least. */
const PRIOR_VARIANCE = 1e8;
const METROPOLIS_STEPS = 20;

/** What is not `given` is learned or, with `random`, drawn. A drawn coefficient has a flat prior. */
export async function learnDynamics(
  current: Dynamics,
  given: Partial<Dynamics>,
  gaps: Float64Array,
  [level, slope, change]: ArrayLike<number>[],
  entries: number,
  leastVariance: number,
  random?: Random,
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
  const profile = (coefficient: number, held = given.variance): Dynamics & { squares: number; cost: number } => {
    const ar = Math.min(Math.max(coefficient, -1), 1);
    let [squares, volume] = [0, 0];
    for (const [gap, sums] of byGap) {
      const move = overGap({ ar, variance: 1 }, gap);
      const decay = 1 - move.ar;
      squares += (sums.change + decay * (2 * sums.slope + decay * sums.level)) / move.variance;
      volume += sums.count * Math.log(move.variance);
    }
    const variance = held ?? Math.max(squares / count, leastVariance);
    // The last term slopes the flat cost beyond ±1 back towards the range.
    return {
      ar,
      variance,
      squares,
      cost: squares / variance + volume + count * (Math.log(variance) + Math.abs(coefficient - ar)),
    };
  };
  if (random) {
    let now = profile(current.ar, current.variance);
    for (let step = 0; step < METROPOLIS_STEPS && given.ar === undefined; step++) {
      // Moves of many lengths suit a posterior of any width.
      const ar = now.ar + random.normal() * 10 ** (-4 * random.uniform());
      const next = profile(ar, current.variance);
      if (Math.abs(ar) <= 1 && 2 * Math.log(random.uniform()) < now.cost - next.cost) now = next;
    }
    const drawn = (PRIOR_VARIANCE * leastVariance + now.squares / 2) / random.gamma(1 + count / 2);
    return { ar: now.ar, variance: given.variance ?? drawn };
  }
  const [best] =
    given.ar === undefined ? await minimise(([ar]) => profile(ar).cost, [current.ar], -0.1, 1e-10 * count) : [given.ar];
  const { ar, variance } = profile(best);
  return { ar, variance };
}
