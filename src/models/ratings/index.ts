/** Rating prediction. Its code is loaded on first use. */
import type { Fitted } from '../../factorization/result/fitted.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import type { Recipe } from '../../factorization/run/options.js';
import type { Records } from '../../io/table/records.js';
import { selectable } from '../named.js';
import type { RatingColumns } from './columns.js';
import type { RecommenderOptions } from './options.js';
import type { RatingRecord } from './ratings.js';
import type { Recommender } from './recommender.js';
import type { SplitOptions } from './split.js';
import type { CrossValidation, CrossValidationOptions } from './validate.js';

export { auc, averagePrecision, mae, ndcgAt, poissonDeviance, precisionAt, rmse } from '../../math/metrics.js';
export type { Evaluation } from './evaluation.js';
export type { Prediction, SimilarItem } from './recommender.js';
export type { CrossValidation, CrossValidationOptions, RatingColumns, RatingRecord, Recommender, RecommenderOptions };

async function recipeFor(ratings: Records, options: RecommenderOptions = {}): Promise<Recipe> {
  const [{ readRatings }, { recipeOf }] = await Promise.all([import('./ratings.js'), import('./recipe.js')]);
  return recipeOf(readRatings(ratings, options), options);
}

/** Fits a Bayesian model to records of a user, an item, a rating and perhaps a time. */
export const recommender = Object.assign(
  async (ratings: Records, options?: RecommenderOptions): Promise<Recommender> =>
    recommenderFrom(await fitRecipe(await recipeFor(ratings, options))),
  selectable(recipeFor),
);

/** The recommender in what `loadModel`, `decodeModel` or `recommender.select` gives. */
export async function recommenderFrom(fitted: Fitted): Promise<Recommender> {
  return new (await import('./recommender.js')).Recommender(fitted);
}

/** Holds out a share of the ratings: by default a fifth, at random. */
export async function splitRatings(
  ratings: Records,
  options: SplitOptions & { holdout?: number; columns?: RatingColumns } = {},
): Promise<{ train: RatingRecord[]; test: RatingRecord[] }> {
  const [{ readRatings }, { holdOutRatings }] = await Promise.all([import('./ratings.js'), import('./split.js')]);
  const { train, test } = holdOutRatings(readRatings(ratings, options), options);
  return { train: train.toRecords(), test: test.toRecords() };
}

/** Fits a recommender for each fold, and scores it on the ratings that it did not see. */
export async function crossValidateRatings(
  ratings: Records,
  options: CrossValidationOptions = {},
): Promise<CrossValidation> {
  const [{ readRatings }, { validateFolds }] = await Promise.all([import('./ratings.js'), import('./validate.js')]);
  return validateFolds(readRatings(ratings, options), options);
}
