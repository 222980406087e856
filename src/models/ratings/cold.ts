/**
 * Rows for ids with no rating. A fit's own prior does not serve: one that counts a row's partners takes an unrated item
 * for the least popular of all. So the fitted rows are regressed on their attributes alone.
 */
import { overEach, pausable, type Work } from '../../base/work.js';
import { addScaled, invertSymmetric, multiply } from '../../math/linalg.js';
import { Random } from '../../math/random.js';
import type { Floats } from '../../tensor/types.js';
import type { Features } from '../features/attributes.js';
import { featuresOf, type Members } from './catalogue.js';
import { featureCountOf, withConstant } from './design.js';
import { foldRows } from './normal-rows.js';
import type { BlockPrior, ColdPrior, Population } from './posterior.js';
import type { Side } from './ratings.js';
import { packRows, placeRows, type BlockOfRows, type Rows } from './rows.js';

/** The equations span this many of the commonest features. A rarer one keeps the weights that the fit gave it. */
const MOST_FEATURES = 256;
/** The ridges that are tried, in rows' worth of evidence. */
const RIDGES = [1, 4, 16, 64, 256, 1e6];
/** The rows' spread is taken from at most this many of them. */
const MOST_SAMPLED = 4096;

/** One block's fitted rows, and any weights that the fit gave their attributes. */
export type FittedBlock = BlockOfRows & { readonly coefficients?: Floats };

interface Case {
  readonly row: number;
  readonly weight: number;
  /** Its ratings. An interval is to hold its share of ratings, so the spread counts each of them. */
  readonly count: number;
  readonly features: Features;
}

/** A row less the map of its features. */
function residualOf({ row, features }: Case, rows: Floats, coefficients: Floats, width: number): Float64Array {
  const residual = Float64Array.from(rows.subarray(row * width, (row + 1) * width));
  for (const [feature, value] of features)
    for (let k = 0; k < width; k++) residual[k] -= value * coefficients[feature * width + k];
  return residual;
}

/** The weighted ridge regression of rows on their features, for any number of blocks. */
class Regression {
  private kept: number[] = [];
  /** Each case's features, by their places among those kept. */
  private readonly own: Features[] = [];
  private gram = new Float64Array();

  constructor(
    private readonly cases: readonly Case[],
    private readonly featureCount: number,
    private readonly width: number,
  ) {}

  private *setEquations(): Work {
    const { cases } = this;
    const totals = new Float64Array(this.featureCount);
    yield* overEach(cases.length, (at) => {
      for (const [feature] of cases[at].features) totals[feature] += cases[at].weight;
    });
    this.kept = [...totals.keys()].sort((a, b) => totals[b] - totals[a]).slice(0, MOST_FEATURES);
    const places = new Map(this.kept.map((feature, place) => [feature, place]));
    const n = this.kept.length;
    this.gram = new Float64Array(n * n);
    yield* overEach(cases.length, (at) => {
      const features = (this.own[at] = cases[at].features.flatMap(([feature, value]): Features =>
        places.has(feature) ? [[places.get(feature)!, value]] : [],
      ));
      for (const [i, x] of features) for (const [j, y] of features) this.gram[i * n + j] += cases[at].weight * x * y;
    });
  }

  /** The constant has no ridge. */
  private inverse(ridge: number): Float64Array {
    const n = this.kept.length;
    return invertSymmetric(
      this.gram.map((value, at) => value + (at % (n + 1) || !this.kept[at / (n + 1)] ? 0 : ridge)),
      n,
    );
  }

  private *coefficients({ mean, coefficients: given }: FittedBlock, inverse: Float64Array): Work<Float64Array> {
    const { cases, kept, width } = this;
    const all = new Float64Array(this.featureCount * width);
    all.set(given?.subarray(0, all.length) ?? []);
    for (const feature of kept) all.fill(0, feature * width, (feature + 1) * width);
    const right = new Float64Array(kept.length * width);
    yield* overEach(cases.length, (at) => {
      const each = cases[at];
      const residual = residualOf(each, mean, all, width);
      for (const [place, value] of this.own[at])
        for (let k = 0; k < width; k++) right[place * width + k] += each.weight * value * residual[k];
    });
    const steps = multiply(inverse, right, kept.length, kept.length, width);
    kept.forEach((feature, n) =>
      addScaled(all.subarray(feature * width, (feature + 1) * width), steps.subarray(n * width)),
    );
    return all;
  }

  /** Gives each case of a sample, with the factor that turns its residual into that of a fit without it. */
  private leftOut(inverse: Float64Array): [Case, number][] {
    const [n, gap] = [this.kept.length, Math.ceil(this.cases.length / MOST_SAMPLED)];
    return this.cases.flatMap((each, at): [Case, number][] => {
      if (at % gap) return [];
      let leverage = 0;
      for (const [i, x] of this.own[at]) for (const [j, y] of this.own[at]) leverage += x * y * inverse[i * n + j];
      return [[each, 1 / Math.max(1 - each.weight * leverage, 1 / 2)]];
    });
  }

