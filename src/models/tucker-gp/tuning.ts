/** The priors of a MAP fit, chosen on held-out records. The joint mode says nothing of them. */
import type { FitOptions } from '../../factorization/run/options.js';
import { PolyadError } from '../../base/errors.js';
import { hasSideFeatures, type Design } from './design.js';
import { FIRST_SIDE_WEIGHT, train, unitPriorSd, type Priors } from './training.js';

const HELD_OUT = 0.1;
const LEAST_RECORDS = 20;
/** The factors by which each setting is moved while that helps, in turn. */
const MOVES = [
  ['priorSd', 2],
  ['sideWeight', 2],
  ['priorSd', Math.SQRT2],
  ['priorSd', 2 ** 0.25],
] as const;
const MOST_MOVES = 12;

/** The chosen priors, and the root mean square of their held-out errors. */
export async function tune(
  design: Design,
  stated: Priors,
  options: Omit<FitOptions, 'data'>,
): Promise<{ priors: Priors; error: number }> {
  if (stated.noiseSd && stated.priorSd) return { priors: stated, error: stated.noiseSd };
  const records = design.targets.length;
  if (records < LEAST_RECORDS) {
    throw new PolyadError(
      `${records} records are too few to hold some out; give priorSd and noiseSd, or use method 'gibbs'`,
    );
  }
  const trial = { ...options, onProgress: undefined, validation: HELD_OUT, patience: Number.MAX_SAFE_INTEGER };
  const errors = new Map<string, number>();
  const errorOf = async (priors: Priors): Promise<number> => {
    const key = [priors.priorSd, priors.sideWeight].map((value) => value!.toPrecision(6)).join();
    if (!errors.has(key)) {
      const { history } = (await train(design, priors, trial)).validation!;
      options.signal?.throwIfAborted();
      errors.set(key, Math.sqrt((2 * history.at(-1)!) / Math.round(HELD_OUT * records)));
    }
    return errors.get(key)!;
  };

  const { priorSd = unitPriorSd(design), sideWeight = FIRST_SIDE_WEIGHT } = stated;
  let best = { ...stated, priorSd, sideWeight };
  const hasSide = hasSideFeatures(design);
  for (const [name, factor] of MOVES.filter(([each]) => !stated[each] && (each === 'priorSd' || hasSide))) {
    for (const step of [1 / factor, factor]) {
      for (let move = 0; move < MOST_MOVES; move++) {
        const next = { ...best, [name]: best[name] * step };
        if ((await errorOf(next)) >= (await errorOf(best))) break;
        best = next;
      }
    }
  }
  return { priors: best, error: await errorOf(best) };
}
