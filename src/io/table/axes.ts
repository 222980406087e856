/** Which columns of a long table are axes, and which holds the number. */
import { PolyadError } from '../../base/errors.js';
import { MAX_ORDER } from '../../tensor/shape.js';
import { option, showNames } from '../messages.js';
import type { Reading } from '../reading.js';
import { isMissing, isNumber } from '../text/numbers.js';
import { areDistinct, MOST_UNNAMED_COLUMNS, tuplesOf, type Field } from './fields.js';
import { isKey, TELLING_ROWS } from './layout.js';
import {
  isAxisName,
  isCounterName,
  isIdName,
  isKeyName,
  isMeasureName,
  isTimeName,
  isValueName,
  resolveColumn,
} from './names.js';
import { columnPhrase, type TableHead } from './stream.js';

export interface LongLayout {
  axes: Field[];
  /** Without it, rows are counted. */
  value?: Field;
  /** The table is all numbers, and nothing but its few columns speaks against a matrix. */
  couldBeWide?: boolean;
}

/** The Unix time that ends each row of a ratings file says when, not which cell. */
function endsInTimestamp(fields: readonly Field[]): boolean {
  const { values, cells, name } = fields.at(-1)!;
  if (fields.length < 4 || !cells.length || values.length < cells.length) return false;
  const isTime = (seconds: number): boolean => seconds >= 3e8 && seconds < 3e9;
  if (!values.every(isTime) && !values.every((time) => isTime(time / 1000))) return false;
  return name ? isTimeName(name) : fields.at(-2)!.values.every((value) => value <= 1e5);
}

/** In a log of events the last column is the day: it never falls, and the same event comes on several days. */
function endsInDay(fields: readonly Field[]): boolean {
  const { whole, cells, name } = fields.at(-1)!;
  if (name || !whole || fields.length < 3 || cells.length < TELLING_ROWS || cells[0] === cells.at(-1)) return false;
  if (cells.some((cell, row) => row > 0 && !(Number(cell) >= Number(cells[row - 1])))) return false;
  return new Set(tuplesOf(fields.slice(0, -1))).size < cells.length;
}

/** Many cells such as `5%`, `$3` or `12` make a column a spoilt value, which must not be counted as labels. */
function isSpoilt({ cells }: Field): boolean {
  return 4 * cells.filter((cell) => isNumber(cell.replace(/[%\p{Sc}]/gu, ''))).length >= cells.length;
}

function askForColumns(table: TableHead, cause: string): PolyadError {
  return new PolyadError(
    `${cause}; pick among ${showNames(table.columns)} with ${option('axes')} and ${option('value')}`,
  );
}

/**
 * The field that holds the number, or none for a list of events. Without a header it is the last. With one, it is the
 * only column named like a value, else the only one named like a measure, else the only numbers that are no key. Of
 * several beside two or more keys, it is the first that is no code.
 */
function guessValue(fields: readonly Field[], table: TableHead): Field | undefined {
  const named = fields.filter(({ name }) => isValueName(name));
  if (named.length === 1) return named[0];
  const last = fields.at(-1);
  if (!table.hasHeader) return last?.numeric && !endsInDay(fields) ? last : undefined;
  if (last?.numeric && fields.every((field) => field === last || !field.name)) return last;
  const measures = fields.filter(({ name }) => isMeasureName(name));
  if (measures.length === 1) return measures[0];
  const numbers = fields.filter((field) => !isKey(field));
  if (numbers.length < 2) return numbers[0];
  const keys = fields.filter((field) => isKey(field) && field.kind !== 'remark');
  // A code such as a shop's number recurs, and tells apart the rows that the other keys do not.
  const isCode = (field: Field): boolean =>
    field !== numbers.at(-1) &&
    field.whole &&
    field.distinct <= field.cells.length / 3 &&
    !areDistinct(keys) &&
    areDistinct([...keys, field]);
  if (keys.length >= 2) return numbers.find((field) => !isCode(field));
  if (fields.filter(isKey).length >= 2 && !numbers[0].whole) return numbers[0];
  if (numbers.slice(0, -1).every(({ whole }) => whole) && fields.length <= MOST_UNNAMED_COLUMNS) return numbers.at(-1);
  throw askForColumns(table, 'several columns could hold the value');
}

/** The columns before the value, and those after it that are keys too. A rating's date and comment are not. */
function guessAxes(fields: readonly Field[], value: Field | undefined): Field[] {
  const own = fields.filter(({ kind, name }) => kind !== 'remark' || isKeyName(name));
  const kept = own.length - Number(value !== undefined) > 1 ? own : [...fields];
  if (!value) return kept;
  const before = kept.filter(({ position }) => position < value.position);
  const after = kept.filter(({ position }) => position > value.position);
  if (before.length < 2) return [...before, ...after.filter((field) => isKey(field) || field.whole)];
  const isRating = /rating|star|score/i.test(value.name);
  return [...before, ...after.filter(({ name }) => !isRating && isKeyName(name))];
}

