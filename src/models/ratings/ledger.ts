/**
 * A posterior, and over it what has been folded in since. The two are kept apart, so a fold-in copies nothing of the
 * posterior, and the recommenders that come of it share its indices.
 */
import { concatenate } from '../../base/arrays.js';
import { LayeredMap } from '../../base/layered-map.js';
import { once } from '../../base/lazy.js';
import { LabelIndex, plainLabel } from '../../tensor/labels.js';
import type { Features } from '../features/attributes.js';
import { featuresOf, packFeatures, type Catalogue } from './catalogue.js';
import type { Estimates, Population, Posterior } from './posterior.js';
import { bySide, groupRows, otherSide, type Side } from './ratings.js';
import { joinRows, placeRows, type Row } from './rows.js';

export type Pair = readonly [partner: number, value: number];

/** What fold-ins have made of one id. */
export interface Entry {
  readonly position: number;
  readonly label: string;
  readonly row: Row;
  readonly features?: Features;
  readonly name?: string;
  /** Those that the posterior lacks. An item that was in the fit has no entry, so its users alone hold its pairs. */
  readonly pairs: readonly Pair[];
}

interface Folded {
  readonly entries: LayeredMap<number, Entry>;
  /** Of the new ids, by their labels and by their plain spellings. */
  readonly positions: LayeredMap<string, number>;
  readonly size: number;
}

type Lookup = Record<Side, { index(): LabelIndex; groups(): ReturnType<typeof groupRows> }>;

function lookupOf(catalogue: Catalogue): Lookup {
  return bySide((side) => ({
    index: once(() => new LabelIndex(catalogue[side].labels)),
    groups: once(() => groupRows(catalogue.rated[side], catalogue[side].labels.length)),
  }));
}

export class Ledger {
  /** The entries of a side, those of new ids in the order of their positions. */
  readonly entries: Record<Side, () => Entry[]> = bySide((side) => once(() => this.folded[side].entries.values()));

  constructor(
    readonly posterior: Posterior,
    private readonly lookup = lookupOf(posterior),
    private readonly folded = bySide((side): Folded => ({
      entries: new LayeredMap(),
      positions: new LayeredMap(),
      size: posterior[side].labels.length,
    })),
  ) {}

  sizeOf(side: Side): number {
    return this.folded[side].size;
  }

  find(side: Side, label: string): number | undefined {
    const { positions } = this.folded[side];
    return positions.get(label) ?? this.lookup[side].index().find(label) ?? positions.get(plainLabel(label));
  }

  entryOf(side: Side, position: number | undefined): Entry | undefined {
    return this.folded[side].entries.get(position ?? -1);
  }

  labelOf(side: Side, position: number): string {
    return this.posterior[side].labels[position] ?? this.entryOf(side, position)!.label;
  }

  nameOf(item: number | undefined): string | undefined {
    return this.entryOf('item', item)?.name ?? this.posterior.names?.[item ?? -1];
  }

  /** An id that it never met has no position. */
  rowOf(side: Side, position: number | undefined): Row {
    const { rows, stranger } = this.posterior[side];
    return position === undefined
      ? { rows: stranger, at: 0 }
      : (this.entryOf(side, position)?.row ?? { rows, at: position });
  }

  featuresOf(side: Side, position: number): Features | undefined {
    return this.entryOf(side, position)?.features ?? featuresOf(this.posterior[side], position);
  }

  countOf(side: Side, position: number | undefined): number {
    return (this.posterior[side].counts[position ?? -1] ?? 0) + (this.entryOf(side, position)?.pairs.length ?? 0);
  }

  /** A value that the posterior does not keep is given as 1. */
  pairsOf(side: Side, position: number | undefined): Pair[] {
    const { rated } = this.posterior;
    const added = this.entryOf(side, position)?.pairs ?? [];
    if (!this.posterior[side].counts[position ?? -1]) return [...added];
    const [{ starts, rows }, partners] = [this.lookup[side].groups(), rated[otherSide(side)]];
    const own = rows.subarray(starts[position!], starts[position! + 1]);
    return [...Array.from(own, (row): Pair => [partners[row], rated.values?.[row] ?? 1]), ...added];
  }

  with(side: Side, entries: readonly Entry[]): Ledger {
    const own = this.folded[side];
    const fresh = entries.filter(({ position }) => position >= own.size);
    const spellings = [plainLabel, String].flatMap((spell) =>
      fresh.map(({ label, position }) => [spell(label), position] as const),
    );
    const wider: Folded = {
      entries: own.entries.with(entries.map((entry) => [entry.position, entry])),
      positions: own.positions.with(spellings),
      size: own.size + fresh.length,
    };
    return new Ledger(this.posterior, this.lookup, { ...this.folded, [side]: wider });
  }

  labels(side: Side): string[] {
    const { labels } = this.posterior[side];
    if (this.sizeOf(side) === labels.length) return labels;
    return Array.from({ length: this.sizeOf(side) }, (_, position) => this.labelOf(side, position));
  }

  /** Some model's populations with every entry in its place. */
  populations(estimates: Estimates, rowOf: (side: Side, entry: Entry) => Row): Record<Side, Population> {
    return bySide((side) => {
      const [population, entries] = [estimates[side], this.entries[side]()];
      if (!entries.length) return population;
      const labels = this.labels(side);
      const rows = joinRows(
        entries.map((entry) => rowOf(side, entry)),
        estimates.layout,
      );
      return {
        ...population,
        labels,
        counts: Uint32Array.from(labels, (_, position) => this.countOf(side, position)),
        rows: placeRows(
          population.rows,
          rows,
          entries.map(({ position }) => position),
        ),
        ...(population.features && {
          features: packFeatures(labels.map((_, position) => this.featuresOf(side, position))),
        }),
      };
    });
  }

  /** One posterior that holds all of it. */
  flattened(): Posterior {
    const { rated, names } = this.posterior;
    const populations = this.populations(this.posterior, (_, { row }) => row);
    const added = this.entries.user().flatMap(({ position, pairs }) => pairs.map((pair) => [position, ...pair]));
    const column = (k: number): number[] => added.map((pair) => pair[k]);
    return {
      ...this.posterior,
      ...populations,
      rated: added.length
        ? {
            user: concatenate<Uint32Array>([rated.user, column(0)]),
            item: concatenate<Uint32Array>([rated.item, column(1)]),
            ...(rated.values && { values: concatenate<Float32Array>([rated.values, column(2)]) }),
          }
        : rated,
      names: names && populations.item.labels.map((_, item) => this.nameOf(item) ?? ''),
    };
  }
}
