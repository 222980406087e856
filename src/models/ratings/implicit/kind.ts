/** The recommender for clicks, plays and purchases. A model of ratings fits one too, to tell which items are taken. */
import { PolyadError } from '../../../base/errors.js';
import { between, POSITIVE, within } from '../../../base/options.js';
import type { FitRecord } from '../../../factorization/result/record.js';
import { reasonOf } from '../../../factorization/run/abort.js';
import { fitRecipe } from '../../../factorization/run/fit.js';
import type { Recipe } from '../../../factorization/run/options.js';
import { BACKEND_OPTIONS } from '../../../kernels/open.js';
import { contiguous } from '../../../tensor/dense.js';
import { sparse } from '../../../tensor/sparse.js';
import type { Catalogue } from '../catalogue.js';
import { populate } from '../cold.js';
import { designOf } from '../design.js';
import type { Fitting, ModelKind, Training } from '../kinds.js';
import { rankOption, SWITCH } from '../options.js';
import type { Posterior } from '../posterior.js';
import { bySide, SIDES } from '../ratings.js';
import { pointBlock } from '../rows.js';
import { withPosterior } from '../saved.js';
import { foldImplicit, type ImplicitDetails, type ImplicitEstimates } from './fold.js';
import { FACTORS, implicitRecipe, loadingsOf, type Pairs } from './model.js';
import { fitNeighbours } from './neighbours.js';
import { chooseSettings, type Stated } from './tuning.js';

const SWEEPS = 12;

function estimatesOf(
  record: FitRecord,
  catalogue: Catalogue,
  details: Omit<ImplicitDetails, 'loadings'>,
): ImplicitEstimates {
  const { rank, confidence, ridge, counts, term } = details.settings;
  const { factors, settings } = record;
  const width = rank + 1;
  const populations = bySide((side) =>
    populate(catalogue[side], side, [pointBlock(contiguous(factors[FACTORS[side]]), rank)], width, settings.seed),
  );
  const loadings = SIDES.flatMap((side) =>
    factors[loadingsOf(side)] ? [[side, contiguous(factors[loadingsOf(side)])]] : [],
  );
  return {
    ...populations,
    kind: 'implicit',
    layout: { blocks: 1, width },
    mean: 0,
    range: [0, 1],
    noiseVariance: 0,
    times: [],
    chosen: { rank, confidence, ridge, counts, neighbours: Boolean(term) },
    details: { ...details, loadings: Object.fromEntries(loadings) },
  };
}

async function detailsOf(pairs: Pairs, stated: Stated, fitting: Fitting): Promise<Omit<ImplicitDetails, 'loadings'>> {
  const settings = await chooseSettings(pairs, stated, fitting);
  const { term } = settings;
  const [neighbours] = term ? await fitNeighbours(pairs.R, [term.ridge], within(BACKEND_OPTIONS, fitting)) : [];
  return { settings, neighbours };
}

/** A resumed fit has made its choices. */
function earlierDetails({ resume }: Fitting, stated: Stated): ImplicitDetails | undefined {
  const earlier = resume?.record?.attachments?.recommender as Posterior<ImplicitDetails> | undefined;
  if (resume && earlier?.kind !== 'implicit')
    throw new PolyadError('cannot resume: the earlier fit is not of implicit feedback');
  const changed = Object.entries(earlier?.chosen ?? {}).find(
    ([name, value]) => (stated[name as keyof Stated] ?? value) !== value,
  );
  if (changed) throw new PolyadError(`cannot resume: the earlier fit has ${changed.join(' ')}`);
  return earlier?.details;
}

async function recipe({ ratings, catalogue }: Training, stated: Stated, fitting: Fitting): Promise<Recipe> {
  const labels = SIDES.map((side) => ratings.labels[side]);
  const coords = SIDES.map((side) => ratings.coords[side]);
  const R = sparse({
    coords,
    values: ratings.values,
    shape: labels.map(({ length }) => length),
    labels,
    absent: 'zero',
  });
  const described = SIDES.filter((side) => catalogue[side].attributes?.length);
  const pairs = {
    R,
    features: Object.fromEntries(described.map((side) => [side, designOf(catalogue[side]).features])),
  };
  const options = { ...fitting, iterations: fitting.iterations ?? fitting.resume?.settings.iterations ?? SWEEPS };
  const details = earlierDetails(fitting, stated) ?? (await detailsOf(pairs, stated, options));
  const rated = {
    ...catalogue.rated,
    ...(details.settings.counts === 'log' && { values: Float32Array.from(ratings.values) }),
  };
  return {
    ...implicitRecipe(pairs, details.settings, options),
    finish: (record) => withPosterior(record, { ...catalogue, rated, ...estimatesOf(record, catalogue, details) }),
  };
}

export const implicitFeedback: ModelKind<Stated> = {
  options: {
    checkEvery: {},
    rank: rankOption(1),
    confidence: between(0, 1e6, 'a number from 0 to 1e6'),
    ridge: POSITIVE,
    neighbours: SWITCH,
  },
  recipe,
  fold: foldImplicit,
};

/** It comes on top of a fit that the user has waited for, so only its ridge is searched. */
const OF_RATINGS: Stated = { rank: 32, confidence: 3, neighbours: false };

/** The model of which pairs have a rating, whatever it is. */
export async function fitInterest(catalogue: Catalogue, fitting: Fitting): Promise<ImplicitEstimates> {
  const coords = SIDES.map((side) => catalogue.rated[side]);
  const shape = SIDES.map((side) => catalogue[side].counts.findLastIndex(Boolean) + 1);
  const values = new Float32Array(coords[0].length).fill(1);
  const pairs = { R: sparse({ coords, values, shape, absent: 'zero', repeated: 'first' }), features: {} };
  const options = { ...fitting, iterations: SWEEPS, checkEvery: SWEEPS };
  const details = await detailsOf(pairs, { ...OF_RATINGS, rank: Math.min(OF_RATINGS.rank!, ...shape) }, options);
  const { record, aborted } = await fitRecipe(implicitRecipe(pairs, details.settings, options));
  if (aborted) throw reasonOf(fitting.signal);
  return estimatesOf(record, catalogue, details);
}
