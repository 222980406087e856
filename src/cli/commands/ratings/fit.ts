/** `polyad ratings`. */
import { PolyadError } from '../../../base/errors.js';
import { within } from '../../../base/options.js';
import { saveModel } from '../../../factorization/result/model-file-node.js';
import type { Cluster } from '../../../factorization/run/options.js';
import { readFrame } from '../../../io/node.js';
import { DAY } from '../../../io/time/dates.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import type { ColumnUse } from '../../../models/features/side-table.js';
import type { Evaluation } from '../../../models/ratings/evaluation.js';
import type { RecommenderOptions } from '../../../models/ratings/options.js';
import type { Inputs } from '../../../models/ratings/posterior.js';
import { bySide, readRatings, type Ratings, type RatingsReading } from '../../../models/ratings/ratings.js';
import { train } from '../../../models/ratings/recipe.js';
import { checkEvaluateOptions, DEFAULT_LEVEL, DEFAULT_TOP, Recommender } from '../../../models/ratings/recommender.js';
import { holdOutRatings } from '../../../models/ratings/split.js';
import { validateFolds, type CrossValidationOptions } from '../../../models/ratings/validate.js';
import { LabelIndex } from '../../../tensor/labels.js';
import type { FitCommandFlags } from '../../shared/fit-flags.js';
import { print, printJson, table, warn } from '../../shared/output.js';
import { withProgress } from '../../shared/progress.js';
import { checkReadFlags, readOptions } from '../../shared/read-flags.js';
import { checkpointing, checkWritable } from '../fit/run.js';
import { columnsOf, readIfGiven, type TableFlags } from './tables.js';

export interface RatingsFlags
  extends
    TableFlags,
    Omit<CrossValidationOptions, 'users' | 'items' | 'resume' | 'mpi'>,
    Pick<FitCommandFlags, 'checkpoint' | 'resume' | 'mpi'> {
  test?: string;
  users?: string;
  items?: string;
  out?: string;
  holdout?: number;
  json?: boolean;
  quiet?: boolean;
}

interface Outcome {
  inputs: Inputs;
  warnings: string[];
  scores?: Evaluation;
  folds?: Evaluation[];
  model?: Recommender;
}

