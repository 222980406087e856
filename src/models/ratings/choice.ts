/**
 * People choose what to rate. So that a user with no other rating has come to an item says that they are somewhat like its
 * raters, who like it more than their attributes predict, and are more alike than users at large.
 */
import { overEach, overRuns, type Work } from '../../base/work.js';
import { congruence, invertSymmetric } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';
import { featuresOf, type Catalogue } from './catalogue.js';
import { withConstant } from './design.js';
import type { BlockPrior, Choices } from './posterior.js';
import type { Side } from './ratings.js';
import type { BlockOfRows } from './rows.js';

/** An offset is halved at this many raters. On validation users, anything from 10 to 100 did as well. */
const HALVED_AT = 30;

export function* choicesOf(
  { user: users, item: items, rated }: Catalogue,
  blocks: Record<Side, readonly BlockOfRows[]>,
  cold: readonly BlockPrior[],
  width: number,
): Work<Choices> {
  const last = width - 1;
  const features = Array.from({ length: users.fitted }, (_, user) => withConstant(featuresOf(users, user)));
  /** For each rated pair, how far the user's row departs from their attributes, as the item sees it. */
  function* eachPair(block: number, rows: Floats, visit: (item: number, departure: number) => void): Work {
    const [own, traits, { coefficients }] = [Float32Array.from(rows), blocks.item[block].mean, cold[block]];
    yield* overEach(features.length, (user) => {
      for (const [feature, value] of features[user])
        for (let k = 0; k < width; k++) own[user * width + k] -= value * coefficients[feature * width + k];
    });
    yield* overRuns(rated.user.length, (from, to) => {
      for (let pair = from; pair < to; pair++) {
        const p = rated.user[pair] * width;
        const q = rated.item[pair] * width;
        let departure = own[p + last];
        for (let k = 0; k < last; k++) departure += own[p + k] * traits[q + k];
        visit(rated.item[pair], departure);
      }
    });
  }

  const totals = new Float64Array(items.fitted);
  for (const [block, { mean }] of blocks.user.entries())
    yield* eachPair(block, mean, (item, departure) => (totals[item] += departure));
  const offsets = Float32Array.from(totals, (total, item) => total / cold.length / (items.counts[item] + HALVED_AT));

  let [found, expected] = [0, 0];
  yield* eachPair(0, blocks.user[0].draws.at(-1)!, (item, departure) => (found += (departure - offsets[item]) ** 2));
  const covariance = invertSymmetric(cold[0].precision, width);
  yield* overEach(items.fitted, (item) => {
    const traits = blocks.item[0].mean.slice(item * width, (item + 1) * width).fill(1, -1);
    expected += items.counts[item] * congruence(traits, covariance, 1, width)[0];
  });
  return { offsets, varianceShare: found < expected ? found / expected : 1 };
}
