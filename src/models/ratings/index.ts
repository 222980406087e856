/** Recommenders. Their code is loaded on first use. */
import { PolyadError } from '../../base/errors.js';
import { passing, readOptions } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import type { Recipe } from '../../factorization/run/options.js';
import type { Records } from '../../io/table/records.js';
import { inTurns } from '../../kernels/platform.js';
import { selectable } from '../named.js';
import type { RatingColumns } from './columns.js';
import type { RecommenderOptions } from './options.js';
import type { Feedback, RatingRecord } from './ratings.js';
import type { Recommender } from './recommender.js';
import type { RatingSplitOptions } from './split.js';
import type { CrossValidation, CrossValidationOptions } from './validate.js';

export { auc, averagePrecision, mae, ndcgAt, poissonDeviance, precisionAt, rmse } from '../../math/metrics.js';
export type {
  EvaluateOptions,
  Prediction,
  PredictOptions,
  RecommenderFoldInOptions,
  RecommendOptions,
  SimilarItem,
  TopOptions,
  Unknown,
} from './answers.js';
export type { CatalogueScores, Evaluation, ListScores } from './evaluation.js';
export type { ListScore } from './list-scores.js';
export type { Inputs } from './catalogue.js';
export type { RecommenderModelName } from './posterior.js';
export type { ListOrder } from './rankings.js';
export type { RatingsInput } from './ratings.js';
export type { RatingSplitOptions } from './split.js';
export type { ColumnUse } from '../features/side-table.js';
export type {
  CrossValidation,
  CrossValidationOptions,
  Feedback,
  RatingColumns,
  RatingRecord,
  Recommender,
  RecommenderOptions,
};

async function recipeFor<Kind extends Feedback>(
  ratings: Records,
  options: RecommenderOptions<Kind> = {},
): Promise<Recipe> {
  const [{ readRatings }, { recipeOf }] = await Promise.all([import('./ratings.js'), import('./recipe.js')]);
  return recipeOf(await inTurns(readRatings.work(ratings, options)), options);
}

/** `select` scores held-out cells of a model's observations, which say nothing of its ratings if they are made from all of them. */
function recipeToSelect(ratings: Records, options?: RecommenderOptions<Feedback>): Promise<Recipe> {
  if (options?.model !== 'zero-imputation') return recipeFor(ratings, options);
  throw new PolyadError(
    "select cannot score model 'zero-imputation', which chooses its own rank; use crossValidateRatings",
  );
}

/** Fits a model to records of a user, an item, a rating and perhaps a time; or, with `feedback: 'implicit'`, to pairs. */
export const recommender = Object.assign(
  async <Kind extends Feedback = 'explicit'>(
    ratings: Records,
    options?: RecommenderOptions<Kind>,
  ): Promise<Recommender<Kind>> => recommenderFrom(await fitRecipe(await recipeFor(ratings, options))),
  selectable(recipeToSelect),
);

/** The recommender in what `loadModel`, `decodeModel` or `recommender.select` gives. */
export async function recommenderFrom<Kind extends Feedback = 'explicit'>(fitted: Fitted): Promise<Recommender<Kind>> {
  return new (await import('./recommender.js')).Recommender(fitted);
}

/** Holds out a share of the ratings: by default a fifth, at random. */
export async function splitRatings(
  ratings: Records,
  options: RatingSplitOptions & { holdout?: number; columns?: RatingColumns; feedback?: Feedback } = {},
): Promise<{ train: RatingRecord[]; test: RatingRecord[] }> {
  readOptions('splitRatings', passing(['holdout', 'split', 'seed', 'columns', 'feedback']), options);
  const [{ readRatings }, { holdOutRatings }] = await Promise.all([import('./ratings.js'), import('./split.js')]);
  const { train, test } = holdOutRatings(await inTurns(readRatings.work(ratings, options)), options);
  return { train: train.toRecords(), test: test.toRecords() };
}

/** Fits a recommender for each fold, and scores it on the ratings that it did not see. */
export async function crossValidateRatings<Kind extends Feedback = 'explicit'>(
  ratings: Records,
  options: CrossValidationOptions<Kind> = {},
): Promise<CrossValidation<Kind>> {
  const [{ readRatings }, { validateFolds }] = await Promise.all([import('./ratings.js'), import('./validate.js')]);
  return validateFolds(await inTurns(readRatings.work(ratings, options)), options);
}
