/** Decides which columns of a table are axes and which hold numbers. docs/file-formats.md states these rules. */
import { PolyadError } from '../../base/errors.js';
import { MAX_ORDER } from '../../tensor/shape.js';
import { option, showNames } from '../messages.js';
import type { Reading } from '../reading.js';
import { isMissing, isNumber, parseNumber } from '../text/numbers.js';
import { isKeyName, isMeasureName, isTimeName, isValueName, resolveColumn } from './names.js';
import { isProgression, profileColumns, type Profile } from './profile.js';
import { columnPhrase, type TableStream } from './stream.js';

export interface LongLayout {
  axes: number[];
  /** Without it, rows are counted. */
  value?: number;
  /** The table is all numbers, and nothing but its few columns speaks against a matrix. */
  couldBeWide?: boolean;
}

export type Layout = LongLayout | { rowNames: boolean };

interface Field extends Profile {
  position: number;
  /** Empty without a header. */
  name: string;
}

/** A table of whole numbers with more columns than this is a matrix. */
const MOST_UNNAMED_COLUMNS = 6;
/** Fewer rows than this show a pattern by chance. */
const TELLING_ROWS = 50;

const magnitude = (cell: string): number => parseNumber(cell) ?? parseNumber(cell, ',') ?? NaN;
const isKey = ({ numeric, name }: Field): boolean => !numeric || isKeyName(name);

/** pandas and R put row numbers under an empty name. */
function numbersRows({ name, unique, cells }: Field): boolean {
  return name === '' && unique && cells.every((cell) => /^\d+$/.test(cell));
}

function namesRows(fields: Field[]): boolean {
  const [{ numeric, name, unique, cells }] = fields;
  if (fields.length < 2) return false;
  if (!numeric) return true;
  const headed = fields.some((field) => field.name);
  return headed && (name === '' || (unique && (isKeyName(name) || (cells.length > 3 && isProgression(cells)))));
}

function isWide(fields: Field[]): boolean {
  const [first, ...rest] = fields;
  const last = fields.at(-1)!;
  if (!rest.every(({ numeric }) => numeric)) return false;
  if (!rest.length) return first.numeric;
  // An empty corner stands above row names, or else above the row numbers of a long table.
  if (first.name === '' && last.name !== '' && (!numbersRows(first) || rest.length === 1)) return true;
  // Columns called 2019, 2020 or day1, day2 are the labels of one axis.
  const stems = new Set(rest.map(({ name }) => name.replace(/[\d.,]+/g, '0')));
  if (rest.length > 1 && stems.size === 1 && /\d/.test(last.name)) return true;
  const keyed = rest.slice(0, -1).some(({ name }) => isKeyName(name));
  const oneRowEach = first.unique && first.cells.length >= TELLING_ROWS && fields.length > 4;
  const valued = isValueName(last.name) && (!first.unique || rest.slice(0, -1).every(({ whole }) => whole));
  if (valued || (keyed && !oneRowEach)) return false;
  if (namesRows(fields)) return first.unique || (first.name === '' && last.name !== '');
  if (isKeyName(first.name) && rest.length <= 2) return false;
  const couldBeKeys = fields
    .slice(0, -1)
    .every(({ whole, cells }) => whole && 20 * cells.filter(isMissing).length < cells.length);
  return !couldBeKeys || fields.length > MOST_UNNAMED_COLUMNS;
}

/** The Unix time that ends each row of a ratings file says when, not which cell. */
function endsInTimestamp(fields: Field[]): boolean {
  const last = fields.at(-1)!;
  if (fields.length < 4 || !last.cells.length) return false;
  const isTime = (seconds: number): boolean => seconds >= 3e8 && seconds < 3e9;
  const times = last.cells.map(magnitude);
  if (!times.every(isTime) && !times.every((time) => isTime(time / 1000))) return false;
  return last.name ? isTimeName(last.name) : fields.at(-2)!.cells.every((cell) => !(magnitude(cell) > 1e5));
}

/** In a log of events the last column is the day: it never falls, and the same event comes on several days. */
function endsInDay(fields: Field[]): boolean {
  const { whole, cells, name } = fields.at(-1)!;
  if (name || !whole || fields.length < 3 || cells.length < TELLING_ROWS || cells[0] === cells.at(-1)) return false;
  if (cells.some((cell, row) => row > 0 && !(Number(cell) >= Number(cells[row - 1])))) return false;
  const events = cells.map((_, row) => JSON.stringify(fields.slice(0, -1).map((field) => field.cells[row])));
  return new Set(events).size < events.length;
}

/** Many cells such as `5%`, `$3` or `12` make a column a spoilt value, which must not be counted as labels. */
function holdsAmounts({ cells }: Field): boolean {
  return 4 * cells.filter((cell) => isNumber(cell.replace(/[%\p{Sc}]/gu, ''))).length >= cells.length;
}

function askForColumns(table: TableStream, cause: string): PolyadError {
  return new PolyadError(
    `${cause}; pick among ${showNames(table.columns)} with ${option('axes')} and ${option('value')}`,
  );
}

