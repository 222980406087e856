/** The predictive distribution of a rating. */
import { KeyIndex } from '../../base/key-index.js';
import { atOnce } from '../../base/work.js';
import type { ModelKind } from './kinds.js';
import type { Ledger } from './ledger.js';
import { periodKey } from './periods.js';
import type { TimeEffect } from './posterior.js';
import { momentsOf } from './rows.js';

export interface Estimate {
  /** Not clipped to the range of the ratings. */
  mean: number;
  /** The part of the mean that is due to the time. */
  offset: number;
  /** Of a rating, so noise included. */
  sd: number;
}

/** An id that the model never met has no position. */
export type Predictor = (user: number | undefined, item: number | undefined, time?: number) => Estimate;

const indices = new WeakMap<TimeEffect, KeyIndex>();

function periodsOf(effect: TimeEffect): KeyIndex {
  if (!indices.has(effect)) indices.set(effect, atOnce(KeyIndex.of(effect.keys)));
  return indices.get(effect)!;
}

export function predictorOf(ledger: Ledger, kind: ModelKind): Predictor {
  const { posterior } = ledger;
  const { layout, mean, unit = 1, noiseVariance, times, userPrior } = posterior;
  return (user, item, time = NaN) => {
    const hasTime = !Number.isNaN(time);
    const own = (hasTime && user !== undefined && kind.userAt?.(posterior, user, time)) || ledger.rowOf('user', user);
    const other = ledger.rowOf('item', item);
    const moments =
      kind.moments?.(posterior, own, other, {
        user: ledger.countOf('user', user),
        item: ledger.countOf('item', item),
      }) ?? momentsOf(layout, own, other);

    const isRated = ledger.countOf('user', user) > 0;
    const choices = !isRated && item !== undefined && item < posterior.item.fitted ? userPrior?.choices : undefined;
    const choice = choices?.offsets[item!] ?? 0;
    let [offset, variance] = [0, moments.variance * (choices?.varianceShare ?? 1) + noiseVariance];
    times.forEach((effect, family) => {
      // A day's offset mostly reflects the few users who rated on it, and on validation rows it misled about others.
      const known = hasTime && isRated ? periodsOf(effect).find(periodKey(family, user!, time)) : undefined;
      if (known === undefined) variance += effect.variance;
      else offset += effect.offsets[known];
    });
    return {
      mean: mean + unit * (moments.mean + choice + offset),
      offset: unit * offset,
      sd: unit * Math.sqrt(variance),
    };
  };
}
