/** Chooses the ranks and the floor, and measures the errors that the intervals rest on, on held-out ratings. */
import { countsOf } from '../../../base/arrays.js';
import type { Fitted } from '../../../factorization/result/fitted.js';
import { reasonOf } from '../../../factorization/run/abort.js';
import { search } from '../../../factorization/tasks/search.js';
import { Random } from '../../../math/random.js';
import { asDistinct, filterEntries } from '../../../tensor/sparse.js';
import type { Floats, SparseTensor, Tensor } from '../../../tensor/types.js';
import type { Fitting } from '../kinds.js';
import { bySide, SIDES, type Side } from '../ratings.js';
import type { Link } from '../top.js';
import { densityOf, expectedRating, indicatorsOf, type Steps } from './indicators.js';
import { corrected, LIFT } from './one-step.js';
import { decompose, meanRow, thresholded, type Product, type Thresholded } from './thresholded.js';
import { PRIOR_RATINGS, typicalRow } from './typical.js';

export interface Stated {
  readonly oneStep: boolean;
  readonly rank?: number;
}

export interface Settings {
  /** Of the estimate itself. */
  readonly rank: number;
  /** With the one-step update: the rank of the indicators, and the least chance of a rating that it divides by. */
  readonly update?: { readonly indicatorRank: number; readonly floor: number };
  /** The variance of the error where both ids have many ratings, and what an id with none adds to it. */
  readonly noise: number;
  readonly doubt: Record<Side, number>;
  /** The number of ratings that halves an id's doubt. */
  readonly halving: number;
}

const HALVINGS = [PRIOR_RATINGS, 2, 1, 1 / 2, 1 / 4, 1 / 8];
/** The share of its side's doubt that is left for an id with so many ratings. */
export const doubtLeft = (halving: number, count: number): number => halving / (halving + count);

/** A tenth of the ratings are held out, and at most this many. */
const [HELD_SHARE, MOST_HELD] = [0.1, 20_000];
const RANKS = [1, 2, 3, 5, 8, 12, 20, 30, 45, 64, 96];
/** There are up to ten indicators, and each of them keeps this many numbers for an id. */
const HIGHEST_INDICATOR_RANK = 64;
const FLOOR_FACTOR = 1.5;

/** One matrix's SVD. It rejects if it is stopped. */
export type Decompose = (X: Tensor, rank: number) => Promise<Fitted>;

/** Tells of each SVD as a step of the warm-up. */
export function decomposer(options: Fitting, { onProgress, iterations }: Fitting, usual: number): Decompose {
  let done = 0;
  return async (X, rank) => {
    const fitted = await decompose(X, rank, options);
    if (fitted.aborted) throw reasonOf(options.signal);
    const warmUp = { iteration: ++done, iterations: Math.max(usual, done + 1) };
    onProgress?.({ iteration: 0, iterations: iterations!, restart: 0, loss: fitted.loss, warmUp });
    return fitted;
  };
}

export async function decomposeAll(matrices: readonly Tensor[], rank: number, svd: Decompose): Promise<Fitted[]> {
  const fits: Fitted[] = [];
  for (const X of matrices) fits.push(await svd(X, rank));
  return fits;
}

type Trial = Omit<Settings, 'noise' | 'doubt' | 'halving'> & { readonly score: number };

class Validation {
  readonly R: SparseTensor;
  private readonly held: SparseTensor;

  constructor(
    all: SparseTensor,
    private readonly steps: Steps,
    seed: number,
  ) {
    const [random, { length }] = [new Random(seed, 'held-out ratings'), all.values];
    let wanted = Math.min(Math.ceil(HELD_SHARE * length), MOST_HELD);
    const isHeld = new Uint8Array(length).map((_, n) =>
      Number(random.uniform() * (length - n) < wanted && wanted-- > 0),
    );
    this.R = asDistinct(filterEntries(all, (entry) => !isHeld[entry]));
    this.held = filterEntries(all, (entry) => Boolean(isHeld[entry]));
  }

  /** The mean squared error. The matrices have one row for all the ids of a `cold` side. */
  private error(matrices: readonly Product[], link: Link, cold?: Side): number {
    const [{ coords, values }, { levels }, [{ rank }]] = [this.held, this.steps, matrices];
    const products = new Float64Array(matrices.length);
    let squares = 0;
    values.forEach((rating, entry) => {
      const [p, q] = SIDES.map((side, axis) => (side === cold ? 0 : coords[axis][entry] * rank));
      for (let block = 0; block < products.length; block++) {
        const { user: P, item: Q } = matrices[block];
        products[block] = 0;
        for (let r = 0; r < rank; r++) products[block] += P[p + r] * Q[q + r];
      }
      squares += (rating - Math.min(Math.max(link(products, 0), levels[0]), levels.at(-1)!)) ** 2;
    });
    return squares / values.length;
  }

