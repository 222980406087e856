/** Fits on training rows and scores on the others. */
import { meanEvaluation, type Evaluation } from './evaluation.js';
import type { RecommenderOptions } from './options.js';
import type { Ratings } from './ratings.js';
import { checkEvaluateOptions, Recommender, type EvaluateOptions } from './recommender.js';
import { foldsOf, type SplitOptions } from './split.js';
import { sheetOf } from '../features/sheet.js';
import { train } from './train.js';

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

/** Progress counts the sweeps of all folds together. A run that is stopped rejects, since part of one is no score. */
export async function validateFolds(ratings: Ratings, options: CrossValidationOptions): Promise<CrossValidation> {
  const { folds: count = 5, split, level, top, liked, onProgress, ...fitting } = options;
  checkEvaluateOptions(options);
  // An iterator of records can be read only once.
  const [users, items] = (['users', 'items'] as const).map((name) => options[name] && sheetOf(options[name], name));
  const folds: Evaluation[] = [];
  let first: Pick<CrossValidation, 'inputs' | 'warnings'> | undefined;
  for (const fold of foldsOf(ratings, count, { split, seed: options.seed })) {
    const model = new Recommender(
      await train(fold.train, {
        ...fitting,
        users,
        items,
        onProgress: ({ iteration, iterations, ...rest }) =>
          onProgress?.({ ...rest, iteration: folds.length * iterations + iteration, iterations: count * iterations }),
      }),
    );
    options.signal?.throwIfAborted();
    folds.push(await model.evaluate(fold.test, { level, top, liked }));
    first ??= { inputs: { ...model.inputs, ratings: ratings.count }, warnings: model.warnings };
  }
  return { ...meanEvaluation(folds), folds, ...first! };
}
