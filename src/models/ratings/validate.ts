/** Fits on training rows and scores on the others. */
import { readOptions, within } from '../../base/options.js';
import { WHOLE_BY_DEFAULT } from '../../factorization/run/abort.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { search } from '../../factorization/tasks/search.js';
import { frameOf } from '../../io/table/records.js';
import { BACKEND_OPTIONS } from '../../kernels/open.js';
import { unwrapped } from '../named.js';
import { checkEvaluateOptions, type EvaluateOptions } from './answers.js';
import type { Inputs } from './catalogue.js';
import { meanEvaluation, type Evaluation } from './evaluation.js';
import type { RecommenderOptions } from './options.js';
import type { Feedback, Ratings } from './ratings.js';
import { recipeOf } from './recipe.js';
import { Recommender } from './recommender.js';
import { foldsOf, type RatingSplitOptions } from './split.js';

export interface CrossValidationOptions<Kind extends Feedback = 'explicit'>
  extends RecommenderOptions<Kind>, RatingSplitOptions, Omit<EvaluateOptions, 'signal'> {
  /** Default 5. */
  folds?: number;
}

/** The mean of each score over the folds. */
export interface CrossValidation<Kind extends Feedback = 'explicit'> extends Evaluation<Kind> {
  folds: Evaluation<Kind>[];
  /** With `partial`: whether the signal came before the last fold was scored. */
  aborted?: boolean;
  /** Those of the first fold's recommender. */
  inputs: Inputs;
  warnings: string[];
}

/** Progress counts the sweeps of all folds together. */
export async function validateFolds<Kind extends Feedback>(
  ratings: Ratings,
  options: CrossValidationOptions<Kind>,
): Promise<CrossValidation<Kind>> {
  type Fold = Pick<CrossValidation, 'inputs' | 'warnings'> & { score: number; scores: Evaluation<Kind> };
  const { folds: count = 5, split, level, top, liked, lists, by, onProgress, ...fitting } = options;
  checkEvaluateOptions(options);
  const { partial } = readOptions('crossValidateRatings', WHOLE_BY_DEFAULT, options, []);
  // An iterator of records can be read only once.
  const [users, items] = (['users', 'items'] as const).map((name) => options[name] && frameOf(options[name], name));
  const scoring = { ...within(BACKEND_OPTIONS, options), level, top, liked, lists, by, signal: options.signal };
  let done = 0;
  const { tried, aborted } = await search<{ train: Ratings; test: Ratings }, Fold>(
    {
      candidates: () => foldsOf(ratings, count, { split, seed: options.seed }),
      async fit(fold, hooks, place) {
        const overFolds: typeof onProgress = ({ iteration, iterations, ...rest }) => {
          const before = done || place * iterations;
          onProgress?.({ ...rest, iteration: before + iteration, iterations: before + (count - place) * iterations });
        };
        const recipe = await recipeOf(fold.train, {
          ...fitting,
          users,
          items,
          resume: hooks.resume,
          onProgress: overFolds,
        });
        const fitted = await fitRecipe({ ...recipe, options: { ...recipe.options, ...hooks } });
        done = (done || place * fitted.iterations) + fitted.iterations;
        return fitted;
      },
      async score(fold, fitted) {
        const model = new Recommender<Kind>(fitted);
        const scores = await model.evaluate(fold.test, scoring);
        return { score: scores.rmse ?? 0, scores, inputs: model.inputs, warnings: model.warnings };
      },
    },
    unwrapped({ ...options, partial }, (fitted) => new Recommender<Kind>(fitted)),
  );
  const [folds, [{ inputs, warnings }]] = [tried.map(({ scores }) => scores), tried];
  return {
    ...meanEvaluation(folds),
    folds,
    inputs: { ...inputs, ratings: ratings.count },
    warnings,
    ...(partial && { aborted }),
  };
}
