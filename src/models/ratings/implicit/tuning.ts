/** Chooses the settings of implicit feedback by how well their lists find held-out pairs. */
import { once } from '../../../base/lazy.js';
import { within } from '../../../base/options.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { reasonOf } from '../../../factorization/run/abort.js';
import { fitRecipe } from '../../../factorization/run/fit.js';

import { search } from '../../../factorization/tasks/search.js';
import { BACKEND_OPTIONS } from '../../../kernels/open.js';
import { Random } from '../../../math/random.js';
import { contiguous } from '../../../tensor/dense.js';
import { asDistinct, filterEntries } from '../../../tensor/sparse.js';
import type { SparseTensor } from '../../../tensor/types.js';
import { ItemVectors } from '../item-vectors.js';
import type { Fitting } from '../kinds.js';
import { scoreList } from '../list-scores.js';
import { groupRows } from '../ratings.js';
import { topItems, type Query } from '../top.js';
import { brief, implicitRecipe, sizeOfCount, type ImplicitSettings, type Pairs } from './model.js';
import { fitNeighbours, mixIn, neighbourScores } from './neighbours.js';

/** What the user has settled. */
export interface Stated {
  readonly rank?: number;
  readonly confidence?: number;
  readonly ridge?: number;
  readonly neighbours?: boolean;
}

export interface Chosen extends ImplicitSettings {
  /** The item-to-item term: its ridge as `fitNeighbours` takes it, and its share of a score. */
  readonly term?: { readonly ridge: number; readonly share: number };
}

/** A fifth of the pairs of at most this many users are held out. */
const [HELD_SHARE, MOST_USERS] = [0.2, 4000];
/** Fewer held-out users than this cannot tell settings apart. */
const LEAST_USERS = 20;
/** Longer lists than users are shown give a steadier score. */
const TOP = 20;
const TRIAL_SWEEPS = 6;
/** About as many candidates as a search tries, for its progress. */
const USUAL_TRIALS = 12;
const [FIRST_RANK, HIGHEST_RANK] = [32, 128];
const TERM = { ridges: [1.5, 6, 24], shares: [0.25, 0.5, 0.75] };

/** Settings that mean the same for any number of pairs and any unit of counts. */
interface Candidate extends Omit<ImplicitSettings, 'ridge' | 'slope'> {
  /** The ridge, as a multiple of the noise's largest singular value. */
  readonly strength: number;
}

/**
 * A ridge of λ on both factors takes λ off every singular value. Noise in pairs gives singular values up to the sum of the
 * square roots of the mean row's and the mean column's number of them, and weights widen that.
 */
function settingsOf(
  { strength, ...candidate }: Candidate,
  { values, shape }: SparseTensor,
  stated: Stated,
): ImplicitSettings {
  const edge =
    Math.sqrt(1 + candidate.confidence) * (Math.sqrt(values.length / shape[0]) + Math.sqrt(values.length / shape[1]));
  let sizes = 0;
  for (const count of values) sizes += sizeOfCount(candidate.counts, count);
  const slope = brief((candidate.confidence * values.length) / sizes);
  return { ...candidate, slope, ridge: stated.ridge ?? brief(strength * edge) };
}

interface Trial {
  readonly score: number;
  /** By held-out user. */
  readonly gains: number[];
}

function trialOf(gains: number[]): Trial {
  return { score: -gains.reduce((total, gain) => total + gain) / gains.length, gains };
}

/** A change must gain half of its standard error, or the search would follow the noise of small data. */
function prefers(trial: Trial, leader: Trial): boolean {
  const [mean, count] = [leader.score - trial.score, trial.gains.length];
  const squares = trial.gains.reduce((total, gain, n) => total + (gain - leader.gains[n] - mean) ** 2, 0);
  return mean > Math.sqrt(squares) / count / 2;
}

/** Moves one setting at a time, each way, for as long as that helps. */
function* climb(first: Candidate, { R }: Pairs, stated: Stated, tried: readonly Trial[]): Generator<Candidate> {
  let best = first;
  yield best;
  let leader = tried[0];
  const seen = new Set([JSON.stringify(best)]);
  function* along<Name extends keyof Candidate>(
    name: Name,
    ...steps: ((value: Candidate[Name]) => Candidate[Name] | false)[]
  ): Generator<Candidate> {
    const start = best;
    for (const step of steps) {
      for (let value = step(best[name]); value !== false; value = step(best[name])) {
        const next = { ...best, [name]: value };
        if (seen.has(JSON.stringify(next))) break;
        seen.add(JSON.stringify(next));
        yield next;
        if (!prefers(tried.at(-1)!, leader)) break;
        [best, leader] = [next, tried.at(-1)!];
      }
      if (best !== start) return;
    }
  }
  const bothWays = (factor: number): ((value: number) => number)[] => [
    (value) => value * factor,
    (value) => value / factor,
  ];
  if (!stated.ridge) yield* along('strength', ...bothWays(1.5));
  if (first.counts === 'log') yield* along('counts', () => 'ignored');
  if (stated.confidence === undefined) yield* along('confidence', ...bothWays(3));
  if (!stated.rank) yield* along('rank', (rank) => 2 * rank <= Math.min(HIGHEST_RANK, ...R.shape) && 2 * rank);
  if (first.coupling)
    yield* along(
      'coupling',
      (weight) => 4 * weight,
      () => 0,
    );
  if (!stated.ridge && stated.confidence === undefined) yield* along('strength', ...bothWays(1.2));
}