/** Rows are counted only if no column looks like a measurement: fractions, gaps, or a spoilt value at the end. */
function checkEvents(axes: readonly Field[], table: TableHead): void {
  const isMeasured = (field: Field): boolean =>
    field.numeric ? !field.whole || field.cells.some(isMissing) : field === axes.at(-1) && isSpoilt(field);
  const measured = axes.find((field) => !isKeyName(field.name) && isMeasured(field));
  if (measured) throw askForColumns(table, `${columnPhrase(table, measured.position)} could hold labels or values`);
}

/** A running key is left out if the other columns still give two axes. */
function withoutRunningKeys(fields: Field[], table: TableHead, value?: Field): Field[] {
  const isSpare = (field: Field): boolean => field.kind === 'running key' && field !== value && !isAxisName(field.name);
  const rest = fields.filter((field) => !isSpare(field));
  const numbers = rest.filter((field) => (value ? field === value : !isKey(field)));
  const keys = rest.filter((field) => field !== numbers.at(-1));
  if (rest.length === fields.length || keys.length < 2) return fields;
  // A sorted list may lead with its only number.
  const isNamed = ({ name }: Field): boolean => isIdName(name) || isCounterName(name) || isKeyName(name);
  if (
    !numbers.length &&
    table.hasHeader &&
    fields.some((field) => isSpare(field) && field.numeric && !isNamed(field) && field.values[0] > 1)
  )
    return fields;
  // A melted table runs through all its ids under its first variable, and only later repeats them.
  const isMelted = keys.some(({ distinct }) => distinct === 1) && new Set(tuplesOf(keys)).size < keys[0].cells.length;
  return isMelted ? fields : rest;
}

/**
 * Columns that are left out are named in a warning, except row numbers, a counter such as `id`, and a last column of
 * Unix times.
 */
export function longLayout(table: TableHead, all: readonly Field[], reading: Reading): LongLayout {
  const { options } = reading;
  const namesOf = (fields: readonly Field[]): string =>
    showNames(fields.map(({ position }) => table.columns[position]));
  const pick = (column: string | number): Field => all[resolveColumn(table, column)];
  const givenAxes = options.axes?.map(pick);
  const givenValue = options.value === undefined ? undefined : pick(options.value);
  const unnumbered = all.filter(({ kind }) => kind !== 'row numbers' || all.length <= 2);
  const own = unnumbered.slice(0, endsInTimestamp(all) ? -1 : undefined);
  // An empty column passes for one of numbers, and would take the place of the value after it.
  const isFiller = ({ cells, name, position }: Field): boolean =>
    cells.every((cell) => !cell) &&
    !(isKeyName(name) || isValueName(name) || isMeasureName(name)) &&
    own.some((field) => field.position > position && !isKey(field) && field.values.length > 0);
  const filled = own.filter((field) => !isFiller(field));
  const fields = withoutRunningKeys(filled, table, givenValue);

  let value = givenValue;
  if (!value && !options.count) {
    const free = fields.filter((field) => !givenAxes?.includes(field));
    if (givenAxes && free.filter((field) => !isKey(field)).length > 1 && !free.some(({ name }) => isValueName(name))) {
      throw new PolyadError(
        `several columns could hold the value; name one of ${namesOf(free)} ` +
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

  const unused = own.filter(
    (field) => field !== value && !axes.includes(field) && (fields.includes(field) || !isCounterName(field.name)),
  );
  const numbers = axes.filter(
    (field) =>
      table.hasHeader &&
      !isKey(field) &&
      field.name &&
      axes.filter(isKey).length > 1 &&
      !isValueName(value?.name ?? '') &&
      !isMeasureName(value?.name ?? ''),
  );
  if (!givenAxes && (unused.length || (numbers.length && !givenValue))) {
    const what = value ? `read ${namesOf([value])}` : 'counted rows';
    const rest = unused.length ? `, leaving out ${namesOf(unused)}` : '';
    reading.warn(`${what} by ${namesOf(axes)}${rest}; choose with ${option('axes')} and ${option('value')}`);
  }
  const isAsked = options.layout !== undefined || givenAxes !== undefined || givenValue !== undefined;
  const isBare = all.every((field) => !isKey(field) && !isValueName(field.name));
  return { axes, value, couldBeWide: !isAsked && isBare && value === all.at(-1) };
}
