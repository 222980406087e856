/** All that a recommender knows, as plain data. */
import type { Floats } from '../../tensor/types.js';
import type { Features } from '../features/attributes.js';
import type { Catalogue, Members } from './catalogue.js';
import type { Side } from './ratings.js';
import type { RowLayout, Rows } from './rows.js';

export const MODELS = ['static', 'dynamic', 'zero-imputation'] as const;
export type RecommenderModelName = (typeof MODELS)[number];

/** The prior Normal(B'f, Λ⁻¹) of a row in one block. Feature 0 is a constant. */
export interface BlockPrior {
  /** B, over [feature, k]. */
  readonly coefficients: Floats;
  /** Empty if the rows have no spread. */
  readonly precision: Floats;
}

/** By block, the prior of an id with no rating: of one that a table lists, and of any other. */
export type ColdPrior = Readonly<Record<'listed' | 'unlisted', BlockPrior[]>>;

export interface Population extends Members {
  readonly rows: Rows;
  /** One row, for any id that is not among the labels. */
  readonly stranger: Rows;
  /** A first release's file has none. */
  readonly cold?: ColdPrior;
}

/** For a user with no rating and an item that has some: each fitted item's offset, and the share of the variance that is left. */
export interface Choices {
  readonly offsets: Float32Array;
  readonly varianceShare: number;
}

/** The prior of a user who has ratings, if that depends on which items they rated. */
export interface UserPrior {
  readonly blocks: BlockPrior[];
  /** The features of a user whom no table lists. */
  readonly typical: Features;
  /** The feature that stands for having rated item 0, and how many items have such a feature. */
  readonly firstPartner: number;
  readonly partners: number;
  /** A first release's file has none. */
  readonly choices?: Choices;
}

/** One family of periods: the mean offset of each that held a rating, and the variance of any other's. */
export interface TimeEffect {
  readonly keys: Float64Array;
  readonly offsets: Float32Array;
  readonly variance: number;
}

/** What a model adds to a catalogue. */
export interface Estimates<Details = unknown> extends Record<Side, Population> {
  /** By default `'static'`. */
  readonly kind?: RecommenderModelName | 'implicit';
  readonly layout: RowLayout;
  readonly mean: number;
  readonly range: [lowest: number, highest: number];
  /** What the rows, offsets and variances count in, if not the ratings' own units. */
  readonly unit?: number;
  readonly noiseVariance: number;
  readonly times: TimeEffect[];
  readonly userPrior?: UserPrior;
  /** To show its users: the settings that were chosen from the data. */
  readonly chosen?: Readonly<Record<string, number | string | boolean>>;
  /** Whatever else its kind needs. */
  readonly details?: Details;
}

export interface Posterior<Details = unknown> extends Estimates<Details>, Omit<Catalogue, Side> {
  /** For a model of ratings: one of which items are taken, if that has been fitted. */
  readonly interest?: Estimates;
}