/** Some pairs to fit, and the users whose other pairs are to be found. */
class Validation {
  readonly R: SparseTensor;
  readonly users: { user: number; taken: number[]; relevant: Set<number> }[];

  constructor(all: SparseTensor, seed: number) {
    const random = new Random(seed, 'held-out pairs');
    const isAsked = random
      .uniforms(new Float64Array(all.shape[0]))
      .map((draw) => Number(draw * all.shape[0] < MOST_USERS));
    const isHeld = new Uint8Array(all.values.length);
    const { starts, rows } = groupRows(all.coords[0], all.shape[0]);
    this.users = [...isAsked.keys()].flatMap((user) => {
      const own = isAsked[user] ? [...rows.subarray(starts[user], starts[user + 1])] : [];
      const held = new Set(own.filter(() => random.uniform() < HELD_SHARE));
      if (!held.size || held.size === own.length) return [];
      for (const row of held) isHeld[row] = 1;
      const itemsIn = (some: number[]): number[] => some.map((row) => all.coords[1][row]);
      return { user, taken: itemsIn(own.filter((row) => !held.has(row))), relevant: new Set(itemsIn([...held])) };
    });
    this.R = asDistinct(filterEntries(all, (row) => !isHeld[row]));
  }

  /** `mix` may change the query of the nth user. */
  async trial({ factors }: Fitted, options: Fitting, mix = (query: Query, _n: number): Query => query): Promise<Trial> {
    const [[P, Q], rank] = [
      [factors.P, factors.Q].map((factor) => Float32Array.from(contiguous(factor))),
      factors.P.shape[1],
    ];
    const queryOf = (n: number): Query => {
      const { user, taken } = this.users[n];
      return mix({ vector: P.subarray(user * rank, (user + 1) * rank), excluded: taken }, n);
    };
    const ranking = { items: new ItemVectors(Q, rank), queryOf };
    const lists = await topItems(ranking, [...this.users.keys()], { top: TOP, allows: () => true }, options);
    return trialOf(lists.map((list, n) => scoreList(list, this.users[n].relevant, TOP).ndcg));
  }

  /** The best ridge at an even share, and then the best share. */
  async term(fitted: Fitted, without: Trial | undefined, options: Fitting): Promise<Chosen['term']> {
    const terms = await fitNeighbours(this.R, TERM.ridges, options);
    const scores = terms.map((term) => once(() => this.users.map(({ taken }) => neighbourScores(term, taken))));
    const tried: (Trial & { at: number; share: number })[] = [];
    const tryOut = async (at: number, share: number): Promise<void> => {
      const trial = await this.trial(fitted, options, (query, n) => ({
        ...query,
        amend: (products) => mixIn(products, terms[at], scores[at]()[n], share / (1 - share)),
      }));
      tried.push({ ...trial, at, share });
      tried.sort((a, b) => a.score - b.score);
    };
    const [least, even, most] = TERM.shares;
    for (const at of terms.keys()) await tryOut(at, even);
    for (const share of [least, most]) await tryOut(tried[0].at, share);
    const [{ at, share, score }] = tried;
    return without && without.score <= score ? undefined : { ridge: TERM.ridges[at], share };
  }
}

/** A search that is stopped rejects. */
export async function chooseSettings(pairs: Pairs, stated: Stated, fitting: Fitting): Promise<Chosen> {
  const { R, features } = pairs;
  const { seed = 1, signal, mpi, onProgress } = fitting;
  const first: Candidate = {
    rank: stated.rank ?? Math.min(FIRST_RANK, ...R.shape),
    confidence: stated.confidence ?? 3,
    counts: R.values.some((count) => count !== R.values[0]) ? 'log' : 'ignored',
    strength: 1,
    coupling: Number(Object.keys(features).length > 0),
  };
  const validation = new Validation(R, seed);
  if (validation.users.length < LEAST_USERS) {
    // So few pairs have no component that stands out of their noise, and a lighter ridge keeps some.
    const settings = settingsOf({ ...first, strength: 1 / 4 }, R, stated);
    return { ...settings, term: stated.neighbours ? { ridge: TERM.ridges[1], share: TERM.shares[1] } : undefined };
  }

  const options = { ...within(BACKEND_OPTIONS, fitting), seed, signal, mpi };
  const { best, fitted, aborted } = await search<Candidate, Trial & { candidate: Candidate }>(
    {
      candidates: (tried) => climb(first, pairs, stated, tried),
      async fit(candidate, _, place) {
        const settings = settingsOf(candidate, validation.R, stated);
        const trial = { ...options, iterations: TRIAL_SWEEPS, checkEvery: TRIAL_SWEEPS };
        const found = await fitRecipe(implicitRecipe({ R: validation.R, features }, settings, trial));
        const warmUp = { iteration: place + 1, iterations: Math.max(USUAL_TRIALS, place + 2) };
        onProgress?.({ iteration: 0, iterations: fitting.iterations!, restart: 0, loss: found.loss, warmUp });
        return found;
      },
      score: async (candidate, found) => ({ ...(await validation.trial(found, options)), candidate }),
      prefers,
    },
    options,
  );
  if (aborted) throw reasonOf(signal);
  const term =
    stated.neighbours === false
      ? undefined
      : await validation.term(fitted, stated.neighbours ? undefined : best, options);
  return { ...settingsOf(best.candidate, R, stated), term };
}