/** The field that holds the number, or none for a list of events. */
function guessValue(fields: Field[], table: TableStream): Field | undefined {
  const named = fields.filter(({ name }) => isValueName(name));
  if (named.length === 1) return named[0];
  const last = fields.at(-1);
  if (!table.hasHeader) return last?.numeric && !endsInDay(fields) ? last : undefined;
  const measures = fields.filter(({ name }) => isMeasureName(name));
  if (measures.length === 1) return measures[0];
  const numbers = fields.filter((field) => !isKey(field));
  if (numbers.length < 2) return numbers[0];
  const keys = fields.filter(isKey).length;
  if (keys >= 2) return numbers[0];
  if (numbers.slice(0, -1).every(({ whole }) => whole) && fields.length <= MOST_UNNAMED_COLUMNS) return numbers.at(-1);
  throw askForColumns(table, 'several columns could hold the value');
}

/** The columns before the value, and those after it that are keys too. A rating's date and comment are not. */
function guessAxes(fields: Field[], value: Field | undefined): Field[] {
  if (!value) return fields;
  const before = fields.filter(({ position }) => position < value.position);
  const after = fields.filter(({ position }) => position > value.position);
  if (before.length < 2) return [...before, ...after.filter((field) => isKey(field) || field.whole)];
  const isRating = /rating|star|score/i.test(value.name);
  return [...before, ...after.filter(({ name }) => !isRating && isKeyName(name))];
}

function namesOf(fields: Field[], table: TableStream): string {
  return showNames(fields.map(({ position }) => table.columns[position]));
}

/** Rows are counted only if no column looks like a measurement: fractions, gaps, or a spoilt value at the end. */
function checkEvents(axes: Field[], table: TableStream): void {
  const isMeasured = (field: Field): boolean =>
    field.numeric ? !field.whole || field.cells.some(isMissing) : field === axes.at(-1) && holdsAmounts(field);
  const measured = axes.find((field) => !isKeyName(field.name) && isMeasured(field));
  if (measured) throw askForColumns(table, `${columnPhrase(table, measured.position)} could hold labels or values`);
}

function chooseLong(all: Field[], table: TableStream, reading: Reading): LongLayout {
  const { options } = reading;
  const pick = (column: string | number): Field => all[resolveColumn(table, column)];
  const givenAxes = options.axes?.map(pick);
  const givenValue = options.value === undefined ? undefined : pick(options.value);
  const numbered = table.hasHeader && all.length > 2 && numbersRows(all[0]);
  const fields = all.slice(numbered ? 1 : 0, endsInTimestamp(all) ? -1 : undefined);

  let value = givenValue;
  if (!value && !options.count) {
    const free = fields.filter((field) => !givenAxes?.includes(field));
    if (givenAxes && free.filter((field) => !isKey(field)).length > 1 && !free.some(({ name }) => isValueName(name))) {
      throw new PolyadError(
        `several columns could hold the value; name one of ${namesOf(free, table)} ` +
          `with ${option('value')}, or count rows with the option "count" (--value none)`,
      );
    }
    value = guessValue(table.hasHeader ? free : fields, table);
    if (value && !free.includes(value)) value = free.find(({ numeric }) => numeric);
  }
  const axes = givenAxes ?? guessAxes(fields, value);
  if (new Set([...axes, value]).size <= axes.length) throw askForColumns(table, 'a column is used twice');
  if (!axes.length) throw askForColumns(table, 'no column is left for an axis');
  if (axes.length > MAX_ORDER) throw askForColumns(table, `${axes.length} axes are over the limit of ${MAX_ORDER}`);

  if (!givenAxes && !value && !options.count) checkEvents(axes, table);
  const unused = fields.filter((field) => field !== value && !axes.includes(field));
  if (!givenAxes && value && unused.length) {
    reading.warn(
      `read ${namesOf([value], table)} by ${namesOf(axes, table)}, leaving out ${namesOf(unused, table)}; ` +
        `choose with ${option('axes')} and ${option('value')}`,
    );
  }
  return { axes: axes.map(({ position }) => position), value: value?.position };
}

export function chooseLayout(table: TableStream, reading: Reading): Layout {
  const { layout, axes, value, count, rowNames } = reading.options;
  const fields = profileColumns(table.sample, table.columns.length).map((profile, position) => ({
    ...profile,
    position,
    name: table.hasHeader ? table.columns[position] : '',
  }));
  const picksColumns = axes !== undefined || value !== undefined || count === true;
  const asked = layout ?? (picksColumns ? 'long' : rowNames === undefined ? undefined : 'wide');
  if (asked ? asked === 'wide' : isWide(fields)) return { rowNames: rowNames ?? namesRows(fields) };
  const long = chooseLong(fields, table, reading);
  const bare = fields.every((field) => !isKey(field) && !isValueName(field.name));
  return { ...long, couldBeWide: !asked && bare && long.value === fields.length - 1 };
}
