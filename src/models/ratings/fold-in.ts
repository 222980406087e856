/** Takes further ratings and attributes into a ledger: first for the users, and then for the items that the fit lacked. */
import { frameOf, type Records } from '../../io/table/records.js';
import { Random } from '../../math/random.js';
import { LabelIndex } from '../../tensor/labels.js';
import type { Features } from '../features/attributes.js';
import { encodeRows, keyTable } from '../features/side-table.js';
import type { ModelKind, Newcomer } from './kinds.js';
import type { Entry, Ledger, Pair } from './ledger.js';
import { bySide, otherSide, SIDES, type Ratings, type Side } from './ratings.js';

/** By id, what a side table says. */
export type Descriptions = ReadonlyMap<string, Pick<Entry, 'name'> & { features: Features }>;

/** Reads a side table as the fit read its own. */
export function describe(
  ledger: Ledger,
  side: Side,
  records: Records | undefined,
  added: Ratings | undefined,
  warnings: string[],
): Descriptions {
  if (!records) return new Map();
  const {
    inputs,
    [side]: { attributes = [] },
  } = ledger.posterior;
  const frame = frameOf(records, `${side}s`);
  const idName = inputs[`${side}s`].find(({ kind }) => kind === 'id')?.column;
  // A table of new items need not list any that the new ratings mention.
  const keyed = keyTable(
    frame,
    side,
    idName && frame.columns.includes(idName) ? undefined : added?.labels[side],
    idName,
  );
  warnings.push(...keyed.warnings);
  if (!attributes.some(({ column }) => frame.columns.includes(column)))
    warnings.push(
      `the table of ${side}s has no column whose effect the model has learned, so it only introduces their ids`,
    );
  const title = frame.columns.indexOf(inputs.titles!);
  const nameOf = (id: string): string | undefined => (side === 'item' ? keyed.rows.get(id)![title] : undefined);
  return new Map([...encodeRows(keyed, attributes)].map(([id, features]) => [id, { features, name: nameOf(id) }]));
}

export function folded(
  ledger: Ledger,
  kind: ModelKind,
  ratings: Ratings | undefined,
  described: Record<Side, Descriptions>,
  seed: number,
): Ledger {
  const { posterior } = ledger;
  const random = new Random(seed, 'fold in');
  const places = bySide((side) => {
    const labels = new Set([...(ratings?.labels[side] ?? []), ...described[side].keys()]);
    const fresh = new LabelIndex();
    const place = (label: string): number => ledger.sizeOf(side) + (fresh.find(label) ?? fresh.add(label));
    return new Map([...labels].map((label) => [label, ledger.find(side, label) ?? place(label)]));
  });
  const pairs = bySide(
    (side) => new Map([...places[side].values()].map((position): [number, Pair[]] => [position, []])),
  );
  ratings?.values.forEach((value, row) => {
    const at = bySide((side) => places[side].get(ratings.labels[side][ratings.coords[side][row]])!);
    for (const side of SIDES) pairs[side].get(at[side])!.push([at[otherSide(side)], value]);
  });

  /** `known` has the partners' rows. A partner that it lacks is a stranger. */
  const entriesOf = (side: Side, known: Ledger, isRated: boolean): Entry[] => {
    const other = otherSide(side);
    const partner = ([position, value]: Pair): Newcomer['added'][number] => ({
      position,
      value,
      row: known.rowOf(other, position < known.sizeOf(other) ? position : undefined),
      isCold: !known.countOf(other, position),
    });
    const labels = new Map([...places[side]].map(([label, position]) => [position, label]));
    const changes = [...labels].flatMap(([position, label]) => {
      const isNew = position >= ledger.sizeOf(side);
      const before = isNew
        ? undefined
        : { row: ledger.rowOf(side, position), features: ledger.featuresOf(side, position) };
      const { features = before?.features, name = ledger.nameOf(position) } = described[side].get(label) ?? {};
      const added = isRated ? pairs[side].get(position)! : [];
      const isHeld = side === 'item' && position < posterior.item.fitted;
      if (isHeld || (before && !added.length && String(features) === String(before.features))) return [];
      const newcomer = {
        before,
        features,
        earlier: ledger.pairsOf(side, position).map(partner),
        added: added.map(partner),
      };
      const own = [...(ledger.entryOf(side, position)?.pairs ?? []), ...added];
      return [{ newcomer, entry: { position, label, features, pairs: own, ...(side === 'item' && { name }) } }];
    });
    if (!changes.length) return [];
    const rows = kind.fold(
      posterior,
      side,
      changes.map(({ newcomer }) => newcomer),
      random,
    );
    return changes.map(({ entry }, at) => ({ ...entry, row: { rows, at } }));
  };

  // The users meet new items as their attributes describe them.
  const introduced = described.item.size ? ledger.with('item', entriesOf('item', ledger, false)) : ledger;
  const withUsers = introduced.with('user', entriesOf('user', introduced, true));
  return withUsers.with('item', entriesOf('item', withUsers, true));
}
