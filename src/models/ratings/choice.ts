/**
 * People choose what to rate. So that a user with no other rating has come to an item says that they are somewhat like its
 * raters: each item has an offset for such users, which is how much more its raters like it than their attributes predict.
 */
import { featuresOf, type Catalogue } from './catalogue.js';
import { withConstant } from './design.js';
import type { BlockPrior } from './posterior.js';
import type { Side } from './ratings.js';
import type { BlockOfRows } from './rows.js';

/** An offset is halved at this many raters. On validation users, anything from 10 to 100 did as well. */
const HALVED_AT = 30;

export function choiceOffsets(
  { user: users, item: items, rated }: Catalogue,
  blocks: Record<Side, readonly BlockOfRows[]>,
  cold: readonly BlockPrior[],
  width: number,
): Float32Array {
  const [totals, last] = [new Float64Array(items.fitted), width - 1];
  const features = Array.from({ length: users.fitted }, (_, user) => withConstant(featuresOf(users, user)));
  cold.forEach(({ coefficients }, block) => {
    const [own, traits] = [Float32Array.from(blocks.user[block].mean), blocks.item[block].mean];
    features.forEach((list, user) => {
      for (const [feature, value] of list)
        for (let k = 0; k < width; k++) own[user * width + k] -= value * coefficients[feature * width + k];
    });
    for (let pair = 0; pair < rated.user.length; pair++) {
      const p = rated.user[pair] * width;
      const q = rated.item[pair] * width;
      let gain = own[p + last];
      for (let k = 0; k < last; k++) gain += own[p + k] * traits[q + k];
      totals[rated.item[pair]] += gain;
    }
  });
  return Float32Array.from(totals, (total, item) => total / cold.length / (items.counts[item] + HALVED_AT));
}
