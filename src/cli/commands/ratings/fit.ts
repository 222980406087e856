/** `polyad ratings`. */
import { PolyadError } from '../../../base/errors.js';
import { readOptions as checkOptions, within } from '../../../base/options.js';
import { saveModel } from '../../../factorization/result/model-file-node.js';
import type { MpiCluster } from '../../../factorization/run/options.js';
import { readFrame } from '../../../io/node.js';
import { DAY } from '../../../io/time/dates.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { checkEvaluateOptions, EVALUATE_OPTIONS, type EvaluateOptions } from '../../../models/ratings/answers.js';
import { OWN_OPTIONS } from '../../../models/ratings/models.js';
import { KIND_OPTIONS, type RecommenderOptions } from '../../../models/ratings/options.js';
import {
  bySide,
  readRatings,
  type Feedback,
  type Ratings,
  type RatingsReading,
} from '../../../models/ratings/ratings.js';
import { train } from '../../../models/ratings/recipe.js';
import { holdOutRatings } from '../../../models/ratings/split.js';
import { validateFolds, type CrossValidationOptions } from '../../../models/ratings/validate.js';
import { LabelIndex } from '../../../tensor/labels.js';
import type { FitCommandFlags } from '../../shared/fit-flags.js';
import { note, print, printJson, warn } from '../../shared/output.js';
import { withProgress } from '../../shared/progress.js';
import { checkReadFlags, readOptions } from '../../shared/read-flags.js';
import { checkpointing, checkWritable } from '../fit/run.js';
import { describe, type Outcome } from './describe.js';
import { columnsOf, readIfGiven, type TableFlags } from './tables.js';

export interface RatingsFlags
  extends
    TableFlags,
    Omit<CrossValidationOptions<Feedback>, 'users' | 'items' | 'resume' | 'mpi'>,
    Pick<FitCommandFlags, 'checkpoint' | 'resume' | 'mpi'> {
  test?: string;
  users?: string;
  items?: string;
  out?: string;
  holdout?: number;
  json?: boolean;
  quiet?: boolean;
}

type Options = RecommenderOptions<Feedback>;

const scoringOf = (flags: RatingsFlags): EvaluateOptions => within(EVALUATE_OPTIONS, flags);

function checkFlags(flags: RatingsFlags): void {
  checkOptions('polyad ratings', { ...KIND_OPTIONS, ...EVALUATE_OPTIONS }, flags, []);
  if (flags.feedback === 'implicit' && (flags.liked !== undefined || flags.by === 'rating'))
    throw new PolyadError(
      `implicit feedback has no ratings, so leave out ${flags.by === 'rating' ? '--by rating' : '--liked'}`,
    );
  if (flags.by && !flags.lists) throw new PolyadError('give either --by or --no-lists, not both');
  checkReadFlags(flags, ['train', 'test', 'users', 'items']);
  checkEvaluateOptions(flags);
  const ways = (['test', 'holdout', 'folds'] as const).filter((name) => flags[name] !== undefined);
  if (ways.length > 1) throw new PolyadError(`give either --${ways[0]} or --${ways[1]}, not both`);
  if (flags.folds !== undefined && flags.out !== undefined) {
    throw new PolyadError(
      '--folds fits several models, so there is none for --out; run again without --folds to save one',
    );
  }
  if (flags.split !== undefined && flags.folds === undefined && !holdsOut(flags)) {
    throw new PolyadError('--split says what --holdout or --folds holds out; give one of them');
  }
}

/** A run that neither saves nor tests would show nothing, so it tests. */
function holdsOut({ holdout, test, out }: RatingsFlags): boolean {
  return holdout !== undefined || (test === undefined && out === undefined);
}

async function crossValidate(ratings: Ratings, options: Options, flags: RatingsFlags): Promise<Outcome> {
  const { inputs, warnings, folds, ...scores } = await withProgress(
    (hooks) =>
      validateFolds(ratings, {
        ...options,
        ...hooks,
        ...scoringOf(flags),
        folds: flags.folds,
        split: flags.split,
      }).catch((error) => {
        throw hooks.signal.aborted ? new PolyadError('stopped before the last fold ended') : error;
      }),
    flags.quiet,
  );
  return { inputs, warnings, scores, folds };
}

/** In seconds. Days counted from the start of a study, beside dates, are further apart than this. */
const UNLIKE_TIMES = 40 * 365 * DAY;

/** Beyond this, the fit for lists by interest takes long enough to be announced. */
const MANY_RATINGS = 1e6;

