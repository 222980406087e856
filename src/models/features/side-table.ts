/** A table with a row for each user or item, as features. */
import { PolyadError, show } from '../../base/errors.js';
import { inFile, option } from '../../io/messages.js';
import { describeUnused, type Field } from '../../io/table/fields.js';
import type { Frame } from '../../io/table/frame.js';
import { foldName, isCounterName, isIdName } from '../../io/table/names.js';
import { columnPhrase } from '../../io/table/stream.js';
import { isMissing } from '../../io/text/numbers.js';
import { LabelIndex, plainLabel, plainSpaces } from '../../tensor/labels.js';
import { encoderOf, featureCount, inferAttribute, type Attribute, type Features } from './attributes.js';

/** What was made of one column of a side table. */
export interface ColumnUse {
  column: string;
  /** What it holds. The ids, row numbers and the last three give no features. */
  kind:
    | 'id'
    | 'row numbers'
    | 'flag'
    | 'category'
    | 'list'
    | 'number'
    | 'date'
    | 'year in text'
    | 'empty'
    | 'constant'
    | 'near-unique text';
  /** How many features it gives: 0 if it is left out. */
  features: number;
}

/** A side table's rows by id. */
export interface KeyedTable {
  readonly frame: Frame;
  readonly warnings: string[];
  readonly key: number;
  readonly rows: ReadonlyMap<string, string[]>;
}

export interface SideTable {
  readonly attributes: Attribute[];
  readonly uses: ColumnUse[];
  readonly features: ReadonlyMap<string, Features>;
  readonly warnings: readonly string[];
  /** Titles to show beside the ids. */
  readonly names?: ReadonlyMap<string, string>;
  /** Their column. */
  readonly titles?: string;
}

/** A running key that has a name of its own, such as a rank or a year, may describe its row. */
const countsRows = ({ kind, name }: Field): boolean =>
  kind === 'row numbers' || (kind === 'running key' && (!name || isCounterName(name) || isIdName(name)));

/** The column of ids: one named as such, or else the first of those that hold the most of the known ones. */
function findKey(
  frame: Frame,
  side: string,
  known: LabelIndex | undefined,
  idName: string,
  warn: (message: string) => void,
): number {
  const { fields } = frame;
  const names = [foldName(idName), side, `${side}id`, 'id'].filter(Boolean);
  const namedAmong = (some: readonly Field[]): Field | undefined =>
    names.flatMap((name) => some.filter((field) => foldName(field.name) === name))[0];
  if (!known)
    return (namedAmong(fields) ?? fields.find(({ kind, unique }) => kind !== 'row numbers' && unique))?.position ?? 0;

  const texts = fields.map(({ position }) => new Set(frame.texts(position)));
  const matches = texts.map((own) => [...own].filter((text) => known.find(text) !== undefined).length);
  const most = matches.reduce((a, b) => Math.max(a, b), 0);
  const likely = fields
    .filter(({ position }) => 2 * matches[position] > most)
    .sort((a, b) => matches[b.position] - matches[a.position]);
  // Row numbers spell small ids by chance, so they come after any other column that never repeats.
  const distinct = likely.filter(({ position }) => texts[position].size >= frame.length - 1);
  const named = namedAmong(likely);
  const isAsGood = ({ position }: Field): boolean => matches[position] >= 0.8 * most;
  const own = distinct.find((field) => !countsRows(field) && (isAsGood(field) || isIdName(field.name)));
  const chosen: Field | undefined = named ?? (own && countsRows(likely[0]) ? own : likely[0]);
  // Ages or flags can spell a few ids by chance too, but they repeat.
  if (!chosen || !(2 * texts[chosen.position].size > frame.length || chosen.position === 0 || chosen === named)) {
    throw new PolyadError(
      `${frame.name}: no column holds the ${side} ids, such as ${show(known.labels[0])}; ids must be spelt alike in both`,
    );
  }
  const rival =
    countsRows(chosen) &&
    foldName(chosen.name) !== names[0] &&
    distinct.find((field) => field !== chosen && !countsRows(field));
  if (rival) {
    const [taken, other] = [chosen, rival].map(({ position }) => columnPhrase(frame.cells.head, position));
    warn(`${taken} was read as the ${side} ids, though ${other} could hold them; choose with ${option('idColumn')}`);
  }
  return chosen.position;
}

