import { checkInteger, PolyadError, show } from '../../base/errors.js';
import { outside, readOptions, wholeNumber, type OptionTable } from '../../base/options.js';
import { Fitted } from '../../factorization/result/fitted.js';
import { inPrecisionOf } from '../../factorization/result/precision.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { passing } from '../../factorization/run/options.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { isSerial } from '../../io/time/dates.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import type { BackendName, Precision } from '../../kernels/session.js';
import { intervalWidth } from '../../math/quantiles.js';
import type { Label } from '../../tensor/labels.js';
import { encodeRows, keyTable } from '../features/side-table.js';
import type { RatingColumns } from './columns.js';
import { evaluationOf, type Evaluation } from './evaluation.js';
import { ratedItems, withUsers, type Inputs, type Posterior } from './posterior.js';
import { Predictor, type Estimate, type Unknown } from './predictor.js';
import { readPairs, readRatings, type Ratings, type RatingsInput, type RatingsReading, type Side } from './ratings.js';
import { posteriorIn, withPosterior } from './saved.js';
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
  /** Items to leave out. */
  exclude?: Iterable<Label>;
}

export interface RecommendOptions extends TopOptions, Pick<PredictOptions, 'level'> {}

export interface EvaluateOptions extends PredictOptions, Pick<TopOptions, 'top'> {
  /** For the ranking scores, the least rating of an item that is liked. Default: the mean training rating. */
  liked?: number;
}

export const DEFAULT_TOP = 10;
export const DEFAULT_LEVEL = 0.9;

const reachOf = (level?: number): number => intervalWidth(level, DEFAULT_LEVEL);

const TOP_OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  top: { ...wholeNumber(1), default: DEFAULT_TOP },
  minRatings: { ...wholeNumber(0), default: 1 },
  exclude: { expected: 'a list of items', accepts: (value) => Symbol.iterator in Object(value), default: [] },
};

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

/** A fitted model of ratings. It never changes, but that `warnings` gains any option that one of its methods ignored. */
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
  readonly precision: Precision;
  readonly iterations: number;
  /** True if the fit was stopped early. */
  readonly aborted: boolean;
  readonly #posterior: Posterior;
  readonly #record: FitRecord;
  readonly #predictor: Predictor;
  #fitted?: Fitted;
  #tastes?: Float32Array;
  #ratedBy?: (user: number) => Uint32Array;

  /**
   * With a `posterior`, it has that in place of the one that was fitted.
   * @internal
   */
  constructor(fitted: Fitted, posterior?: Posterior) {
    this.#fitted = posterior ? undefined : fitted;
    this.#posterior = posterior ?? posteriorIn(fitted);
    this.#record = fitted.record;
    this.#predictor = new Predictor(this.#posterior);
    this.model = fitted.model;
    this.users = this.#posterior.user.labels;
    this.items = this.#posterior.item.labels;
    this.inputs = this.#posterior.inputs;
    this.warnings = [...fitted.warnings];
    this.backend = fitted.backend;
    this.precision = fitted.precision;
    this.iterations = fitted.iterations;
    this.aborted = fitted.aborted;
  }

  /** The factors, and all else that `saveModel` keeps. */
  get fitted(): Fitted {
    return (this.#fitted ??= new Fitted(withPosterior(this.#record, this.#posterior)));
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
  async predict(pairs: Records, options: PredictOptions = {}): Promise<Prediction[]> {
    const { level, columns } = readOptions('predict', passing(['level', 'columns']), options, this.warnings);
    const asked = readPairs(frameOf(pairs, 'pairs'), this.#reading(columns));
    return this.#predictions(asked, this.#predictor.estimateAll(asked), level);
  }

  #reading(columns?: RatingColumns): RatingsReading {
    const [days] = this.#posterior.times;
    const earlier = {
      columns: this.inputs.columns,
      order: this.inputs.dates,
      // A model whose days are such numbers counted them from 1970, and must go on doing so.
      serials: !isSerial(days?.keys[0]),
      knows: (side: Side, id: string) => this.#predictor.indices[side].find(id) !== undefined,
    };
    return { columns: days ? { ...columns } : { ...columns, time: false }, earlier };
  }

  /** Scores the predictions of held-out ratings. */
  async evaluate(ratings: RatingsInput, options: EvaluateOptions = {}): Promise<Evaluation> {
    checkEvaluateOptions(
      readOptions('evaluate', passing(['level', 'columns', 'top', 'liked']), options, this.warnings),
    );
    const { level, columns, top = DEFAULT_TOP, liked = this.#posterior.mean } = options;
    const test = readRatings(ratings, this.#reading(columns), 'test ratings');
    const estimates = this.#predictor.estimateAll(test);
    // A list is made at one moment, so it is ranked without the offsets of the moments at which its items were rated.
    const scores = estimates.map(({ mean, offset }) => mean - offset);
    return evaluationOf(test, this.#predictions(test, estimates, level), scores, { top, liked });
  }

  #top(owner: string, vectors: Float32Array, queries: Query[], given: TopOptions): Promise<Scored[][]> {
    const options = readOptions(owner, TOP_OPTIONS, given, this.warnings) as Required<TopOptions>;
    const { top, minRatings, exclude } = options;
    const { counts } = this.#posterior.item;
    const excluded = (typeof exclude === 'string' ? [exclude] : [...exclude]).flatMap(
      (id) => this.#predictor.indices.item.find(checkId('item', id)) ?? [],
    );
    return topItems(
      vectors,
      queries,
      { top, barred: [...counts.keys()].filter((item) => counts[item] < minRatings).concat(excluded) },
      inPrecisionOf(this.#record, options),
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
    const lists = await this.#top(
      'recommend',
      this.#posterior.item.rows.means,
      queries,
      outside({ level: {} }, options),
    );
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
    const [list] = await this.#top('similar', tastes, [{ vector, excluded: [position] }], options);
    return list.map(({ item: other, score }) => ({
      ...this.#describe(this.items[other]),
      similarity: Math.min(Math.max(score, -1), 1),
    }));
  }

  /** A recommender that also knows new users, from their ratings, their rows of a side table, or both. Nothing is refitted. */
  async foldIn(
    ratings: RatingsInput,
    options: { users?: Records; columns?: RatingColumns } = {},
  ): Promise<Recommender> {
    const ignored: string[] = [];
    const { users, columns } = readOptions('foldIn', passing(['users', 'columns']), options, ignored);
    const isEmpty = Array.isArray(ratings) && !ratings.length && users !== undefined;
    const added = isEmpty ? undefined : readRatings(ratings, this.#reading(columns), 'new ratings');
    const keyed =
      users &&
      keyTable(
        frameOf(users, 'users'),
        'user',
        added?.labels.user,
        this.inputs.users.find(({ kind }) => kind === 'id')?.column,
      );
    const attributes = keyed ? encodeRows(keyed, this.#posterior.userPrior.attributes) : new Map();
    const { posterior, warnings } = withUsers(this.#posterior, added, attributes, this.#record.settings.seed);
    const all = [
      ...this.#record.warnings,
      ...ignored,
      ...(added?.warnings ?? []),
      ...(keyed?.warnings ?? []),
      ...warnings,
    ];
    return new Recommender(new Fitted({ ...this.#record, warnings: all, checkpoint: undefined }), posterior);
  }
}
