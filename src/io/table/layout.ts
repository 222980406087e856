/**
 * Whether a table is long or wide, and which columns of a wide one name its rows. "Headers and columns" in
 * docs/file-formats.md lists the usual cases.
 */
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { isMissing, isNumber } from '../text/numbers.js';
import {
  areAlike,
  areDistinct,
  areOneAxis,
  isProgression,
  listsCells,
  MOST_UNNAMED_COLUMNS,
  neverFalls,
  type Field,
} from './fields.js';
import { isIdName, isKeyName, isMeasureName, isValueName, resolveColumn } from './names.js';
import type { TableHead } from './stream.js';

export interface WideLayout {
  /** The columns that name the rows: one for each row level. */
  keys: Field[];
  values: Field[];
}

/** Fewer rows than this show a pattern by chance. */
export const TELLING_ROWS = 50;

export const isKey = ({ numeric, name, isOutline }: Field): boolean => !numeric || isOutline || isKeyName(name);
const isQuantity = ({ name, isTotal }: Field): boolean => isValueName(name) || (isMeasureName(name) && !isTotal);
/** A heading such as "date" or "key" may be a label of the columns' axis, which gaps below it give away. */
const isFullKey = (field: Field): boolean =>
  isKey(field) && (!field.numeric || field.isOutline || !field.cells.slice(0, -1).includes(''));

/**
 * Whether the first column names the rows. Text does. Numbers do under an empty heading, or if they are distinct and
 * are named like a key, are dates or are evenly spaced.
 */
function namesRows(fields: readonly Field[], hasHeader: boolean): boolean {
  const [{ numeric, name, unique, cells, kind }] = fields;
  if (fields.length < 2) return false;
  if (!numeric) return true;
  const own = isNumber(cells.at(-1)!) ? cells : cells.slice(0, -1);
  const isKeyed =
    isKeyName(name) || kind === 'date' || (own.length > 3 && isProgression(own, { mayFall: own.length > 7 }));
  return hasHeader && (name === '' || (unique && (isKeyed || (kind === 'running key' && isIdName(name)))));
}

/** Counts gather about their mean, where ids spread evenly or gather at the first. */
function isPeaked({ values }: Field): boolean {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): number => sorted[Math.floor(share * (sorted.length - 1))];
  return at(0.75) - at(0.25) < 0.45 * (at(1) - at(0)) && at(0.25) > at(0);
}

/**
 * Whether a few columns of whole numbers are more like a matrix than like entries: all hold one quantity, and they do
 * not count through an axis. A caller who says what is absent expects entries, and gets them.
 */
function isSmallMatrix(fields: readonly Field[], reading: Reading): boolean {
  if (reading.options.absent !== undefined) return false;
  const keys = fields.slice(0, -1);
  const last = fields.at(-1)!;
  if (!last.whole || fields.some((field) => isKey(field) || isQuantity(field)) || !areAlike(fields)) return false;
  if (neverFalls(keys[0]) || (keys.length > 1 && neverFalls(keys.at(-1)!)) || listsCells(fields)) return false;
  const hasZeros = last.values.includes(0);
  const covers = ({ distinct, values }: Field): boolean => distinct >= Math.max(...values) && Math.min(...values) <= 1;
  if (last.cells.length >= 20) return (hasZeros && !areDistinct(keys)) || fields.every(isPeaked);
  return !(keys.length < 4 && keys.every(covers) && areDistinct(keys));
}

/** For numbers beside at most one column of names. */
function isMatrix(fields: readonly Field[], hasHeader: boolean, reading: Reading): boolean {
  const [first, ...rest] = fields;
  const last = fields.at(-1)!;
  if (!rest.every(({ numeric }) => numeric)) return false;
  if (!rest.length) return first.numeric;
  // An empty corner stands above row names, or else above the row numbers of a long table.
  const hasCorner = first.name === '' && last.name !== '';
  if (hasCorner && (first.kind !== 'row numbers' || rest.length === 1)) return true;
  if (listsCells(first.numeric && first.unique ? rest : fields)) return false;
  if (areOneAxis(rest)) return true;
  const mayBeEntries =
    reading.options.absent !== undefined && fields.length <= MOST_UNNAMED_COLUMNS && fields.every(({ whole }) => whole);
  const isUniform =
    !mayBeEntries &&
    first.unique &&
    first.cells.length > 2 &&
    rest.length > 3 &&
    !isValueName(last.name) &&
    areAlike(rest.filter(({ isTotal }) => !isTotal));
  const keyed = !isUniform && rest.slice(0, -1).some(isFullKey);
  const oneRowEach = first.unique && first.cells.length >= TELLING_ROWS && fields.length > 4;
  const valued = isValueName(last.name) && (!first.unique || rest.slice(0, -1).every(({ whole }) => whole));
  if (valued || (keyed && !oneRowEach)) return false;
  if (namesRows(fields, hasHeader)) return first.unique || hasCorner;
  if (isKeyName(first.name) && rest.length <= 2) return false;
  const couldBeKeys = fields
    .slice(0, -1)
    .every(({ whole, cells }) => whole && 20 * cells.filter(isMissing).length < cells.length);
  if (!couldBeKeys || fields.length > MOST_UNNAMED_COLUMNS) return true;
  if (!isSmallMatrix(fields, reading)) return false;
  reading.warn(`the numbers were read as a matrix; if each row is one entry, set ${option('layout')} to long`);
  return true;
}