/** `ids` are those that the table should describe, and its own are spelt as they are. */
export function keyTable(whole: Frame, side: string, ids?: readonly string[], idName = ''): KeyedTable {
  const warnings: string[] = [];
  const known = ids && new LabelIndex(ids);
  const { idColumn } = whole.reading.options;
  const warn = (message: string): number => warnings.push(inFile(whole.name, message));
  const key = idColumn === undefined ? findKey(whole, side, known, idName, warn) : whole.column(idColumn);
  const isRated = (row: number): boolean => known?.find(whole.text(row, key)) !== undefined;
  const frame =
    whole.length < 3 || (isRated(0) && isRated(whole.length - 1))
      ? whole
      : whole.withoutTotals([key], (message) => warnings.push(message));
  const spell = frame.cells.head.noun ? String : frame.fields[key]?.whole ? plainLabel : plainSpaces;
  const rows = new Map<string, string[]>();
  for (let n = 0; n < frame.length; n++) {
    const row = frame.columns.map((_, column) => frame.text(n, column));
    row[key] = known?.labels[known.find(row[key]) ?? -1] ?? spell(row[key]);
    if (rows.get(row[key])?.some((cell, column) => cell !== row[column] && !countsRows(frame.fields[column]))) {
      throw frame.error(n, key, `has a row above; give each ${side} one row, with several values as a|b|c`);
    }
    if (row[key]) rows.set(row[key], row);
  }
  const unused = frame.fields.filter((field) => field.position !== key && countsRows(field));
  frame.reading.tell(
    `${rows.size} rows, ${side} in ${columnPhrase(frame.cells.head, key)}${describeUnused(frame.cells.head, unused)}`,
  );
  return { frame, key, rows, warnings };
}

/** Each row's features, numbered through the attributes in order. */
export function encodeRows({ frame, rows }: KeyedTable, attributes: readonly Attribute[]): Map<string, Features> {
  let next = 0;
  const encoders = attributes.map((attribute) => {
    const first = next;
    next += featureCount(attribute);
    const [column, encode] = [frame.columns.indexOf(attribute.column), encoderOf(attribute)];
    return (row: string[]): Features =>
      column < 0 ? [] : encode(row[column]).map(([position, value]) => [first + position, value]);
  });
  return new Map([...rows].map(([id, row]) => [id, encoders.flatMap((encode) => encode(row))]));
}

export function understandSideTable(keyed: KeyedTable): SideTable {
  const { frame, key, warnings } = keyed;
  const twice = frame.columns.find((name, column) => name && frame.columns.indexOf(name) < column);
  if (twice) throw new PolyadError(`${frame.name}: two columns are called ${show(twice)}; rename one`);
  const rows = [...keyed.rows.values()];
  const cellsOf = (column: number): string[] => rows.map((row) => row[column]);
  const inferred = frame.fields.map((field, column) => {
    if (column === key) return 'id';
    return countsRows(field) ? 'row numbers' : inferAttribute(frame.columns[column], cellsOf(column));
  });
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
    column: frame.columns[column],
    kind: kindOf(found),
    features: typeof found === 'string' ? 0 : featureCount(found),
  }));
  const isTitle = ({ kind }: ColumnUse, column: number): boolean =>
    ['near-unique text', 'year in text'].includes(kind) &&
    2 * cellsOf(column).filter((cell) => /\p{L}/u.test(cell) && !isMissing(cell)).length > rows.length;
  const title = uses.findIndex(isTitle);
  const names = title < 0 ? undefined : new Map(rows.map((row) => [row[key], row[title]]));
  return { attributes, uses, features: encodeRows(keyed, attributes), names, titles: frame.columns[title], warnings };
}

/** For each feature, its group: a column is one, but all flags are one together. A group shares a prior's strength. */
export function groupsOf(attributes: readonly Attribute[]): number[] {
  const owners = attributes.map((attribute) => (attribute.kind === 'flag' ? 'flags' : attribute));
  const groups = [...new Set(owners)];
  return attributes.flatMap((attribute, n) =>
    new Array<number>(featureCount(attribute)).fill(groups.indexOf(owners[n])),
  );
}