  /** One SVD at the highest rank serves all the lower ones. */
  bestRank(fits: readonly Fitted[], ranks: readonly number[], link: Link): Trial {
    const trials = ranks.map((rank) => ({ rank, score: this.error(atRank(fits, rank), link) }));
    return trials.reduce((best, each) => (each.score < best.score ? each : best));
  }

  /** The noise is what makes the mean variance of the held-out ratings their mean squared error. */
  settings({ rank, update, score }: Trial, fits: readonly Fitted[], link: Link): Settings {
    const [matrices, { coords, values }] = [atRank(fits, rank), this.held];
    const doubt = bySide((side) => {
      const cold = matrices.map((each) => ({
        ...each,
        [side]: update ? typicalRow(this.R, each, side) : meanRow(each, side),
      }));
      return Math.max(this.error(cold, link, side) - score, 0);
    });
    const counts = SIDES.map((_, axis) => countsOf(this.R.coords[axis], this.R.shape[axis]));
    const noiseAt = (halving: number): number => {
      let noise = score;
      SIDES.forEach((side, axis) => {
        for (const id of coords[axis]) noise -= (doubt[side] * doubtLeft(halving, counts[axis][id])) / values.length;
      });
      return noise;
    };
    // Ratings with little noise say more each, so the doubt falls as fast as it must to leave half of the error to noise.
    const halving = HALVINGS.find((each) => noiseAt(each) >= score / 2) ?? HALVINGS.at(-1)!;
    const noise = Math.max(noiseAt(halving), score / 2);
    // One further rating, as far off as the mean would be, keeps a few lucky ones from closing the intervals.
    return { rank, update, doubt, halving, noise: (values.length * noise + 1) / (values.length + 1) };
  }
}

export const atRank = (fits: readonly Fitted[], rank: number): Thresholded[] =>
  fits.map((fitted) => thresholded(fitted, rank));

type Update = Required<Settings>['update'];

/** Moves the floor and then the indicators' rank, each for as long as that helps. */
function* climb(first: Update, ranks: readonly number[], tried: readonly Trial[]): Generator<Update> {
  yield first;
  const floorTimes = (factor: number) => (from: Update) => ({ ...from, floor: Math.min(from.floor * factor, 1) });
  const rankMoved = (by: number) => (from: Update) => ({
    ...from,
    indicatorRank: ranks[ranks.indexOf(from.indicatorRank) + by] ?? from.indicatorRank,
  });
  let [best] = tried;
  for (const ways of [[FLOOR_FACTOR, 1 / FLOOR_FACTOR].map(floorTimes), [-1, 1].map(rankMoved)]) {
    const start = best;
    for (const move of ways) {
      for (let next = move(best.update!); JSON.stringify(next) !== JSON.stringify(best.update); next = move(next)) {
        yield next;
        if (!(tried.at(-1)!.score < best.score)) break;
        best = tried.at(-1)!;
      }
      if (best !== start) break;
    }
  }
}

/** The ratings have a mean of 0 and a variance of 1. A search that is stopped rejects. */
export async function chooseSettings(
  all: SparseTensor,
  steps: Steps,
  { oneStep, rank }: Stated,
  svd: Decompose,
  options: Fitting,
): Promise<Settings> {
  const validation = new Validation(all, steps, options.seed!);
  const { R } = validation;
  // Beyond half of the singular values, the threshold is too low to smooth anything.
  const highest = Math.ceil(Math.min(...R.shape) / 2);
  const upTo = (most: number): number[] => RANKS.filter((each) => each <= Math.min(most, highest));
  const ofIndicators = rank && !oneStep ? [rank] : upTo(HIGHEST_INDICATOR_RANK);
  const indicators = await decomposeAll(indicatorsOf(R, steps), ofIndicators.at(-1)!, svd);
  const ratio: Link = (products) => expectedRating(steps, products);
  const plain = validation.bestRank(indicators, ofIndicators, ratio);
  if (!oneStep) return validation.settings(plain, indicators, ratio);

  const [ranks, lowered] = [rank ? [rank] : upTo(Infinity), (products: Floats): number => products[0] - LIFT];
  // The update adds detail of its own, so it begins from a smoother estimate than the best plain one. Its floor begins
  // midway, in ratio, between the mean chance of a rating and 1.
  const first = {
    indicatorRank: ofIndicators.findLast((each) => each <= plain.rank / 3) ?? 1,
    floor: Math.sqrt(densityOf(R)),
  };
  const { best, fitted, aborted } = await search<Update, Trial>(
    {
      candidates: (tried) => climb(first, ofIndicators, tried),
      fit: async ({ indicatorRank, floor }) =>
        svd(await corrected(R, steps, atRank(indicators, indicatorRank), floor, options), ranks.at(-1)!),
      score: (update, found) => ({ ...validation.bestRank([found], ranks, lowered), update }),
    },
    options,
  );
  if (aborted) throw reasonOf(options.signal);
  return validation.settings(best, [fitted], lowered);
}
