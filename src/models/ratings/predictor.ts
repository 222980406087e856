/** The predictive distribution of a rating. */
import { KeyIndex } from '../../base/key-index.js';
import { LabelIndex } from '../../tensor/labels.js';
import { periodKey } from './periods.js';
import type { Posterior } from './posterior.js';
import { bySide, type Ratings, type Side } from './ratings.js';
import { momentsOf, type Rows } from './rows.js';

/** Which of a pair's ids had no training rating. */
export type Unknown = Side | 'both' | null;

export interface Estimate {
  /** Not clipped to the range of the ratings. */
  mean: number;
  /** The part of the mean that is due to the time. */
  offset: number;
  /** Of a rating, so noise included. */
  sd: number;
  unknown: Unknown;
}

export class Predictor {
  readonly indices: Record<Side, LabelIndex>;
  private periods?: KeyIndex[];

  constructor(private readonly posterior: Posterior) {
    this.indices = bySide((side) => new LabelIndex(posterior[side].labels));
  }

  /** The rows that hold an id, and its place in them. An id that the model never met has no position. */
  rowOf(side: Side, position: number | undefined): [Rows, number] {
    const { rows, stranger } = this.posterior[side];
    return position === undefined ? [stranger, 0] : [rows, position];
  }

  clip(rating: number): number {
    const [lowest, highest] = this.posterior.range;
    return Math.min(Math.max(rating, lowest), highest);
  }

  estimate(user: number | undefined, item: number | undefined, time = NaN): Estimate {
    const { posterior } = this;
    const moments = momentsOf(posterior.layout, ...this.rowOf('user', user), ...this.rowOf('item', item));
    let [offset, variance] = [0, moments.variance + posterior.noiseVariance];
    posterior.times.forEach((effect, family) => {
      const known = Number.isNaN(time) ? undefined : this.periodsOf(family).find(periodKey(family, user ?? -1, time));
      if (known === undefined) variance += effect.variance;
      else offset += effect.offsets[known];
    });
    const knowsUser = user !== undefined && posterior.user.counts[user] > 0;
    const knowsItem = item !== undefined && posterior.item.counts[item] > 0;
    const unknown = knowsUser ? (knowsItem ? null : 'item') : knowsItem ? 'user' : 'both';
    const { mean, unit = 1 } = posterior;
    return {
      mean: mean + unit * (moments.mean + offset),
      offset: unit * offset,
      sd: unit * Math.sqrt(variance),
      unknown,
    };
  }

  estimateAll({ labels, coords, times }: Ratings): Estimate[] {
    const found = bySide((side) => labels[side].map((label) => this.indices[side].find(label)));
    return Array.from(coords.user, (user, row) =>
      this.estimate(found.user[user], found.item[coords.item[row]], times?.[row]),
    );
  }

  private periodsOf(family: number): KeyIndex {
    return (this.periods ??= this.posterior.times.map(({ keys }) => new KeyIndex(keys)))[family];
  }
}
