/** Fits on training rows and scores on the others. */
import { fitRecipe } from '../../factorization/run/fit.js';
import { reasonOf, search } from '../../factorization/tasks/search.js';
import { frameOf } from '../../io/table/records.js';
import { unwrapped } from '../named.js';
import { meanEvaluation, type Evaluation } from './evaluation.js';
import type { RecommenderOptions } from './options.js';
import type { Ratings } from './ratings.js';
import { recipeOf } from './recipe.js';
import { checkEvaluateOptions, Recommender, type EvaluateOptions } from './recommender.js';
import { foldsOf, type SplitOptions } from './split.js';

export interface CrossValidationOptions extends RecommenderOptions, SplitOptions, EvaluateOptions {
  /** Default 5. */
  folds?: number;
}

/** The mean of each score over the folds. */
export interface CrossValidation extends Evaluation {
  folds: Evaluation[];
  /** Those of the first fold's recommender. */
  inputs: Recommender['inputs'];
  warnings: string[];
}

type Fold = Pick<CrossValidation, 'inputs' | 'warnings'> & { score: number; scores: Evaluation };

/** Progress counts the sweeps of all folds together. A run that is stopped rejects, since part of one is no score. */
export async function validateFolds(ratings: Ratings, options: CrossValidationOptions): Promise<CrossValidation> {
  const { folds: count = 5, split, level, top, liked, onProgress, ...fitting } = options;
  checkEvaluateOptions(options);
  // An iterator of records can be read only once.
  const [users, items] = (['users', 'items'] as const).map((name) => options[name] && frameOf(options[name], name));
  const { tried, aborted } = await search<{ train: Ratings; test: Ratings }, Fold>(
    {
      candidates: () => foldsOf(ratings, count, { split, seed: options.seed }),
      fit(fold, hooks, place) {
        const recipe = recipeOf(fold.train, { ...fitting, users, items, resume: hooks.resume });
        const overFolds: typeof onProgress = ({ iteration, iterations, ...rest }) =>
          onProgress?.({ ...rest, iteration: place * iterations + iteration, iterations: count * iterations });
        return fitRecipe({ ...recipe, options: { ...recipe.options, ...hooks, onProgress: overFolds } });
      },
      async score(fold, fitted) {
        const model = new Recommender(fitted);
        const scores = await model.evaluate(fold.test, { level, top, liked });
        return { score: scores.rmse, scores, inputs: model.inputs, warnings: model.warnings };
      },
    },
    unwrapped(options, (fitted) => new Recommender(fitted)),
  );
  if (aborted) throw reasonOf(options.signal);
  const [folds, [{ inputs, warnings }]] = [tried.map(({ scores }) => scores), tried];
  return { ...meanEvaluation(folds), folds, inputs: { ...inputs, ratings: ratings.count }, warnings };
}
