import { PolyadError, show } from '../../base/errors.js';
import { once } from '../../base/lazy.js';
import { passing, readOptions, within } from '../../base/options.js';
import { Fitted } from '../../factorization/result/fitted.js';
import { inPrecisionOf } from '../../factorization/result/precision.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { isSerial } from '../../io/time/dates.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import type { BackendName, Precision } from '../../kernels/session.js';
import type { Label } from '../../tensor/labels.js';
import {
  checkEvaluateOptions,
  checkId,
  DEFAULT_TOP,
  EVALUATE_OPTIONS,
  reachOf,
  RECOMMEND_OPTIONS,
  TOP_OPTIONS,
  type EvaluateOptions,
  type Prediction,
  type PredictOptions,
  type RecommenderFoldInOptions,
  type RecommendOptions,
  type SimilarItem,
  type TopOptions,
} from './answers.js';
import { candidatesOf } from './candidates.js';
import type { Inputs } from './catalogue.js';
import type { RatingColumns } from './columns.js';
import { NO_RATINGS, scoreCatalogue, scoreRatings, type Evaluation } from './evaluation.js';
import { describe, folded } from './fold-in.js';
import { Interest } from './implicit/interest.js';
import { fitInterest } from './implicit/kind.js';
import { Ledger } from './ledger.js';
import { KINDS } from './models.js';
import type { Estimates, Posterior } from './posterior.js';
import { predictorOf, type Estimate, type Predictor } from './predictor.js';
import { byInterest, byPopularity, byRating, ORDERS, type ListOrder, type User } from './rankings.js';
import {
  bySide,
  readPairs,
  readRatings,
  rowsByUser,
  type Feedback,
  type Ratings,
  type RatingsInput,
  type RatingsReading,
} from './ratings.js';
import { posteriorIn, withInterest, withPosterior } from './saved.js';
import { bySimilarity } from './similar.js';
import { topItems, type Candidates, type Link, type Ranking, type Scored } from './top.js';

/** By posterior, its second model once that is being fitted. All that are folded from one recommender share it. */
const interests = new WeakMap<Posterior, { pending?: Promise<Estimates>; estimates?: Estimates }>();

/** A fitted model of ratings, or of implicit feedback. Its answers never change; `warnings` gains what its methods ignored. */
export class Recommender<Kind extends Feedback = 'explicit'> {
  /** The model's text. */
  readonly model: string;
  readonly feedback: Kind;
  /** Which columns were read, and what was made of the side tables. */
  readonly inputs: Inputs;
  /** The settings that it chose from the data, or was given in their place, by the names of their options. */
  readonly chosen: Readonly<Record<string, number | string | boolean>>;
  readonly warnings: string[];
  readonly backend: BackendName;
  readonly precision: Precision;
  readonly iterations: number;
  /** True if the fit was stopped early. */
  readonly aborted: boolean;
  readonly #ledger: Ledger;
  readonly #record: FitRecord;
  readonly #predict: Predictor;
  readonly #link?: Link;
  readonly #labels = bySide((side) => once(() => this.#ledger.labels(side)));
  readonly #flattened = once(() => this.#ledger.flattened());
  readonly #similarity = once(() => bySimilarity(this.#flattened(), this.feedback === 'explicit' && !this.#link));
  readonly #rankings: Partial<Record<ListOrder | 'popularity', Ranking<User>>> = {};
  #saved?: { fitted: Fitted; interest?: Estimates };

