/** A table with a row for each user or item, as features. */
import { isMissing } from '../../io/text/numbers.js';
import { PolyadError, show } from '../../base/errors.js';
import { encoderOf, featureCount, inferAttribute, type Attribute, type Features, type Reason } from './attributes.js';
import { foldName } from '../ratings/columns.js';
import type { Sheet } from './sheet.js';

/** What was made of one column of a side table. */
export interface ColumnUse {
  column: string;
  kind: 'id' | Attribute['kind'] | Reason;
  /** How many features it gives: 0 if it is left out. */
  features: number;
}

/** A side table's rows by id. */
export interface KeyedSheet {
  readonly sheet: Sheet;
  readonly key: number;
  readonly rows: ReadonlyMap<string, string[]>;
}

export interface SideTable {
  readonly attributes: Attribute[];
  readonly uses: ColumnUse[];
  readonly features: ReadonlyMap<string, Features>;
  /** Titles to show beside the ids. */
  readonly names?: ReadonlyMap<string, string>;
}

/** The column of ids: one named as such, or else the first of those that hold the most of `ids`. */
function findKey(sheet: Sheet, side: string, ids: readonly string[] | undefined, idName = ''): number {
  const isIdName = (name: string): boolean =>
    [foldName(idName), side, `${side}id`, 'id'].includes(foldName(name) || ' ');
  if (!ids) return Math.max(0, sheet.columns.findIndex(isIdName));
  const wanted = new Set(ids);
  const matches = sheet.columns.map(
    (_, column) => new Set(sheet.rows.map((row) => row[column]).filter((cell) => wanted.has(cell))).size,
  );
  const most = matches.reduce((a, b) => Math.max(a, b), 0);
  const named = sheet.columns.findIndex(
    (name, column) => sheet.hasHeader && isIdName(name) && 2 * matches[column] > most,
  );
  const key = named < 0 ? matches.indexOf(most) : named;
  // Ages or flags can spell a few ids by chance, but they repeat.
  const isDistinct = 2 * new Set(sheet.rows.map((row) => row[key])).size > sheet.rows.length;
  if (most && (isDistinct || key === 0 || key === named)) return key;
  throw new PolyadError(
    `${sheet.name}: no column holds the ${side} ids, such as ${show(ids[0])}; ids must be spelt alike in both`,
  );
}

export function keySheet(sheet: Sheet, side: string, ids?: readonly string[], idName?: string): KeyedSheet {
  const key = findKey(sheet, side, ids, idName);
  const rows = new Map<string, string[]>();
  sheet.rows.forEach((row, n) => {
    const earlier = rows.get(row[key]);
    if (earlier?.some((cell, column) => cell !== row[column])) {
      throw sheet.error(n, key, `has a row above; give each ${side} one row, with several values as a|b|c`);
    }
    if (row[key]) rows.set(row[key], row);
  });
  return { sheet, key, rows };
}

/** Each row's features, numbered through the attributes in order. */
export function encodeRows({ sheet, rows }: KeyedSheet, attributes: readonly Attribute[]): Map<string, Features> {
  let next = 0;
  const encoders = attributes.map((attribute) => {
    const first = next;
    next += featureCount(attribute);
    const [column, encode] = [sheet.columns.indexOf(attribute.column), encoderOf(attribute)];
    return (row: string[]): Features =>
      column < 0 ? [] : encode(row[column]).map(([position, value]) => [first + position, value]);
  });
  return new Map([...rows].map(([id, row]) => [id, encoders.flatMap((encode) => encode(row))]));
}

export function understandSideTable(keyed: KeyedSheet): SideTable {
  const { sheet, key } = keyed;
  const twice = sheet.columns.find((name, column) => name && sheet.columns.indexOf(name) < column);
  if (twice) throw new PolyadError(`${sheet.name}: two columns are called ${show(twice)}; rename one`);
  const rows = [...keyed.rows.values()];
  const cellsOf = (column: number): string[] => rows.map((row) => row[column]);
  const inferred = sheet.columns.map((name, column) => (column === key ? 'id' : inferAttribute(name, cellsOf(column))));
  const kindOf = (found: (typeof inferred)[number]): ColumnUse['kind'] =>
    typeof found === 'string' ? found : found.kind;
  // The year in a title would only repeat a column of dates.
  const hasDate = inferred.some((found) => kindOf(found) === 'date');
  const settled = inferred.map((found) => (hasDate && kindOf(found) === 'year in text' ? 'near-unique text' : found));

  // The flags are one group, and a group's features lie together.
  const attributes = settled
    .filter((found) => typeof found !== 'string')
    .sort((a, b) => Number(a.kind === 'flag') - Number(b.kind === 'flag'));
  const uses = settled.map((found, column) => ({
    column: sheet.columns[column],
    kind: kindOf(found),
    features: typeof found === 'string' ? 0 : featureCount(found),
  }));
  const isTitle = ({ kind }: ColumnUse, column: number): boolean =>
    ['near-unique text', 'year in text'].includes(kind) &&
    2 * cellsOf(column).filter((cell) => /\p{L}/u.test(cell) && !isMissing(cell)).length > rows.length;
  const title = uses.findIndex(isTitle);
  const names = title < 0 ? undefined : new Map(rows.map((row) => [row[key], row[title]]));
  return { attributes, uses, features: encodeRows(keyed, attributes), names };
}

/** For each feature, its group: a column is one, but all flags are one together. A group shares a prior's strength. */
export function groupsOf(attributes: readonly Attribute[]): number[] {
  const owners = attributes.map((attribute) => (attribute.kind === 'flag' ? 'flags' : attribute));
  const groups = [...new Set(owners)];
  return attributes.flatMap((attribute, n) =>
    new Array<number>(featureCount(attribute)).fill(groups.indexOf(owners[n])),
  );
}
