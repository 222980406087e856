/** From ratings and a recommender's options to the fit of the model that they ask for. */
import { PolyadError } from '../../base/errors.js';
import { readOptions, unused, within } from '../../base/options.js';
import type { Work } from '../../base/work.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, type Recipe } from '../../factorization/run/options.js';
import { frameOf } from '../../io/table/records.js';
import { inTurns } from '../../kernels/platform.js';
import { forEachRepeat } from '../../tensor/repeats.js';
import { keyTable, understandSideTable } from '../features/side-table.js';
import { unwrapped } from '../named.js';
import { catalogueOf, type Tables } from './catalogue.js';
import { KINDS, OWN_OPTIONS } from './models.js';
import { KIND_OPTIONS, RECOMMENDER_OPTIONS, type RecommenderOptions } from './options.js';
import { bySide, SIDES, type Feedback, type Ratings } from './ratings.js';
import { Recommender } from './recommender.js';
import { warningsOfCounts } from './scale.js';

function* warningsOfRepeats({ coords, count }: Ratings): Work<string[]> {
  let repeats = 0;
  yield* forEachRepeat.work([coords.user, coords.item], count, () => repeats++);
  return repeats
    ? [`some users rate an item more than once, and each rating counts: ${repeats} of ${count} are repeats`]
    : [];
}

function warningsOfTables(ratings: Ratings, tables: Tables): string[] {
  const warnings: string[] = [];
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

export async function recipeOf<Kind extends Feedback>(
  ratings: Ratings,
  given: RecommenderOptions<Kind>,
): Promise<Recipe> {
  const { feedback, model } = readOptions('a recommender', KIND_OPTIONS, given, []);
  const isImplicit = feedback === 'implicit';
  if (isImplicit && model && model !== 'static')
    throw new PolyadError(`model '${model}' is for ratings; implicit feedback has one model, so leave model out`);
  const kind = KINDS[isImplicit ? 'implicit' : (model ?? 'static')];
  const owner = isImplicit ? 'implicit feedback' : `model '${model ?? 'static'}' of ratings`;
  const table = {
    ...RECOMMENDER_OPTIONS,
    ...unused(Object.keys(OWN_OPTIONS), `${owner} has no use for it`),
    ...kind.options,
  };
  const warnings: string[] = [];
  const options = readOptions('a recommender', table, given, warnings);
  warnings.push(
    ...ratings.warnings,
    ...(isImplicit
      ? []
      : [...(await inTurns(warningsOfCounts(ratings))), ...(await inTurns(warningsOfRepeats(ratings)))]),
  );

  const tables = bySide((side) => {
    const records = options[`${side}s`];
    return (
      records &&
      understandSideTable(keyTable(frameOf(records, `${side}s`), side, ratings.labels[side], ratings.columns[side]))
    );
  });
  const fitting = within(
    FIT_OPTIONS,
    unwrapped(options, (fitted) => new Recommender<Kind>(fitted)),
  );
  const catalogue = await inTurns(catalogueOf(ratings, tables));
  const own = await kind.recipe({ ratings, catalogue }, options as never, fitting);
  return {
    ...own,
    warnings: [...warnings, ...warningsOfTables(ratings, tables), ...(own.warnings ?? [])],
    finish(record) {
      const stopped = `stopped after ${record.iterations} of ${record.settings.iterations + (record.checkpoint?.current.course.added ?? 0)} sweeps, so the predictions are rougher`;
      return own.finish!({ ...record, warnings: [...record.warnings, ...(record.aborted ? [stopped] : [])] });
    },
  };
}

export const train = async <Kind extends Feedback>(
  ratings: Ratings,
  options: RecommenderOptions<Kind>,
): Promise<Recommender<Kind>> => new Recommender(await fitRecipe(await recipeOf(ratings, options)));