function earlierOf({ columns, dates, labels }: Ratings): RatingsReading['earlier'] {
  const known = bySide((side) => new LabelIndex(labels[side]));
  return { columns, order: dates, knows: (side, id) => known[side].find(id) !== undefined };
}

async function fitOnce(ratings: Ratings, options: Options, flags: RatingsFlags): Promise<Outcome> {
  const testTable = await readIfGiven(flags.test, 'test', flags);
  const columns = { ...columnsOf(flags), ...(!ratings.times && { time: false as const }) };
  const { train: training, test } = holdsOut(flags)
    ? holdOutRatings(ratings, flags)
    : {
        train: ratings,
        test: testTable && readRatings(testTable, { columns, earlier: earlierOf(ratings), feedback: flags.feedback }),
      };
  const model = await withProgress(
    (hooks) =>
      train(training, { ...options, ...hooks }).catch((error) => {
        throw error === hooks.signal.reason ? new PolyadError('stopped before there was a model to keep') : error;
      }),
    flags.quiet,
  );
  const hasRatings = model.feedback === 'explicit';
  const warnings = [...new Set([...model.warnings, ...(test?.warnings ?? [])])];
  if (hasRatings && test && training.times && !test.times) {
    warnings.push('the training ratings have times and the test ratings have none; --no-time may predict them better');
  }
  if (hasRatings && test?.times && training.times && Math.abs(test.times[0] - training.times[0]) > UNLIKE_TIMES) {
    warnings.push('the test times lie over 40 years from the training times; do both files write them in one unit?');
  }
  if (options.mpi?.rank) return { inputs: model.inputs, warnings };

  const save = async (): Promise<void> => {
    for (const path of new Set([flags.out, flags.checkpoint])) if (path) await saveModel(path, model);
  };
  const scoring = { ...scoringOf(flags), ...(model.aborted && { lists: false }) };
  // Lists by interest need a second fit, which the file then holds. The first is not put at risk for it.
  await save();
  if (hasRatings && scoring.lists && flags.by !== 'rating' && flags.out !== undefined) {
    if (!flags.quiet && training.count > MANY_RATINGS)
      note('saved; now fitting the lists by interest, which --no-lists skips');
    await model.recommendAll([], { by: 'interest', ...within<BackendOptions>(BACKEND_OPTIONS, flags) });
    await save();
  }
  return { inputs: model.inputs, warnings, model, scores: test && (await model.evaluate(test, scoring)) };
}

/** Under MPI, every rank reads the files, and rank 0 alone prints and writes. */
export async function runRatings(path: string, flags: RatingsFlags, mpi?: MpiCluster): Promise<void> {
  if (flags.mpi && !mpi) {
    const [{ onRanks }, { clusterOf }] = await Promise.all([
      import('../../shared/on-ranks.js'),
      import('../../../factorization/mpi/fit.js'),
    ]);
    return onRanks((world) => runRatings(path, { ...flags, quiet: flags.quiet || world.rank > 0 }, clusterOf(world)));
  }
  checkFlags(flags);
  await Promise.all([flags.out, flags.checkpoint].map(checkWritable));
  const ratings = readRatings(await readFrame(path, readOptions(flags, 'train')), {
    columns: columnsOf(flags),
    feedback: flags.feedback,
  });
  const { iterations, seed } = flags;
  const [users, items] = [
    await readIfGiven(flags.users, 'users', flags),
    await readIfGiven(flags.items, 'items', flags),
  ];
  const options = {
    users,
    items,
    // A switch that was not turned off reads as true.
    ...Object.fromEntries(
      Object.entries(within({ ...KIND_OPTIONS, ...OWN_OPTIONS }, flags)).filter(([, value]) => value !== true),
    ),
    iterations,
    seed,
    ...within<BackendOptions>(BACKEND_OPTIONS, flags),
    mpi,
    ...(await checkpointing(flags)),
  };
  const outcome = await (flags.folds === undefined ? fitOnce : crossValidate)(ratings, options, flags);
  if (mpi?.rank) return;
  const { scores, model, ...rest } = outcome;
  warn(outcome.warnings);
  if (!flags.json) return print(describe(outcome, flags));
  const course = model && {
    model: model.model,
    chosen: model.chosen,
    iterations: model.iterations,
    backend: model.backend,
    precision: model.precision,
    aborted: model.aborted,
  };
  printJson({ ...scores, ...course, ...rest });
}
