/** All that a recommender knows, as plain data. */
import { concatenate } from '../../base/arrays.js';
import { PolyadError, show } from '../../base/errors.js';
import { Random } from '../../math/random.js';
import { LabelIndex } from '../../tensor/labels.js';
import type { Attribute, Features } from '../features/attributes.js';
import type { ColumnUse } from '../features/side-table.js';
import { partnerValue, withConstant } from './design.js';
import { foldRows, type BlockPrior } from './fold-in.js';
import { groupRows, rowsByUser, type Ratings, type Side } from './ratings.js';
import { placeRows, type RowLayout, type Rows } from './rows.js';

export interface Population {
  /** The ids that have ratings, and then those that only the side table lists. */
  readonly labels: string[];
  /** How many ratings each has. */
  readonly counts: Uint32Array;
  readonly rows: Rows;
  /** One row, for any id that is not among the labels. */
  readonly stranger: Rows;
}

/** What folding a user in needs. */
export interface UserPrior {
  readonly blocks: BlockPrior[];
  readonly attributes: Attribute[];
  /** The features of a user whom no table lists. */
  readonly typical: Features;
  /** The feature that stands for having rated item 0, and how many items have such a feature. */
  readonly firstPartner: number;
  readonly partners: number;
}

/** One family of periods: the mean offset of each that held a rating, and the variance of any other's. */
export interface TimeEffect {
  readonly keys: Float64Array;
  readonly offsets: Float32Array;
  readonly variance: number;
}

/** What a recommender was made from. */
export interface Inputs {
  ratings: number;
  /** The names of the columns of the ratings that were read. */
  columns: Ratings['columns'];
  /** How they wrote dates such as `03/04/2024`, if they did. */
  dates?: Ratings['dates'];
  /** What was made of each column of the side tables. */
  users: ColumnUse[];
  items: ColumnUse[];
}

export interface Posterior extends Record<Side, Population> {
  readonly layout: RowLayout;
  readonly mean: number;
  readonly range: [lowest: number, highest: number];
  /** What the rows, offsets and variances count in, if not the ratings' own units. */
  readonly unit?: number;
  readonly noiseVariance: number;
  readonly times: TimeEffect[];
  readonly userPrior: UserPrior;
  /** The rated pairs. */
  readonly rated: Record<Side, Uint32Array>;
  /** Each item's title, if its table had them. */
  readonly names?: string[];
  readonly inputs: Inputs;
}

/** Gives the items that a user has rated. */
export function ratedItems({ rated, user }: Posterior): (user: number) => Uint32Array {
  const { starts, rows } = groupRows(rated.user, user.labels.length);
  return (position) => rows.slice(starts[position], starts[position + 1]).map((row) => rated.item[row]);
}

/** The posterior with further users. `attributes` holds the features of those that a table lists. */
export function withUsers(
  posterior: Posterior,
  ratings: Ratings | undefined,
  attributes: ReadonlyMap<string, Features>,
  seed: number,
): { posterior: Posterior; warnings: string[] } {
  const { user: users, item: items, userPrior: prior, rated } = posterior;
  const [userIndex, itemIndex] = [new LabelIndex(users.labels), new LabelIndex(items.labels)];
  const hasRatings = (label: string): boolean => users.counts[userIndex.find(label) ?? -1] > 0;
  const known = ratings?.labels.user.find(hasRatings);
  if (known !== undefined) {
    throw new PolyadError(
      `user ${show(known)} has ratings in the model already; give all their ratings under a new id, or fit again`,
    );
  }
  const labels = [...new Set([...(ratings?.labels.user ?? []), ...attributes.keys()])].filter(
    (label) => !hasRatings(label),
  );
  const places = labels.map((label) => userIndex.find(label) ?? userIndex.add(label));
  const byUser = ratings ? rowsByUser(ratings) : [];
  const unknownItems = new Set<string>();
  const newcomers = labels.map((label, n) => {
    const own = Array.from(byUser[n] ?? []).flatMap((row): [number, number][] => {
      const id = ratings!.labels.item[ratings!.coords.item[row]];
      const item = itemIndex.find(id);
      if (item === undefined) unknownItems.add(id);
      return item === undefined ? [] : [[item, (ratings!.values[row] - posterior.mean) / (posterior.unit ?? 1)]];
    });
    const partners = own.filter(([item]) => item < prior.partners);
    const features: Features = [
      ...(attributes.has(label) ? withConstant(attributes.get(label)) : prior.typical),
      ...partners.map(([item]): Features[number] => [prior.firstPartner + item, partnerValue(partners.length)]),
    ];
    return { features, ratings: own };
  });

  // The offsets of a newcomer's periods are unknown, and so count as noise.
  const noiseVariance = posterior.times.reduce((total, { variance }) => total + variance, posterior.noiseVariance);
  const folded = foldRows(
    prior.blocks,
    newcomers,
    { partners: items.rows, noiseVariance },
    new Random(seed, 'fold in'),
  );
  const counts = concatenate([users.counts, new Uint32Array(userIndex.labels.length - users.labels.length)]);
  newcomers.forEach((newcomer, n) => (counts[places[n]] = newcomer.ratings.length));
  const [example] = unknownItems;
  return {
    posterior: {
      ...posterior,
      user: { ...users, labels: userIndex.labels, counts, rows: placeRows(users.rows, folded, places) },
      rated: {
        user: concatenate<Uint32Array>([
          rated.user,
          newcomers.flatMap((newcomer, n) => newcomer.ratings.map(() => places[n])),
        ]),
        item: concatenate<Uint32Array>([
          rated.item,
          newcomers.flatMap((newcomer) => newcomer.ratings.map(([item]) => item)),
        ]),
      },
    },
    warnings: unknownItems.size
      ? [
          `left out the new ratings of items that the model does not know: ${unknownItems.size}, such as ${show(example)}`,
        ]
      : [],
  };
}
