import type { Fitted } from '../../factorization/result/fitted.js';
import type { BackendOptions } from '../../kernels/open.js';
import type { BackendName } from '../../kernels/session.js';
import { checkInteger, PolyadError, show } from '../../base/errors.js';
import type { Label } from '../../tensor/labels.js';
import { normalQuantile } from '../../math/quantiles.js';
import type { RatingColumns } from './columns.js';
import { evaluationOf, type Evaluation } from './evaluation.js';
import { ratedItems, withUsers, type Course, type Inputs, type Posterior } from './posterior.js';
import { Predictor, type Estimate, type Unknown } from './predictor.js';
import { readPairs, readRatings, type Ratings, type RatingsInput, type Side } from './ratings.js';
import { toFitted } from './saved.js';
import { sheetOf, type Records } from '../features/sheet.js';
import { encodeRows, keySheet } from '../features/side-table.js';
import { tasteVectors, topItems, type Query, type Scored } from './top.js';

export interface Prediction {
  user: string;
  item: string;
  /** The item's title, if its table has titles. */
  name?: string;
  /** The expected rating, and the interval of the rating itself. All three are kept within the training ratings' range. */
  rating: number;
  low: number;
  high: number;
  sd: number;
  /** Which id had no training rating. Its part of the prediction is then its prior: from its attributes, if a table lists it. */
  unknown: Unknown;
}

export interface SimilarItem extends Pick<Prediction, 'item' | 'name'> {
  /** From −1 to 1: how far the users who like one item more than others do also like the other. */
  similarity: number;
}

export interface PredictOptions {
  /** The probability of an interval. Default 0.9. */
  level?: number;
  columns?: RatingColumns;
}

export interface TopOptions extends BackendOptions {
  /** The length of a list. Default 10. */
  top?: number;
  /** Leave out the items with fewer training ratings. Default 1. */
  minRatings?: number;
}

export interface RecommendOptions extends TopOptions, Pick<PredictOptions, 'level'> {}

export interface EvaluateOptions extends PredictOptions, Pick<TopOptions, 'top'> {
  /** For the ranking scores, the least rating of an item that is liked. Default: the mean training rating. */
  liked?: number;
}

export const DEFAULT_TOP = 10;
export const DEFAULT_LEVEL = 0.9;

/** How many sds an interval reaches on either side. */
function reachOf(level = DEFAULT_LEVEL): number {
  if (!(level > 0 && level < 1))
    throw new PolyadError(`level must be between 0 and 1, such as 0.9, not ${show(level)}`);
  return normalQuantile((1 + level) / 2);
}

function checkId(side: Side, id: unknown): string {
  if (['string', 'number', 'bigint'].includes(typeof id)) return String(id);
  throw new PolyadError(`the ${side} must be an id, as text or a number, not ${show(id)}`);
}

/** Checks the options of an evaluation, which may come long after they are given. */
export function checkEvaluateOptions({ level, top = DEFAULT_TOP, liked = 0 }: EvaluateOptions): void {
  reachOf(level);
  checkInteger('top', top, 1);
  if (!Number.isFinite(liked)) throw new PolyadError(`liked must be a rating, not ${show(liked)}`);
}

/** A fitted model of ratings. It never changes. */
export class Recommender {
  /** The model's text. */
  readonly model: string;
  /** The ids that it knows: those with ratings, and those that a side table lists. */
  readonly users: readonly string[];
  readonly items: readonly string[];
  /** Which columns were read, and what was made of the side tables. */
  readonly inputs: Inputs;
  readonly warnings: string[];
  readonly backend: BackendName;
  readonly iterations: number;
  /** True if the fit was stopped early. */
  readonly aborted: boolean;
  readonly #posterior: Posterior;
  readonly #course: Course;
  readonly #predictor: Predictor;
  #fitted?: Fitted;
  #tastes?: Float32Array;
  #ratedBy?: (user: number) => Uint32Array;

  /** @internal */
  constructor({ posterior, course }: { posterior: Posterior; course: Course }) {
    this.#posterior = posterior;
    this.#course = course;
    this.#predictor = new Predictor(posterior);
    this.model = course.model;
    this.users = posterior.user.labels;
    this.items = posterior.item.labels;
    this.inputs = posterior.inputs;
    this.warnings = course.warnings;
    this.backend = course.backend;
    this.iterations = course.iterations;
    this.aborted = course.aborted;
  }

  /** The factors, and all else that `saveModel` keeps. */
  get fitted(): Fitted {
    return (this.#fitted ??= toFitted(this.#posterior, this.#course));
  }

  #describe(item: string): Pick<Prediction, 'item' | 'name'> {
    const name = this.#posterior.names?.[this.#predictor.indices.item.find(item) ?? -1];
    return name ? { item, name } : { item };
  }

  #prediction(user: string, item: string, { mean, sd, unknown }: Estimate, reach: number): Prediction {
    const predictor = this.#predictor;
    const [low, high] = [predictor.clip(mean - reach * sd), predictor.clip(mean + reach * sd)];
    return { user, ...this.#describe(item), rating: predictor.clip(mean), low, high, sd, unknown };
  }

