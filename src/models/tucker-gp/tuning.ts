/** The priors of a MAP fit, chosen on held-out records. The joint mode says nothing of them. */
import { PolyadError } from '../../base/errors.js';
import { outside } from '../../base/options.js';
import { reasonOf } from '../../factorization/run/abort.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { HOOKS, type FitOptions } from '../../factorization/run/options.js';
import { search } from '../../factorization/tasks/search.js';
import { holdOut } from '../../tensor/holdout.js';
import type { SparseTensor } from '../../tensor/types.js';
import type { Design } from './design.js';
import { recipeOf, type Tuned } from './recipe.js';
import { hasSide, rounded, unitPriorSd, weightOf, type Priors } from './text.js';

export const HELD_OUT = 0.1;
const LEAST_RECORDS = 20;
const FIRST_SIDE_WEIGHT = 0.5;
/** The factors by which each setting is moved while that helps, in turn. */
const MOVES = [
  ['priorSd', 2],
  ['sideWeight', 2],
  ['priorSd', Math.SQRT2],
  ['priorSd', 2 ** 0.25],
] as const;
const MOST_MOVES = 12;

type Candidate = Omit<Tuned, 'error'>;
type Trial = Candidate & { score: number };

/** Moves one setting at a time from the best so far, and passes over those that have been tried. */
function* movesFrom(first: Candidate, free: readonly string[], tried: readonly Trial[]): Iterable<Candidate> {
  const keyOf = ({ priorSd, sideWeight }: Candidate): string => `${rounded(priorSd)} ${rounded(sideWeight)}`;
  const trialOf = (candidate: Candidate): Trial | undefined => tried.find((each) => keyOf(each) === keyOf(candidate));
  let best = first;
  yield first;
  for (const [name, factor] of MOVES.filter(([each]) => free.includes(each))) {
    for (const step of [1 / factor, factor]) {
      for (let move = 0; move < MOST_MOVES; move++) {
        const next = { ...best, [name]: best[name] * step };
        if (!trialOf(next)) yield next;
        if (trialOf(next)!.score >= trialOf(best)!.score) break;
        best = next;
      }
    }
  }
}

export async function tune(design: Design, stated: Priors, options: Partial<FitOptions>): Promise<Tuned> {
  const { priorSd = unitPriorSd(design), sideWeight = FIRST_SIDE_WEIGHT, noiseSd } = stated;
  if (noiseSd && stated.priorSd) return { priorSd, sideWeight, error: noiseSd };
  const { validation, seed, signal, mpi } = options;
  // The records that the fit itself holds out take no part.
  const y = (validation ? holdOut(design.y, validation as number, seed).train : design.y) as SparseTensor;
  const { train, test } = holdOut(y, HELD_OUT, seed);
  if (y.values.length < LEAST_RECORDS || !test.values.length) {
    throw new PolyadError(
      `${y.values.length} records are too few to hold some out; give priorSd and noiseSd, or use method 'gibbs'`,
    );
  }
  const trial = {
    ...outside(HOOKS, options),
    signal,
    restarts: 1,
    validation: { y: test },
    patience: Number.MAX_SAFE_INTEGER,
  };
  const free = ['priorSd' as const, ...(design.modes.some(hasSide) ? ['sideWeight' as const] : [])].filter(
    (name) => !stated[name],
  );
  const { best, aborted } = await search<Candidate, Trial>(
    {
      candidates: (tried) => movesFrom({ priorSd, sideWeight }, free, tried),
      fit: (candidate) =>
        fitRecipe(recipeOf({ ...design, y: train as SparseTensor }, { noiseSd, ...candidate }, trial)),
      score: (candidate, fitted) => ({ ...candidate, score: fitted.validation!.history.at(-1)! }),
    },
    { signal, mpi },
  );
  if (aborted) throw reasonOf(signal);
  const { score, ...chosen } = best;
  return { ...chosen, error: Math.sqrt((2 * score) / weightOf(design, stated) / test.values.length) };
}
