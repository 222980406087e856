/** Zero-imputation (Lu 2022): ratings predicted from thresholded SVDs, with no model of why a pair is rated. */
import { PolyadError } from '../../../base/errors.js';
import { unused, within } from '../../../base/options.js';
import type { FitRecord } from '../../../factorization/result/record.js';
import { inPrecisionOf } from '../../../factorization/result/precision.js';
import type { Recipe } from '../../../factorization/run/options.js';
import { BACKEND_OPTIONS } from '../../../kernels/open.js';
import { dot } from '../../../math/linalg.js';
import { contiguous, rowMajor } from '../../../tensor/dense.js';
import { sparse } from '../../../tensor/sparse.js';
import type { SparseTensor, Tensor } from '../../../tensor/types.js';
import type { Catalogue, Members } from '../catalogue.js';
import { coldPriorOf, populate } from '../cold.js';
import type { Fitting, ModelKind, Training } from '../kinds.js';
import { rankOption, SWITCH } from '../options.js';
import type { Estimates, Population, Posterior } from '../posterior.js';
import { bySide, SIDES, type Side } from '../ratings.js';
import { meansOf, pointBlock, type BlockOfRows } from '../rows.js';
import { withPosterior } from '../saved.js';
import { scaleOf } from '../scale.js';
import { detailsOf, foldImputed, type Details } from './fold.js';
import { expectedRating, indicatorsOf, stepsOf } from './indicators.js';
import { corrected, LIFT, MOST_CELLS } from './one-step.js';
import { columnSums, FACTORS, type Thresholded } from './thresholded.js';
import { atRank, chooseSettings, decomposeAll, decomposer, doubtLeft, type Stated } from './tuning.js';
import { typicalRow } from './typical.js';

const OWNER = "model 'zero-imputation'";
/** The last fit begins at the singular vectors, so it has little left to do. */
const SWEEPS = 4;
/** Fewer leave none to spare for choosing the rank. */
const LEAST_PAIRS = 10;
/** About as many floors and ranks as the search of the update tries, for its progress. */
const USUAL_TRIALS = 6;
/** A matrix of a low rank has a threshold of zero, for which a prior has no sd. */
const LEAST_THRESHOLD = 1e-4;

/** Refuses at once what could not be fitted. */
function check({ shape, values }: SparseTensor, { oneStep, rank = 1 }: Stated): void {
  const sizes = `${shape[0]} users and ${shape[1]} items`;
  if (values.length < LEAST_PAIRS)
    throw new PolyadError(`${OWNER} needs at least ${LEAST_PAIRS} rated pairs, and there are ${values.length}`);
  if (values.every((value) => value === values[0]))
    throw new PolyadError(`${OWNER} takes the mean rating of each pair, and those are all the same`);
  if (rank > Math.min(...shape))
    throw new PolyadError(`with ${sizes}, the rank of ${OWNER} is at most ${Math.min(...shape)}, not ${rank}`);
  if (oneStep && shape[0] * shape[1] > MOST_CELLS) {
    throw new PolyadError(
      `the one-step update of ${OWNER} visits every pair of ${sizes}, and its limit is ${MOST_CELLS} pairs; ` +
        'set oneStep to false (--no-one-step), or use another model',
    );
  }
}

/** A resumed fit has made its choices. */
function earlierSettings({ resume }: Fitting, { oneStep, rank }: Stated): Details['settings'] | undefined {
  if (!resume) return undefined;
  const earlier = resume.record?.attachments?.recommender as Posterior | undefined;
  if (earlier?.kind !== 'zero-imputation') throw new PolyadError(`cannot resume: the earlier fit is not of ${OWNER}`);
  const { settings } = detailsOf(earlier);
  if (Boolean(settings.update) !== oneStep || settings.rank !== (rank ?? settings.rank))
    throw new PolyadError(`cannot resume: the earlier fit has oneStep ${!!settings.update} and rank ${settings.rank}`);
  return settings;
}

const thresholdOf = ({ threshold }: Thresholded): number => Math.max(threshold, LEAST_THRESHOLD);

/** As `populate`, but the cold rows are moved together so that a stranger has the row `typical`. */
function populateAbout(
  typical: Float64Array,
  members: Members,
  side: Side,
  block: BlockOfRows,
  seed: number,
): Population {
  const width = typical.length + 1;
  const [{ coefficients: centre }] = coldPriorOf({ ...members, attributes: [] }, side, [block], width).unlisted;
  const moved = block.mean.map((value, at) => value + (typical[at % width] ?? 0) - centre[at % width]);
  const population = populate(members, side, [{ mean: moved, draws: [] }], width, seed);
  population.rows.means.set(block.mean);
  return population;
}