  #predictions({ labels, coords }: Ratings, estimates: Estimate[], level?: number): Prediction[] {
    const reach = reachOf(level);
    return estimates.map((estimate, row) =>
      this.#prediction(labels.user[coords.user[row]], labels.item[coords.item[row]], estimate, reach),
    );
  }

  /** One prediction for each record of a user, an item and perhaps a time. */
  async predict(pairs: Records, { level, columns }: PredictOptions = {}): Promise<Prediction[]> {
    const asked = readPairs(sheetOf(pairs, 'pairs'), ['user', 'item'], this.#reading(columns));
    return this.#predictions(asked, this.#predictor.estimateAll(asked), level);
  }

  #reading(columns?: RatingColumns): { columns: RatingColumns; earlier: Inputs['columns'] } {
    const hasTimes = this.#posterior.times.length > 0;
    return { columns: hasTimes ? { ...columns } : { ...columns, time: false }, earlier: this.inputs.columns };
  }

  /** Scores the predictions of held-out ratings. */
  async evaluate(ratings: RatingsInput, options: EvaluateOptions = {}): Promise<Evaluation> {
    checkEvaluateOptions(options);
    const { level, columns, top = DEFAULT_TOP, liked = this.#posterior.mean } = options;
    const test = readRatings(ratings, this.#reading(columns), 'test ratings');
    const estimates = this.#predictor.estimateAll(test);
    // A list is made at one moment, so it is ranked without the offsets of the moments at which its items were rated.
    const scores = estimates.map(({ mean, offset }) => mean - offset);
    return evaluationOf(test, this.#predictions(test, estimates, level), scores, { top, liked });
  }

  #top(vectors: Float32Array, queries: Query[], options: TopOptions): Promise<Scored[][]> {
    const top = checkInteger('top', options.top ?? DEFAULT_TOP, 1);
    const least = checkInteger('minRatings', options.minRatings ?? 1, 0);
    const { counts } = this.#posterior.item;
    return topItems(
      vectors,
      queries,
      { top, barred: [...counts.keys()].filter((item) => counts[item] < least) },
      options,
    );
  }

  /** The items with the highest expected rating, best first, of those that the user has not rated. */
  async recommend(user: Label, options: RecommendOptions = {}): Promise<Prediction[]> {
    return (await this.recommendAll([user], options))[0];
  }

  /** A list for each of several users, scored together. */
  async recommendAll(users: readonly Label[], options: RecommendOptions = {}): Promise<Prediction[][]> {
    if (!Array.isArray(users)) throw new PolyadError(`users must be a list of ids, not ${show(users)}`);
    if (!users.length) return [];
    const [predictor, reach] = [this.#predictor, reachOf(options.level)];
    const { blocks, width } = this.#posterior.layout;
    const ratedBy = (this.#ratedBy ??= ratedItems(this.#posterior));
    const ids = users.map((user) => checkId('user', user));
    const positions = ids.map((id) => predictor.indices.user.find(id));
    const queries = positions.map((position) => {
      const [{ means }, row] = predictor.rowOf('user', position);
      // With 1 for the user's own bias, which orders nothing, a product with an item's row is p·q + c.
      const vector = means
        .subarray(row * blocks * width, (row + 1) * blocks * width)
        .map((value, k) => ((k + 1) % width ? value : 1));
      return { vector, excluded: position === undefined ? [] : ratedBy(position) };
    });
    const lists = await this.#top(this.#posterior.item.rows.means, queries, options);
    return lists.map((list, n) =>
      list
        .map(({ item }) => ({ item, estimate: predictor.estimate(positions[n], item) }))
        .sort((a, b) => b.estimate.mean - a.estimate.mean)
        .map(({ item, estimate }) => this.#prediction(ids[n], this.items[item], estimate, reach)),
    );
  }

  /** The items that the same users like, closest first. */
  async similar(item: Label, options: TopOptions = {}): Promise<SimilarItem[]> {
    const { blocks, width } = this.#posterior.layout;
    const position = this.#predictor.indices.item.find(checkId('item', item));
    if (position === undefined)
      throw new PolyadError(`the model has no item ${show(String(item))}; its ids are like ${show(this.items[0])}`);
    if (width === 1) throw new PolyadError('a model of rank 0 has no factors by which to compare items');
    const tastes = (this.#tastes ??= tasteVectors(this.#posterior));
    const vector = tastes.subarray(position * blocks * width, (position + 1) * blocks * width);
    const [list] = await this.#top(tastes, [{ vector, excluded: [position] }], options);
    return list.map(({ item: other, score }) => ({
      ...this.#describe(this.items[other]),
      similarity: Math.min(Math.max(score, -1), 1),
    }));
  }

  /** A recommender that also knows new users, from their ratings, their rows of a side table, or both. Nothing is refitted. */
  async foldIn(
    ratings: RatingsInput,
    { users, columns }: { users?: Records; columns?: RatingColumns } = {},
  ): Promise<Recommender> {
    const isEmpty = Array.isArray(ratings) && !ratings.length && users !== undefined;
    const added = isEmpty ? undefined : readRatings(ratings, this.#reading(columns), 'new ratings');
    const keyed =
      users &&
      keySheet(
        sheetOf(users, 'users'),
        'user',
        added?.labels.user,
        this.inputs.users.find(({ kind }) => kind === 'id')?.column,
      );
    const attributes = keyed ? encodeRows(keyed, this.#posterior.userPrior.attributes) : new Map();
    const { posterior, warnings } = withUsers(this.#posterior, added, attributes, this.#course.settings.seed);
    const course = { ...this.#course, warnings: [...this.warnings, ...(added?.warnings ?? []), ...warnings] };
    return new Recommender({ posterior, course });
  }
}