function checkFlags(flags: RatingsFlags): void {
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

async function crossValidate(ratings: Ratings, options: RecommenderOptions, flags: RatingsFlags): Promise<Outcome> {
  const { split, level, top, liked } = flags;
  const { inputs, warnings, folds, ...scores } = await withProgress(
    (hooks) =>
      validateFolds(ratings, { ...options, ...hooks, folds: flags.folds, split, level, top, liked }).catch((error) => {
        throw hooks.signal.aborted ? new PolyadError('stopped before the last fold ended') : error;
      }),
    flags.quiet,
  );
  return { inputs, warnings, scores, folds };
}

/** In seconds. Days counted from the start of a study, beside dates, are further apart than this. */
const UNLIKE_TIMES = 40 * 365 * DAY;

function earlierOf({ columns, dates, labels }: Ratings): RatingsReading['earlier'] {
  const known = bySide((side) => new LabelIndex(labels[side]));
  return { columns, order: dates, knows: (side, id) => known[side].find(id) !== undefined };
}

async function fitOnce(ratings: Ratings, options: RecommenderOptions, flags: RatingsFlags): Promise<Outcome> {
  const testTable = await readIfGiven(flags.test, 'test', flags);
  const columns = { ...columnsOf(flags), ...(!ratings.times && { time: false as const }) };
  const { train: training, test } = holdsOut(flags)
    ? holdOutRatings(ratings, flags)
    : { train: ratings, test: testTable && readRatings(testTable, { columns, earlier: earlierOf(ratings) }) };
  const model = await withProgress((hooks) => train(training, { ...options, ...hooks }), flags.quiet);
  const warnings = [...new Set([...model.warnings, ...(test?.warnings ?? [])])];
  if (test && training.times && !test.times) {
    warnings.push('the training ratings have times and the test ratings have none; --no-time may predict them better');
  }
  if (test?.times && training.times && Math.abs(test.times[0] - training.times[0]) > UNLIKE_TIMES) {
    warnings.push('the test times lie over 40 years from the training times; do both files write them in one unit?');
  }
  for (const path of new Set(options.mpi?.rank ? [] : [flags.out, flags.checkpoint]))
    if (path) await saveModel(path, model);
  const { level, top, liked } = flags;
  return { inputs: model.inputs, warnings, model, scores: test && (await model.evaluate(test, { level, top, liked })) };
}

/** A line for each column, but one for a run of flags. */
function describeColumns(name: string, uses: readonly ColumnUse[]): string[][] {
  const runs: ColumnUse[][] = [];
  uses.forEach((use, n) => {
    if (use.kind === 'flag' && uses[n - 1]?.kind === 'flag') runs.at(-1)!.push(use);
    else runs.push([use]);
  });
  return runs.map((run, n) => {
    const [{ column, kind, features }] = run;
    const count = features * run.length;
    const what = count
      ? `${kind}, ${count} feature${count > 1 ? 's' : ''}`
      : kind === 'id'
        ? kind
        : `left out: ${kind}`;
    return [n ? '' : name, `${run.length > 1 ? `${column} to ${run.at(-1)!.column}` : column || 'no name'}: ${what}`];
  });
}

function describeScores(
  { count, unknown, rmse, mae, coverage, ...ranking }: Evaluation,
  flags: RatingsFlags,
): string[][] {
  const { level = DEFAULT_LEVEL, top = DEFAULT_TOP } = flags;
  const percent = (share: number): string => `${Number((100 * share).toFixed(1))}%`;
  const scores = { auc: ranking.auc, [`precision@${top}`]: ranking.precision, [`ndcg@${top}`]: ranking.ndcg };
  return [
    ['tested on', `${count} ratings${unknown ? `, ${unknown} of a user or item with no training rating` : ''}`],
    ['rmse', rmse.toPrecision(4)],
    ['mae', mae.toPrecision(4)],
    ['coverage', `${percent(coverage)} within the ${percent(level)} intervals`],
    ...Object.entries(scores).flatMap(([name, score]) => (score === null ? [] : [[name, score.toFixed(4)]])),
  ];
}

function describe({ inputs, scores, folds, model }: Outcome, flags: RatingsFlags): string {
  const columns = Object.entries(inputs.columns).map(([role, column]) => `${role}: ${column}`);
  return table([
    ['ratings', `${inputs.ratings} (${columns.join(', ')})`],
    ...describeColumns('users', inputs.users),
    ...describeColumns('items', inputs.items),
    ...(model
      ? [
          [
            'fitted',
            `${model.users.length} users, ${model.items.length} items, ${model.iterations} sweeps on ${model.backend}`,
          ],
        ]
      : []),
    ...(folds ? [['rmse by fold', folds.map(({ rmse }) => rmse.toPrecision(4)).join(' ')]] : []),
    ...(scores ? describeScores(scores, flags) : []),
    ...(flags.out === undefined ? [] : [['saved', flags.out]]),
  ]);
}

/** Under MPI, every rank reads the files, and rank 0 alone prints and writes. */
export async function runRatings(path: string, flags: RatingsFlags, mpi?: Cluster): Promise<void> {
  if (flags.mpi && !mpi) {
    const [{ onRanks }, { clusterOf }] = await Promise.all([
      import('../../shared/on-ranks.js'),
      import('../../../factorization/mpi/fit.js'),
    ]);
    return onRanks((world) => runRatings(path, { ...flags, quiet: flags.quiet || world.rank > 0 }, clusterOf(world)));
  }
  checkFlags(flags);
  await Promise.all([flags.out, flags.checkpoint].map(checkWritable));
  const ratings = readRatings(await readFrame(path, readOptions(flags, 'train')), { columns: columnsOf(flags) });
  const { rank, implicit, iterations, burnIn, seed } = flags;
  const [users, items] = [
    await readIfGiven(flags.users, 'users', flags),
    await readIfGiven(flags.items, 'items', flags),
  ];
  const options = {
    users,
    items,
    rank,
    implicit,
    iterations,
    burnIn,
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
    iterations: model.iterations,
    backend: model.backend,
    precision: model.precision,
    aborted: model.aborted,
  };
  printJson({ ...scores, ...course, ...rest });
}