/** Each matrix is a block of the rows. */
function estimatesOf(
  { factors, settings: { seed } }: FitRecord,
  catalogue: Catalogue,
  matrices: ReadonlyMap<string, Thresholded>,
  { R, steps, settings }: Pick<Details, 'steps' | 'settings'> & { R: SparseTensor },
): Omit<Estimates<Details>, 'mean' | 'range'> {
  const { rank, update, noise } = settings;
  const width = rank + 1;
  const products = [...matrices.keys()].map((name) => ({
    rank,
    ...bySide((side) => contiguous(factors[FACTORS[side] + name])),
  }));
  const blocks = bySide((side) => products.map((product) => pointBlock(product[side], rank)));
  const [sums, squares] = ([1, 2] as const).map((power) =>
    bySide((side) => Float32Array.from(blocks[side].flatMap(({ mean }) => [...columnSums(mean, width, power)]))),
  );
  const thresholds = [...matrices.values()].map(thresholdOf);
  const singularValues = squares.item.map((square, at) => square + thresholds[Math.floor(at / width)]);
  const variances = bySide((side) => {
    const { fitted } = catalogue[side];
    return squares[side].map((square, at) => square / fitted - (sums[side][at] / fitted) ** 2);
  });
  return {
    ...bySide((side) =>
      update
        ? populateAbout(typicalRow(R, products[0], side), catalogue[side], side, blocks[side][0], seed)
        : populate(catalogue[side], side, blocks[side], width, seed),
    ),
    kind: 'zero-imputation',
    layout: { blocks: matrices.size, width },
    noiseVariance: noise,
    times: [],
    chosen: {
      rank,
      oneStep: Boolean(update),
      ...(update && { ...update, floor: Number(update.floor.toPrecision(3)) }),
    },
    details: { steps, settings, singularValues, variances },
  };
}

/** A ridge of λ on both factors takes λ off every singular value, so the optimum of this fit is each matrix's SVT. */
function ridgeRecipe(data: Record<string, Tensor>, starts: ReadonlyMap<string, Thresholded>, options: Fitting): Recipe {
  const init: Record<string, Tensor> = {};
  const lines = [...starts].flatMap(([name, start]) => {
    const [P, Q] = SIDES.map((side) => FACTORS[side] + name);
    for (const side of SIDES)
      init[FACTORS[side] + name] = rowMajor(start[side], [start[side].length / start.rank, start.rank]);
    const prior = `normal(sd=${Number((thresholdOf(start) ** -0.5).toPrecision(4))})`;
    return [`${name}[user,item] ~ gaussian(${P}[user,r] ${Q}[item,r])`, `${P} ~ ${prior}; ${Q} ~ ${prior}`];
  });
  return {
    text: lines.join('\n'),
    options: { ...options, data, init, method: 'als', tolerance: options.tolerance ?? 0 },
  };
}

async function recipe({ ratings, catalogue }: Training, stated: Stated, given: Fitting): Promise<Recipe> {
  const { mean, range, sd } = scaleOf(ratings);
  const R = sparse({
    coords: SIDES.map((side) => ratings.coords[side]),
    values: ratings.values.map((rating) => (rating - mean) / sd),
    shape: SIDES.map((side) => ratings.labels[side].length),
    labels: SIDES.map((side) => ratings.labels[side]),
    absent: 'missing',
    repeated: 'mean',
  });
  check(R, stated);
  const earlier = earlierSettings(given, stated);
  const { resume, signal, mpi, seed = resume?.settings.seed ?? 1 } = given;
  const fitting = { ...given, iterations: given.iterations ?? resume?.settings.iterations ?? SWEEPS };
  const options = { ...inPrecisionOf(resume, within(BACKEND_OPTIONS, given)), seed, signal, mpi };
  const steps = stepsOf(R);
  const svd = decomposer(options, fitting, 4 * steps.shares.length + (stated.oneStep ? USUAL_TRIALS + 2 : 1));
  const settings = earlier ?? (await chooseSettings(R, steps, stated, svd, options));

  const { rank, update } = settings;
  const thresholdAll = async (matrices: Tensor[], at: number): Promise<Thresholded[]> =>
    atRank(await decomposeAll(matrices, at, svd), at);
  const indicators = indicatorsOf(R, steps);
  const data: Record<string, Tensor> = update
    ? {
        Imputed: await corrected(R, steps, await thresholdAll(indicators, update.indicatorRank), update.floor, options),
      }
    : Object.fromEntries(indicators.map((X, block) => [`${block % 2 ? 'Below' : 'Above'}${(block >> 1) + 1}`, X]));
  const found = await thresholdAll(Object.values(data), rank);
  const starts = new Map(Object.keys(data).map((name, n) => [name, found[n]]));
  return {
    ...ridgeRecipe(data, starts, fitting),
    finish: (record) =>
      withPosterior(record, {
        ...catalogue,
        ...estimatesOf(record, catalogue, starts, { R, steps, settings }),
        mean,
        range,
        unit: sd,
      }),
  };
}

export const zeroImputation: ModelKind<Stated> = {
  options: {
    ...unused(['restarts'], `${OWNER} starts from singular vectors`),
    checkEvery: {},
    rank: rankOption(1),
    oneStep: { ...SWITCH, default: true },
  },
  recipe,
  fold: foldImputed,
  moments(posterior, user, item, counts) {
    const [{ layout }, { steps, settings }] = [posterior, detailsOf(posterior)];
    const [p, q, { width }] = [meansOf(layout, user), meansOf(layout, item), layout];
    const products = new Float64Array(layout.blocks).map((_, block) =>
      dot(p.subarray(block * width, (block + 1) * width), q.subarray(block * width)),
    );
    return {
      mean: settings.update ? products[0] - LIFT : expectedRating(steps, products),
      variance: SIDES.reduce(
        (total, side) => total + settings.doubt[side] * doubtLeft(settings.halving, counts[side]),
        0,
      ),
    };
  },
  link(posterior) {
    const { steps, settings } = detailsOf(posterior);
    return settings.update ? undefined : (products, first) => expectedRating(steps, products, first);
  },
};