  /** Under the ridge that best predicts each row from the others. */
  *priors(blocks: readonly FittedBlock[]): Work<BlockPrior[]> {
    const { width } = this;
    yield* this.setEquations();
    const tried = [];
    for (const ridge of this.featureCount > 1 ? RIDGES : [1]) {
      yield;
      const inverse = this.inverse(ridge);
      const [sample, coefficients] = [this.leftOut(inverse), yield* this.coefficients(blocks[0], inverse)];
      let error = 0;
      for (const [each, factor] of sample)
        for (const value of residualOf(each, blocks[0].mean, coefficients, width))
          error += each.weight * (factor * value) ** 2;
      tried.push({ inverse, sample, error });
    }
    const { inverse, sample } = tried.reduce((best, each) => (each.error < best.error ? each : best));
    const priors: BlockPrior[] = [];
    for (const block of blocks) {
      const coefficients = yield* this.coefficients(block, inverse);
      yield;
      const precision = block.draws.length ? this.precision(block, sample, coefficients) : new Float32Array();
      priors.push({ coefficients: Float32Array.from(coefficients), precision });
      yield;
    }
    return priors;
  }

  private precision(block: FittedBlock, sample: readonly [Case, number][], coefficients: Floats): Floats {
    const { width } = this;
    const total = sample.reduce((sum, [{ count }]) => sum + count, 0);
    // All the draws are used, so that even a few rows give a covariance of full rank.
    const covariance = new Float64Array(width * width);
    const draws = sample.length > 16 * width ? block.draws.slice(-1) : block.draws;
    for (const draw of draws) {
      for (const [each, factor] of sample) {
        const residual = residualOf(each, draw, coefficients, width);
        const share = (each.count * factor ** 2) / (total * draws.length);
        for (let i = 0; i < width; i++)
          for (let j = 0; j < width; j++) covariance[i * width + j] += share * residual[i] * residual[j];
      }
    }
    // Its diagonal counts as `width` more rows.
    const kept = sample.length / (sample.length + width);
    const shrunk = covariance.map((value, at) => (at % (width + 1) ? kept * value : value));
    return invertSymmetric(shrunk, width);
  }
}

/**
 * The power of its number of ratings by which a row counts. Each user is served alike. But items are met by their
 * popularity: an unrated one may be new, and then like those that get the ratings, or it may be merely rare.
 */
const EXPOSURE: Record<Side, number> = { user: 0, item: 1 / 3 };

/** `blocks` has the rows of the first ids, among them all that have ratings. */
export const coldPriorOf = pausable(function* (
  members: Members,
  side: Side,
  blocks: readonly FittedBlock[],
  width: number,
): Work<ColdPrior> {
  const rows = [...members.counts.keys()].filter((row) => members.counts[row] && row * width < blocks[0].mean.length);
  const weightOf = (row: number): number => members.counts[row] ** EXPOSURE[side];
  const mean = rows.reduce((total, row) => total + weightOf(row), 0) / rows.length;
  const cases = rows.map((row) => ({
    row,
    weight: weightOf(row) / mean,
    count: members.counts[row],
    features: withConstant(),
  }));
  const bare = blocks.map(({ mean, draws }) => ({ mean, draws }));
  yield;
  const unlisted = yield* new Regression(cases, 1, width).priors(bare);
  if (!members.attributes?.length) return { listed: unlisted, unlisted };
  const described = cases.map((each) => ({ ...each, features: withConstant(featuresOf(members, each.row)) }));
  return { listed: yield* new Regression(described, featureCountOf(members), width).priors(blocks), unlisted };
});

/** The rows of ids that a table lists, from their attributes. Without attributes, one row for any id. */
export function coldRows(cold: ColdPrior, attributes: readonly Features[] | undefined, random: Random): Rows {
  const newcomers = (attributes ?? [[]]).map((features) => ({ features: withConstant(features) }));
  return foldRows(attributes ? cold.listed : cold.unlisted, newcomers, cold.unlisted[0].coefficients.length, random);
}

/** The fitted rows, and a cold one for each id with no rating. */
export const populate = pausable(function* (
  members: Members,
  side: Side,
  blocks: readonly FittedBlock[],
  width: number,
  seed: number,
): Work<Population> {
  const [cold, random] = [yield* coldPriorOf.work(members, side, blocks, width), new Random(seed, side, 'unrated')];
  const unrated = [...members.counts.keys()].filter((id) => !members.counts[id]);
  const listed = coldRows(
    cold,
    unrated.map((id) => featuresOf(members, id) ?? []),
    random,
  );
  const rows = placeRows(yield* packRows.work(blocks, width), listed, unrated);
  return { ...members, rows, stranger: coldRows(cold, undefined, random), cold };
});