/** The fields without the text that stands beside a matrix. */
function withoutRemarks(fields: readonly Field[]): readonly Field[] {
  const numbers = fields.slice(1).filter(({ numeric }) => numeric);
  const texts = fields.slice(1).filter(({ numeric }) => !numeric);
  if (numbers.length < 2 || (numbers.length < 4 && fields.filter(isQuantity).length === 1)) return fields;
  const [first] = fields;
  const isCounted = first.numeric && first.kind !== 'number';
  const describesRow = first.unique && !isCounted && first.cells.length > 7 && numbers.length > 2;
  // After a row number and two whole numbers, a label is as likely one more axis.
  const last = isCounted && numbers.length < 3 && numbers[0].whole ? Infinity : numbers.at(-1)!.position;
  const isRemark = ({ kind, name, position }: Field): boolean =>
    kind === 'remark' || (!isKeyName(name) && kind !== 'date' && (describesRow || position > last));
  return texts.every(isRemark) ? [first, ...numbers] : fields;
}

/** Several columns of labels, which together name each row once, and then numbers under the labels of one more axis. */
function pivotIn(
  fields: readonly Field[],
  hasHeader: boolean,
  reading: Reading,
  isAsked: boolean,
): WideLayout | undefined {
  const own = fields.filter(({ kind }) => kind !== 'remark');
  const isLevel = (field: Field): boolean => isFullKey(field) || field.isOutline || (hasHeader && field.name === '');
  const lastText = own.findLastIndex(({ numeric }) => !numeric);
  let count = own.findIndex((field, n) => !isLevel(field) && !(field.whole && n < lastText));
  // Under headings such as dates, whatever has another kind of heading is a level, numbers too.
  const series = own.findIndex(
    (_, n) => n > 1 && n < MOST_UNNAMED_COLUMNS && areOneAxis(own.slice(n)) && !areOneAxis(own.slice(n - 1)),
  );
  if (series > 0 && !own[0].unique && own.slice(0, series).every((field) => isLevel(field) || field.whole))
    count = series;
  const [keys, values] = [own.slice(0, count), own.slice(count)];
  if (count < 2 || !values.every(({ numeric }) => numeric)) return undefined;
  if (isAsked) return { keys, values };
  if (values.length < 2 || own.some(isQuantity) || !hasHeader) return undefined;
  if (!keys[0].isOutline && (!areDistinct(keys) || (keys[0].unique && keys[0].cells.length > 3))) return undefined;
  if (areOneAxis(values) || keys.every(({ name }) => !name)) return { keys, values };
  const measured = values.filter(({ isTotal }) => !isTotal);
  const hasGaps = measured.filter(({ cells }) => cells.some(isMissing)).length > 1;
  const hasMargin = values.at(-1)!.isTotal && !keys.at(-1)!.cells.at(-1);
  if (!hasMargin && values.some(isFullKey)) return undefined;
  if (!hasMargin && !((measured.length > 2 || hasGaps) && areAlike(measured))) return undefined;
  reading.warn(
    `the columns of numbers were read as one more axis; if they hold different things, pick one with ${option('value')}`,
  );
  return { keys, values };
}

function matrixOf(fields: readonly Field[], rowNames: boolean): WideLayout {
  return { keys: fields.slice(0, Number(rowNames)), values: fields.slice(Number(rowNames)) };
}

/** Nothing if the table is long. */
export function wideLayout(table: TableHead, all: readonly Field[], reading: Reading): WideLayout | undefined {
  const { hasHeader, pivot } = table;
  const { layout, axes, value, count, rowNames } = reading.options;
  const picksColumns = axes !== undefined || value !== undefined || count === true;
  const asked = layout ?? (picksColumns ? 'long' : rowNames === undefined ? undefined : 'wide');
  if (asked === 'long') return undefined;
  if (pivot) return { keys: all.slice(0, pivot.keys), values: all.slice(pivot.keys) };
  if (axes) {
    const keys = axes.map((column) => all[resolveColumn(table, column)]);
    return { keys, values: all.filter((field) => !keys.includes(field) && field.kind === 'number') };
  }
  if (rowNames !== undefined) return matrixOf(withoutRemarks(all), rowNames);

  // Row numbers name the rows only if nothing else does.
  const isCount = ({ kind, numeric }: Field, n: number): boolean =>
    kind === 'row numbers' || (n === 0 && kind === 'running key' && numeric && all[1]?.kind === 'label');
  const start = all.findIndex((field, n) => !isCount(field, n));
  const own = all.slice(Math.max(0, start));
  const levelled = pivotIn(own, hasHeader, reading, asked === 'wide' && !own[0].unique);
  if (levelled) return levelled;
  if (own.length < all.length) {
    const [first, ...rest] = withoutRemarks(own);
    const couldBeKeys = rest.slice(0, -1).every(({ whole }) => whole) && !areAlike(rest) && !areOneAxis(rest);
    const standsApart =
      namesRows([first, ...rest], hasHeader) && areAlike(rest) && !rest.some(({ cells }) => isProgression(cells));
    const isNamed = first.unique && (isKey(first) || first.name === '' || standsApart) && rest.length > 1;
    if (isNamed && (asked || (!couldBeKeys && isMatrix([first, ...rest], hasHeader, reading))))
      return { keys: [first], values: rest };
  }
  const fields = withoutRemarks(all);
  return asked || isMatrix(fields, hasHeader, reading) ? matrixOf(fields, namesRows(fields, hasHeader)) : undefined;
}
