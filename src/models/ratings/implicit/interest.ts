/** How far users are drawn to items: near 1 for one that they took, and near 0 for one that they would pass over. */
import { dot } from '../../../math/linalg.js';
import { Random } from '../../../math/random.js';
import type { Entry, Ledger } from '../ledger.js';
import type { Estimates } from '../posterior.js';
import { otherSide, type Side } from '../ratings.js';
import { meansOf, type Row } from '../rows.js';
import type { Query } from '../top.js';
import { foldImplicit, type ImplicitEstimates } from './fold.js';
import { mixIn, neighbourScores, placeIn } from './neighbours.js';

const folded = new WeakMap<Entry, Row>();

export class Interest {
  readonly estimates: ImplicitEstimates;

  /** The estimates are the ledger's own, or those of a second model of its pairs. */
  constructor(
    private readonly ledger: Ledger,
    estimates: Estimates,
  ) {
    this.estimates = estimates as ImplicitEstimates;
  }

  /** A second model takes in what was folded in when it is asked. Its users see only the items that it was fitted to. */
  rowOf(side: Side, position: number | undefined): Row {
    const { ledger, estimates } = this;
    const entry = ledger.entryOf(side, position);
    if (estimates === ledger.posterior) return ledger.rowOf(side, position);
    if (position === undefined) return { rows: estimates[side].stranger, at: 0 };
    if (!entry) return { rows: estimates[side].rows, at: position };
    if (!folded.has(entry)) {
      const added = ledger
        .pairsOf(side, position)
        .filter(([partner]) => side === 'item' || !ledger.entryOf('item', partner))
        .map(([partner]) => ({ position: partner, row: this.rowOf(otherSide(side), partner), value: 1 }));
      const rows = foldImplicit(
        estimates,
        side,
        [{ features: entry.features, earlier: [], added }],
        new Random('unused'),
      );
      folded.set(entry, { rows, at: 0 });
    }
    return folded.get(entry)!;
  }

  /** The share of the item-to-item term, for a user who has taken so many items. */
  private shareFor({ size }: ReadonlySet<number>): number {
    return (size && this.estimates.details.settings.term?.share) ?? 0;
  }

  private takenBy(user: number | undefined): Set<number> {
    return new Set(this.ledger.pairsOf('user', user).map(([item]) => item));
  }

  queryOf(user: number | undefined): Query {
    const [{ layout, details }, taken] = [this.estimates, this.takenBy(user)];
    const [share, neighbours] = [this.shareFor(taken), details.neighbours!];
    return {
      vector: meansOf(layout, this.rowOf('user', user)).map((value) => (1 - share) * value),
      excluded: taken,
      amend: share ? (scores) => mixIn(scores, neighbours, neighbourScores(neighbours, taken), share) : undefined,
    };
  }

  /** Gives one user's score of any item, as their query would. */
  scorerOf(user: number | undefined): (item: number | undefined) => number {
    const { layout, details } = this.estimates;
    const [{ vector }, taken] = [this.queryOf(user), this.takenBy(user)];
    const share = this.shareFor(taken);
    const term = share ? neighbourScores(details.neighbours!, taken) : undefined;
    return (item) =>
      dot(vector, meansOf(layout, this.rowOf('item', item))) +
      share * (term?.[placeIn(details.neighbours!.items, item ?? -1)] ?? 0);
  }
}
