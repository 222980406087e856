/** The recommender as a model text, with its data. */
import { PolyadError } from '../../base/errors.js';
import { readOptions, within } from '../../base/options.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, SETTINGS, type Recipe } from '../../factorization/run/options.js';
import { reasonOf } from '../../factorization/tasks/search.js';
import { rowMajor } from '../../tensor/dense.js';
import { membership } from '../../tensor/sparse.js';
import type { SparseTensor, Tensor } from '../../tensor/types.js';
import { frameOf } from '../../io/table/records.js';
import { keyTable, understandSideTable } from '../features/side-table.js';
import { unitFor, unwrapped } from '../named.js';
import { designOf } from './design.js';
import { posteriorOf, type Tables } from './from-chain.js';
import { RECOMMENDER_OPTIONS, type RecommenderOptions } from './options.js';
import { familyIndex, periodsOf } from './periods.js';
import type { Posterior } from './posterior.js';
import { bySide, SIDES, type Ratings } from './ratings.js';
import { Recommender } from './recommender.js';
import { rowNames } from './rows.js';
import { withPosterior } from './saved.js';

/** The sd that an offset is expected to have, against that of the ratings. A vaguer prior would widen the intervals of new days. */
const OFFSET_SHARE = 0.07;

function summarise({ values, count }: Ratings): Pick<Posterior, 'mean' | 'range'> & { sd: number } {
  const range: Posterior['range'] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  if (range[0] === range[1]) {
    throw new PolyadError(
      `every rating is ${range[0]}, so there is nothing to predict. For clicks or purchases, fit a Poisson or Bernoulli model with absent cells zero`,
    );
  }
  const mean = values.reduce((total, value) => total + value) / count;
  const sd = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / count);
  if (sd < 1e-18) throw new PolyadError('the ratings differ by too little for single precision; rescale them');
  return { mean, range, sd };
}

function repeatedPairs({ coords, labels, count }: Ratings): number {
  const pairs = new Float64Array(count)
    .map((_, row) => coords.user[row] * labels.item.length + coords.item[row])
    .sort();
  return pairs.reduce((repeats, pair, row) => repeats + Number(pair === pairs[row - 1]), 0);
}

function warningsOf(ratings: Ratings, tables: Tables): string[] {
  const warnings = [...ratings.warnings];
  const repeats = repeatedPairs(ratings);
  if (repeats)
    warnings.push(
      `some users rate an item more than once, and each rating counts: ${repeats} of ${ratings.count} are repeats`,
    );
  for (const side of SIDES) {
    const [table, labels] = [tables[side], ratings.labels[side]];
    const unlisted = table ? labels.filter((label) => !table.features.has(label)).length : 0;
    if (unlisted)
      warnings.push(
        `the table of ${side}s has no row for ${unlisted} of the ${labels.length} ${side}s that have ratings`,
      );
    warnings.push(...(table?.warnings ?? []));
    if (table && !table.attributes.length) warnings.push(`no column of the table of ${side}s gives a feature`);
  }
  return warnings;
}

export function recipeOf(ratings: Ratings, given: RecommenderOptions): Recipe {
  const warnings: string[] = [];
  const options = readOptions('a recommender', RECOMMENDER_OPTIONS, given, warnings);
  const { rank, implicit, iterations = SETTINGS.iterations.default as number, resume } = options;
  const { burnIn = resume ? undefined : Math.floor(iterations / 10) } = options;
  const { sd, ...summary } = summarise(ratings);
  const unit = unitFor(sd);
  const tables = bySide((side) => {
    const records = options[`${side}s`];
    return (
      records &&
      understandSideTable(keyTable(frameOf(records, `${side}s`), side, ratings.labels[side], ratings.columns[side]))
    );
  });

  const periods = periodsOf(ratings);
  const labels = [ratings.labels.user, ratings.labels.item, ...(periods ? [null] : [])];
  const R: SparseTensor = {
    coords: [ratings.coords.user, ratings.coords.item, ...(periods ? [periods.ofRating] : [])],
    values: unit === 1 ? ratings.values : ratings.values.map((value) => value / unit),
    shape: labels.map((list) => list?.length ?? periods!.count),
    labels,
    absent: 'missing',
    keepsRepeats: true,
  };
  const data: Record<string, Tensor> = { R };
  const terms = ['mu[]', 'b[user]', 'c[item]', ...(rank ? ['P[user,r] Q[item,r]'] : [])];
  const priors = SIDES.map((side) => {
    const { features, groups } = designOf(ratings.labels[side], tables[side]);
    const hasGroups = groups.shape[0] > 1;
    Object.assign(data, { [`${side}Features`]: features }, hasGroups && { [`${side}Groups`]: groups });
    const stated = [
      `features=${side}Features[${side},${side}Feature]`,
      ...(hasGroups ? [`groups=${side}Groups[${side}Feature]`] : []),
      ...(implicit ? ['pattern=R'] : []),
    ];
    return `${rowNames(side, rank! + 1).join(', ')} ~ regression(${stated.join(', ')})`;
  });
  periods?.families.forEach(({ keys, parents }, family) => {
    const index = familyIndex(family);
    data[`${index}Of`] = membership(parents, [periods.count, keys.length]);
    terms.push(`${index}Of[period,${index}] ${index}Offset[${index}]`);
    priors.push(`${index}Offset ~ normal(scale=${Number(((OFFSET_SHARE * sd) / unit).toPrecision(3))})`);
  });

  const own = {
    data,
    sizes: rank ? { r: rank } : undefined,
    init: { mu: rowMajor(Float64Array.of(summary.mean / unit), []) },
    fixed: ['mu'],
  };
  return {
    text: [`R[user,item${periods ? ',period?' : ''}] ~ gaussian(${terms.join(' + ')}, weight=learn)`, ...priors].join(
      '\n',
    ),
    options: {
      ...within(
        FIT_OPTIONS,
        unwrapped(options, (fitted) => new Recommender(fitted)),
      ),
      ...own,
      method: 'gibbs',
      burnIn,
    },
    warnings: [...warnings, ...warningsOf(ratings, tables), ...(periods?.warning ? [periods.warning] : [])],
    summary: 'blocks',
    finish(record) {
      // With no sweep done there is nothing to predict from.
      if (!record.blocks) throw reasonOf(options.signal);
      const stopped = `stopped after ${record.iterations} of ${record.settings.iterations} sweeps, so the predictions are rougher`;
      const posterior = { ...posteriorOf(record, ratings, tables, periods), ...summary, unit };
      return withPosterior(
        { ...record, warnings: [...record.warnings, ...(record.aborted ? [stopped] : [])] },
        posterior,
      );
    },
  };
}

export const train = async (ratings: Ratings, options: RecommenderOptions): Promise<Recommender> =>
  new Recommender(await fitRecipe(recipeOf(ratings, options)));
