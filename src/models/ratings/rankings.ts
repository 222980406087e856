/** The orders in which a user's items can be listed. */
import type { Floats } from '../../tensor/types.js';
import type { Interest } from './implicit/interest.js';
import { ItemVectors } from './item-vectors.js';
import type { Ledger } from './ledger.js';
import type { Estimates } from './posterior.js';
import type { Predictor } from './predictor.js';
import { meansOf, type Row, type Rows } from './rows.js';
import type { Link, Ranking } from './top.js';

export const ORDERS = ['rating', 'interest'] as const;
export type ListOrder = (typeof ORDERS)[number];

/** A user's position, if the model has met them. */
export type User = number | undefined;

const vectors = new WeakMap<Rows, ItemVectors>();

/** The items' rows under some model. All the ledgers of one posterior share what is worked out from them. */
function itemsOf(
  ledger: Ledger,
  { item: { rows }, layout }: Estimates,
  rowOf: (item: number) => Row,
): Omit<Ranking<User>, 'queryOf'> {
  if (!vectors.has(rows)) vectors.set(rows, new ItemVectors(rows.means, layout.blocks * layout.width, layout.blocks));
  const changed = ledger.entries
    .item()
    .map(({ position }): [number, Floats] => [position, meansOf(layout, rowOf(position))]);
  return { items: vectors.get(rows)!, changed: new Map(changed) };
}

const takenBy = (ledger: Ledger, user: User): number[] => ledger.pairsOf('user', user).map(([item]) => item);

export function byRating(ledger: Ledger, link?: Link): Ranking<User> {
  const { layout, userPrior: { choices } = {} } = ledger.posterior;
  // A product is a sum over the blocks.
  const addChoices = (scores: Floats): void =>
    choices!.offsets.forEach((offset, item) => (scores[item] += layout.blocks * offset));
  return {
    ...itemsOf(ledger, ledger.posterior, (item) => ledger.rowOf('item', item)),
    link,
    queryOf: (user) => ({
      // With 1 for the user's own bias, which orders nothing, a product with an item's row is p·q + c.
      vector: meansOf(layout, ledger.rowOf('user', user)).map((value, k) => ((k + 1) % layout.width ? value : 1)),
      amend: choices && !ledger.countOf('user', user) ? addChoices : undefined,
      excluded: takenBy(ledger, user),
    }),
  };
}

/** The logistic function of this multiple is within 0.01 of the normal distribution function. */
const LOGISTIC_SCALE = 1.702;

/** A score of taking an item, times the chance that the user would rate it above the mean of all ratings. */
function timesLiking(ledger: Ledger, predict: Predictor, user: User, item: number, taking: number): number {
  if (taking <= 0) return taking;
  const { mean, sd } = predict(user, item);
  return taking / (1 + Math.exp((LOGISTIC_SCALE * (ledger.posterior.mean - mean)) / sd));
}

/** With a predictor of ratings, the items that the user would not like fall back. */
export function byInterest(ledger: Ledger, interest: Interest, predict?: Predictor): Ranking<User> {
  return {
    ...itemsOf(ledger, interest.estimates, (item) => interest.rowOf('item', item)),
    queryOf: (user) => ({
      ...interest.queryOf(user),
      refine: predict && ((item, taking) => timesLiking(ledger, predict, user, item, taking)),
    }),
  };
}

export function byPopularity(ledger: Ledger): Ranking<User> {
  const counts = Float32Array.from({ length: ledger.sizeOf('item') }, (_, item) => ledger.countOf('item', item));
  return {
    items: new ItemVectors(counts, 1),
    queryOf: (user) => ({ vector: Float32Array.of(1), excluded: takenBy(ledger, user) }),
  };
}