  /**
   * With a `ledger`, it has that in place of the posterior that was fitted.
   * @internal
   */
  constructor(fitted: Fitted, ledger?: Ledger) {
    this.#ledger = ledger ?? new Ledger(posteriorIn(fitted));
    const { posterior } = this.#ledger;
    if (!ledger) {
      interests.set(posterior, { estimates: posterior.interest });
      this.#saved = { fitted, interest: posterior.interest };
    }
    this.#record = fitted.record;
    this.#predict = predictorOf(this.#ledger, KINDS[posterior.kind ?? 'static']);
    this.#link = KINDS[posterior.kind ?? 'static'].link?.(posterior);
    this.model = fitted.model;
    this.feedback = (posterior.kind === 'implicit' ? 'implicit' : 'explicit') as Kind;
    this.inputs = posterior.inputs;
    this.chosen = posterior.chosen ?? {};
    this.warnings = [...fitted.warnings];
    this.backend = fitted.backend;
    this.precision = fitted.precision;
    this.iterations = fitted.iterations;
    this.aborted = fitted.aborted;
  }

  /** The ids that it knows: those with ratings, and those that a side table lists. */
  get users(): readonly string[] {
    return this.#labels.user();
  }

  get items(): readonly string[] {
    return this.#labels.item();
  }

