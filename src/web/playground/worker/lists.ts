/** The recommender, for ratings and for clicks. */
import { show } from '../../../base/errors.js';
import type { Progress } from '../../../factorization/run/options.js';
import { DEFAULT_TOP, type Prediction } from '../../../models/ratings/answers.js';
import type { Inputs } from '../../../models/ratings/catalogue.js';
import { recommender, rmse, splitRatings, type RecommenderOptions } from '../../../models/ratings/index.js';
import { readRatings, rowsWhere, type Feedback, type Ratings } from '../../../models/ratings/ratings.js';
import type { Recommender } from '../../../models/ratings/recommender.js';
import type { Shown } from '../code/shown.js';
import { HELD_OUT, splittingOf, type Job, type Score } from '../job.js';
import type { Hooks } from '../protocol.js';
import { SUGGESTED_LABELS } from './factors.js';
import { tableOf } from './inputs.js';
import { keep, latest } from './latest.js';

export interface ListsOutcome extends Pick<Recommender<Feedback>, 'model' | 'feedback' | 'warnings' | 'aborted'> {
  inputs: Inputs;
  userCount: number;
  itemCount: number;
  /** The first ids. */
  users: string[];
}

export interface UserLists {
  asked: NonNullable<Shown['list']>;
  recommended: (Pick<Prediction, 'rating' | 'interest' | 'lower' | 'upper'> & { title: string })[];
  /** The user's highest ratings or counts, if the data is at hand. */
  known?: { count: number; best: { title: string; value: number }[] };
}

async function optionsOf(job: Job): Promise<RecommenderOptions<Feedback>> {
  const sides = await Promise.all(job.inputs.slice(1).map(async (input) => [input.name, await tableOf(input)]));
  return { ...Object.fromEntries(sides), ...job.options, feedback: splittingOf(job).feedback };
}

export function keepLists(made: Recommender<Feedback>, ratings: Ratings | null = null): ListsOutcome {
  keep({ recommender: made, ratings });
  const { model, feedback, warnings, aborted, inputs, users, items } = made;
  const [userCount, itemCount] = [ratings?.labels.user ?? users, ratings?.labels.item ?? items].map(
    (ids) => ids.length,
  );
  return { model, feedback, warnings, aborted, inputs, userCount, itemCount, users: users.slice(0, SUGGESTED_LABELS) };
}

export async function fitLists(job: Job, hooks: Hooks<Progress>): Promise<ListsOutcome> {
  const [table, reading] = [await tableOf(job.inputs[0]), splittingOf(job)];
  const made = await recommender(table, { ...(await optionsOf(job)), columns: reading.columns, ...hooks });
  return keepLists(made, readRatings(table, reading));
}

export async function scoreLists(job: Job, hooks: Hooks<Progress>): Promise<{ count: number; scores: Score[] }> {
  const { train, test } = await splitRatings(await tableOf(job.inputs[0]), { ...splittingOf(job), holdout: HELD_OUT });
  const trial = await recommender(train, { ...(await optionsOf(job)), ...hooks, partial: false });
  const { count, rmse: value, lists } = await trial.evaluate(test);
  if (value !== null) {
    const mean = train.reduce((sum, { rating }) => sum + rating, 0) / train.length;
    const actual = test.map(({ rating }) => rating);
    const baseline = { name: 'the mean rating', value: rmse(actual, new Float64Array(count).fill(mean)) };
    return { count, scores: [{ metric: 'RMSE', value, baseline }] };
  }
  const [own, popular] = [lists?.interest?.all, lists?.popularity.all];
  if (!own || !popular) throw new Error('no held-out pair is new to its user');
  const scoreOf = (metric: string, key: 'ndcg' | 'recall'): Score => ({
    metric: `${metric}@${DEFAULT_TOP}`,
    value: own[key],
    baseline: { name: 'popularity', value: popular[key] },
  });
  return { count, scores: [scoreOf('nDCG', 'ndcg'), scoreOf('recall', 'recall')] };
}

const titleOf = ({ name, item }: Prediction): string => name ?? item;

async function knownOf(user: string, { labels, coords, values, count }: Ratings): Promise<UserLists['known']> {
  const position = labels.user.indexOf(user);
  const rows = rowsWhere(count, (row) => coords.user[row] === position);
  const best = [...rows].sort((a, b) => values[b] - values[a]).slice(0, DEFAULT_TOP);
  const named = await latest('recommender').predict(best.map((row) => ({ user, item: labels.item[coords.item[row]] })));
  return { count: rows.length, best: named.map((each, n) => ({ title: titleOf(each), value: values[best[n]] })) };
}

export async function listFor({ user, by }: UserLists['asked'], { signal }: Hooks): Promise<UserLists> {
  const [model, ratings] = [latest('recommender'), latest('ratings')];
  if (!model.users.includes(user))
    throw new Error(`there is no user ${show(user)}; the ids are like ${show(model.users[0])}`);
  const list = await model.recommend(user, { by, signal });
  return {
    asked: { user, by },
    recommended: list.map((each) => {
      const { rating, interest, lower, upper } = each;
      return { title: titleOf(each), rating, interest, lower, upper };
    }),
    known: ratings ? await knownOf(user, ratings) : undefined,
  };
}
