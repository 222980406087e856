/** What `polyad ratings` prints. */
import type { ColumnUse } from '../../../models/features/side-table.js';
import { DEFAULT_LEVEL, DEFAULT_TOP, type EvaluateOptions } from '../../../models/ratings/answers.js';
import type { Inputs } from '../../../models/ratings/catalogue.js';
import type { CatalogueScores, Evaluation } from '../../../models/ratings/evaluation.js';
import type { Feedback } from '../../../models/ratings/ratings.js';
import type { Recommender } from '../../../models/ratings/recommender.js';
import { table } from '../../shared/output.js';

export interface Outcome {
  inputs: Inputs;
  warnings: string[];
  scores?: Evaluation<Feedback>;
  folds?: Evaluation<Feedback>[];
  model?: Recommender<Feedback>;
}

type Flags = EvaluateOptions & { feedback?: Feedback; out?: string };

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
  { count, unknown, rmse, mae, coverage, auc, precision, ndcg }: Evaluation<Feedback>,
  flags: Flags,
): string[][] {
  const { level = DEFAULT_LEVEL, top = DEFAULT_TOP } = flags;
  const percent = (share: number): string => `${Number((100 * share).toFixed(1))}%`;
  const noun = rmse === null ? 'pair' : 'rating';
  const tested = [
    'tested on',
    `${count} ${noun}s${unknown ? `, ${unknown} of a user or item with no training ${noun}` : ''}`,
  ];
  if (rmse === null) return [tested];
  const order = `auc ${auc?.toFixed(4)}, precision@${top} ${precision?.toFixed(4)}, ndcg@${top} ${ndcg?.toFixed(4)}`;
  return [
    tested,
    ['rmse', rmse.toPrecision(4)],
    ['mae', mae!.toPrecision(4)],
    ['coverage', `${percent(coverage!)} within the ${percent(level)} intervals`],
    ...(auc === null ? [] : [['order', `${order}, among each user's held-out items alone`]]),
  ];
}

function describeLists({ users, popularity, ...orders }: CatalogueScores, { top = DEFAULT_TOP, liked }: Flags): string {
  const kinds = (['all', 'liked'] as const).filter((kind) => popularity[kind]);
  const heads = kinds.flatMap((kind) =>
    ['ndcg', 'recall'].map((name) => `${kind === 'all' ? '' : `${kind} `}${name}@${top}`),
  );
  const rows = Object.entries({ ...orders, popularity }).map(([order, scores]) => [
    `by ${order}`,
    ...kinds.flatMap((kind) => [scores[kind]!.ndcg.toFixed(4), scores[kind]!.recall.toFixed(4)]),
  ]);
  const ofLiked = popularity.liked ? `; "liked" counts only those rated ${liked ?? 'the mean'} or more` : '';
  return `Lists over the whole catalogue, for ${users} users. A hit is any held-out item${ofLiked}.\n${table([['', ...heads], ...rows])}`;
}

export function describe({ inputs, scores, folds, model }: Outcome, flags: Flags): string {
  const isImplicit = flags.feedback === 'implicit';
  const columns = Object.entries(inputs.columns).map(
    ([role, column]) => `${isImplicit && role === 'rating' ? 'count' : role}: ${column}`,
  );
  const fitted =
    model && `${model.users.length} users, ${model.items.length} items, ${model.iterations} sweeps on ${model.backend}`;
  const chosen = Object.entries(model?.chosen ?? {}).map((setting) => setting.join(' '));
  const byFold = folds?.map(({ rmse, lists }) => (rmse ?? lists?.interest?.all?.ndcg)?.toPrecision(4));
  const summary = table([
    [isImplicit ? 'pairs' : 'ratings', `${inputs.ratings} (${columns.join(', ')})`],
    ...describeColumns('users', inputs.users),
    ...describeColumns('items', inputs.items),
    ...(fitted ? [['fitted', fitted]] : []),
    ...(chosen.length ? [['settings', chosen.join(', ')]] : []),
    ...(byFold ? [[`${isImplicit ? 'ndcg' : 'rmse'} by fold`, byFold.join(' ')]] : []),
    ...(scores ? describeScores(scores, flags) : []),
    ...(flags.out === undefined ? [] : [['saved', flags.out]]),
  ]);
  return scores?.lists?.users ? `${summary}\n\n${describeLists(scores.lists, flags)}` : summary;
}