  /**
   * The factors, and all else that `saveModel` keeps. If the ratings' sd lies beyond about 10^±8, these count in a
   * power of ten; predictions do not.
   */
  get fitted(): Fitted {
    const [ledger, { estimates }] = [this.#ledger, interests.get(this.#ledger.posterior)!];
    this.#saved ??= { fitted: new Fitted(withPosterior(this.#record, this.#flattened())) };
    if (estimates && this.#saved.interest !== estimates) {
      const second = new Interest(ledger, estimates);
      const populations = ledger.populations(estimates, (side, { position }) => second.rowOf(side, position));
      const record = withInterest(this.#saved.fitted.record, { ...estimates, ...populations });
      this.#saved = { fitted: new Fitted(record), interest: estimates };
    }
    return this.#saved.fitted;
  }

  #backend(options: BackendOptions): BackendOptions {
    return inPrecisionOf(this.#record, within(BACKEND_OPTIONS, options));
  }

  async #interest(options: RecommendOptions): Promise<Interest> {
    const { posterior } = this.#ledger;
    if (this.feedback === 'implicit') return new Interest(this.#ledger, posterior);
    const own = interests.get(posterior)!;
    const fitting = { ...this.#backend(options), signal: options.signal, seed: this.#record.settings.seed };
    own.estimates ??= await (own.pending ??= fitInterest(posterior, fitting).finally(() => delete own.pending));
    return new Interest(this.#ledger, own.estimates);
  }

  #describe(item: string, position: number | undefined): Pick<Prediction, 'item' | 'name'> {
    const name = this.#ledger.nameOf(position);
    return name ? { item, name } : { item };
  }

  #prediction(ids: [string, string], [user, item]: User[], { mean, sd }: Estimate, reach: number): Prediction {
    const ledger = this.#ledger;
    const clip = (rating: number): number =>
      Math.min(Math.max(rating, ledger.posterior.range[0]), ledger.posterior.range[1]);
    const [knowsUser, knowsItem] = [ledger.countOf('user', user), ledger.countOf('item', item)];
    const [lower, upper] = [clip(mean - reach * sd), clip(mean + reach * sd)];
    return {
      user: ids[0],
      ...this.#describe(ids[1], item),
      rating: clip(mean),
      low: lower,
      high: upper,
      sd,
      ...(this.feedback === 'implicit' && { interest: mean }),
      unknown: knowsUser ? (knowsItem ? null : 'item') : knowsItem ? 'user' : 'both',
      // Last, so that the released fields keep their places.
      lower,
      upper,
    };
  }

  #predictions(asked: Ratings, level?: number): { predictions: Prediction[]; estimates: Estimate[] } {
    const [{ labels, coords, times }, reach] = [asked, reachOf(level)];
    const found = bySide((side) => labels[side].map((label) => this.#ledger.find(side, label)));
    const interest = this.feedback === 'implicit' ? new Interest(this.#ledger, this.#ledger.posterior) : undefined;
    const [predictions, estimates] = [new Array<Prediction>(asked.count), new Array<Estimate>(asked.count)];
    rowsByUser(asked).forEach((rows, n) => {
      const [user, scoreOf] = [found.user[n], interest?.scorerOf(found.user[n])];
      for (const row of rows) {
        const item = found.item[coords.item[row]];
        estimates[row] = scoreOf ? ofTaking(scoreOf(item)) : this.#predict(user, item, times?.[row]);
        predictions[row] = this.#prediction(
          [labels.user[n], labels.item[coords.item[row]]],
          [user, item],
          estimates[row],
          reach,
        );
      }
    });
    return { predictions, estimates };
  }

  /** One prediction for each record of a user, an item and perhaps a time. */
  async predict(pairs: Records, options: PredictOptions = {}): Promise<Prediction[]> {
    const { level, columns } = readOptions('predict', passing(['level', 'columns']), options, this.warnings);
    return this.#predictions(readPairs(frameOf(pairs, 'pairs'), this.#reading(columns)), level).predictions;
  }

  #reading(columns?: RatingColumns): RatingsReading {
    const { inputs, times } = this.#ledger.posterior;
    const earlier = {
      columns: inputs.columns,
      order: inputs.dates,
      // A model whose days are such numbers counted them from 1970, and must go on doing so.
      serials: !isSerial(times[0]?.keys[0]),
      knows: (side: 'user' | 'item', id: string) => this.#ledger.find(side, id) !== undefined,
    };
    const usesTimes = times.length || KINDS[this.#ledger.posterior.kind ?? 'static'].userAt;
    return { columns: usesTimes ? { ...columns } : { ...columns, time: false }, earlier, feedback: this.feedback };
  }

  /** Scores it on held-out ratings. */
  async evaluate(ratings: RatingsInput, given: EvaluateOptions = {}): Promise<Evaluation<Kind>> {
    const options = readOptions('evaluate', EVALUATE_OPTIONS, given, this.warnings);
    checkEvaluateOptions(options);
    const isImplicit = this.feedback === 'implicit';
    const {
      level,
      columns,
      top = DEFAULT_TOP,
      by,
      lists = isImplicit || Boolean(by),
      liked = this.#ledger.posterior.mean,
    } = options;
    if (isImplicit && options.liked !== undefined)
      throw new PolyadError('implicit feedback has no ratings, so leave liked out');
    const test = readRatings(ratings, this.#reading(columns), 'test ratings');
    const { predictions, estimates } = this.#predictions(test, level);
    // A list is made at one moment, so it is ranked without the offsets of the moments at which its items were rated.
    const scores = estimates.map(({ mean, offset }) => mean - offset);
    const listsBy = (order: ListOrder | 'popularity', users: User[]): Promise<Scored[][]> =>
      this.#lists(order, users, this.#candidates({ top }), options);
    const ofLists = by || isImplicit ? [this.#order(by)] : ORDERS;
    return {
      count: test.count,
      unknown: predictions.filter(({ unknown }) => unknown).length,
      ...(isImplicit ? NO_RATINGS : scoreRatings(test, predictions, scores, { top, liked })),
      ...(lists && {
        lists: await scoreCatalogue(this.#ledger, test, ofLists, listsBy, {
          top,
          liked: isImplicit ? undefined : liked,
        }),
      }),
    } as Evaluation<Kind>;
  }

  #order(by?: ListOrder): ListOrder {
    if (this.feedback === 'explicit') return by ?? 'rating';
    if (by === 'rating') throw new PolyadError("implicit feedback has no ratings; its lists are by 'interest'");
    return 'interest';
  }

  #candidates(options: TopOptions): Candidates {
    const ledger = this.#ledger;
    const items = {
      find: (id: string) => ledger.find('item', id),
      countOf: (item: number) => ledger.countOf('item', item),
    };
    return candidatesOf(items, options, this.warnings);
  }

  async #lists(
    by: ListOrder | 'popularity',
    users: User[],
    candidates: Candidates,
    options: RecommendOptions,
  ): Promise<Scored[][]> {
    const [ledger, liking] = [this.#ledger, this.feedback === 'implicit' ? undefined : this.#predict];
    const ranking = (this.#rankings[by] ??=
      by === 'interest'
        ? byInterest(ledger, await this.#interest(options), liking)
        : by === 'rating'
          ? byRating(ledger, this.#link)
          : byPopularity(ledger));
    return users.length ? topItems(ranking, users, candidates, this.#backend(options)) : [];
  }

  /** The user's best items, best first, of those that they have not rated or taken. */
  async recommend(user: Label, options: RecommendOptions = {}): Promise<Prediction[]> {
    return (await this.recommendAll([user], options))[0];
  }

  /** A list for each of several users, scored together. */
  async recommendAll(users: readonly Label[], given: RecommendOptions = {}): Promise<Prediction[][]> {
    if (!Array.isArray(users)) throw new PolyadError(`users must be a list of ids, not ${show(users)}`);
    const options = readOptions('recommend', RECOMMEND_OPTIONS, given, this.warnings);
    const isImplicit = this.feedback === 'implicit';
    const [by, reach] = [this.#order(options.by), reachOf(options.level)];
    const ids = users.map((user) => checkId('user', user));
    const positions = ids.map((id) => this.#ledger.find('user', id));
    const lists = await this.#lists(by, positions, this.#candidates(options), options);
    return lists.map((list, n) => {
      const entries = list.map(({ item, score }) => ({
        item,
        score,
        estimate: isImplicit ? ofTaking(score) : this.#predict(positions[n], item),
      }));
      if (by === 'rating') entries.sort((a, b) => b.estimate.mean - a.estimate.mean);
      return entries.map(({ item, score, estimate }) =>
        Object.assign(
          this.#prediction([ids[n], this.#ledger.labelOf('item', item)], [positions[n], item], estimate, reach),
          by === 'interest' && { interest: score },
        ),
      );
    });
  }

  /** The items that the same users like, closest first. */
  async similar(item: Label, given: TopOptions = {}): Promise<SimilarItem[]> {
    const ledger = this.#ledger;
    const position = ledger.find('item', checkId('item', item));
    if (position === undefined)
      throw new PolyadError(`the model has no item ${show(String(item))}; its ids are like ${show(this.items[0])}`);
    if (ledger.posterior.layout.width === 1)
      throw new PolyadError('a model of rank 0 has no factors by which to compare items');
    const options = readOptions('similar', TOP_OPTIONS, given, this.warnings);
    const [list] = await topItems(this.#similarity(), [position], this.#candidates(options), this.#backend(options));
    return list.map(({ item: other, score }) => ({
      ...this.#describe(ledger.labelOf('item', other), other),
      similarity: Math.min(Math.max(score, -1), 1),
    }));
  }

  /**
   * A recommender that also knows further ratings, by new users or known ones and of new items or known ones, and further
   * rows of the side tables. Nothing is refitted.
   */
  async foldIn(ratings: RatingsInput, given: RecommenderFoldInOptions = {}): Promise<Recommender<Kind>> {
    const ledger = this.#ledger;
    const warnings = [...this.#record.warnings];
    const options = readOptions('foldIn', passing(['users', 'items', 'columns']), given, warnings);
    const isEmpty = Array.isArray(ratings) && !ratings.length && (options.users ?? options.items) !== undefined;
    const added = isEmpty ? undefined : readRatings(ratings, this.#reading(options.columns), 'new ratings');
    warnings.push(...(added?.warnings ?? []));
    const described = bySide((side) => describe(ledger, side, options[`${side}s`], added, warnings));
    const wider = folded(
      ledger,
      KINDS[ledger.posterior.kind ?? 'static'],
      added,
      described,
      this.#record.settings.seed,
    );
    return new Recommender(
      new Fitted({ ...this.#record, warnings: [...new Set(warnings)], checkpoint: undefined }),
      wider,
    );
  }
}

/** Taking an item is a rating of 1 or 0, whose mean is the score. */
function ofTaking(score: number): Estimate {
  return { mean: score, offset: 0, sd: Math.sqrt(Math.max(score * (1 - score), 0)) };
}
