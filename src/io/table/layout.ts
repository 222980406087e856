/** Whether a table is long or wide, and which columns of a wide one name its rows. docs/file-formats.md states these rules. */
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { isMissing } from '../text/numbers.js';
import { areAlike, areOneAxis, isProgression, tuplesOf, type Field } from './fields.js';
import { isIdName, isKeyName, isMeasureName, isTotalName, isValueName, resolveColumn } from './names.js';
import type { TableHead } from './stream.js';

export interface WideLayout {
  /** The columns that name the rows: one for each row level. */
  keys: Field[];
  values: Field[];
}

/** A table of whole numbers with more columns than this is a matrix. */
export const MOST_UNNAMED_COLUMNS = 6;
/** Fewer rows than this show a pattern by chance. */
export const TELLING_ROWS = 50;

export const isKey = ({ numeric, name }: Field): boolean => !numeric || isKeyName(name);
const isQuantity = ({ name }: Field): boolean => isValueName(name) || (isMeasureName(name) && !isTotalName(name));
const neverFalls = ({ values }: Field): boolean => values.every((value, row) => !(value < values[row - 1]));
const areDistinct = (fields: readonly Field[]): boolean => new Set(tuplesOf(fields)).size === fields[0].cells.length;

function namesRows(fields: readonly Field[], hasHeader: boolean): boolean {
  const [{ numeric, name, unique, cells, kind }] = fields;
  if (fields.length < 2) return false;
  if (!numeric) return true;
  const own = isTotalName(cells.at(-1)!) ? cells.slice(0, -1) : cells;
  const isKeyed =
    isKeyName(name) || kind === 'date' || (own.length > 3 && isProgression(own, { mayFall: own.length > 7 }));
  return hasHeader && (name === '' || (unique && (isKeyed || (kind === 'running key' && isIdName(name)))));
}

/**
 * Whether whole numbers are plainly the coordinates of entries: they recur, yet no cell does, and either they are sorted
 * or chance would have repeated several cells.
 */
function listsCells(fields: readonly Field[]): boolean {
  const keys = fields.slice(0, -1);
  const rows = fields[0].cells.length;
  if (keys.length < 2 || fields.length > MOST_UNNAMED_COLUMNS || areOneAxis(fields)) return false;
  if (!keys.every(({ whole, distinct }) => whole && distinct <= rows / 2) || !areDistinct(keys)) return false;
  const cells = keys.reduce((product, { distinct }) => product * distinct, 1);
  return neverFalls(keys[0]) || (rows * rows) / 2 > 8 * cells;
}

/**
 * Whether a few columns of whole numbers are more like a matrix than like entries: all hold one quantity, and they do
 * not count through an axis. A caller who says what is absent expects entries, so it then takes one more sign.
 */
function isSmallMatrix(fields: readonly Field[], hasHeader: boolean, reading: Reading): boolean {
  const keys = fields.slice(0, -1);
  const last = fields.at(-1)!;
  if (!last.whole || fields.some((field) => isKey(field) || isQuantity(field)) || !areAlike(fields)) return false;
  if (neverFalls(keys[0]) || (keys.length > 1 && neverFalls(keys.at(-1)!)) || listsCells(fields)) return false;
  const hasZeros = last.values.includes(0);
  const covers = ({ distinct, values }: Field): boolean => distinct >= Math.max(...values) && Math.min(...values) <= 1;
  if (last.cells.length >= 20)
    return hasZeros && !areDistinct(keys) && (hasHeader || reading.options.absent === undefined);
  if (keys.every(covers) && areDistinct(keys)) return false;
  return (
    reading.options.absent === undefined || (fields.length > 3 && (hasZeros || hasHeader || /e\+/.test(last.cells[0])))
  );
}

/** For numbers beside at most one column of names. */
function isMatrix(fields: readonly Field[], hasHeader: boolean, reading: Reading): boolean {
  const [first, ...rest] = fields;
  const last = fields.at(-1)!;
  if (!rest.every(({ numeric }) => numeric)) return false;
  if (!rest.length) return first.numeric;
  // An empty corner stands above row names, or else above the row numbers of a long table.
  const hasCorner = first.name === '' && last.name !== '';
  if ((hasCorner && (first.kind !== 'row numbers' || rest.length === 1)) || areOneAxis(rest)) return true;
  const keyed = rest.slice(0, -1).some(({ name }) => isKeyName(name));
  const oneRowEach = first.unique && first.cells.length >= TELLING_ROWS && fields.length > 4;
  const valued = isValueName(last.name) && (!first.unique || rest.slice(0, -1).every(({ whole }) => whole));
  if (valued || (keyed && !oneRowEach)) return false;
  if (first.numeric && first.unique && listsCells(rest)) return false;
  if (namesRows(fields, hasHeader)) return first.unique || hasCorner;
  if (isKeyName(first.name) && rest.length <= 2) return false;
  const couldBeKeys = fields
    .slice(0, -1)
    .every(({ whole, cells }) => whole && 20 * cells.filter(isMissing).length < cells.length);
  if (!couldBeKeys || fields.length > MOST_UNNAMED_COLUMNS) return true;
  if (!isSmallMatrix(fields, hasHeader, reading)) return false;
  reading.warn(`the numbers were read as a matrix; if each row is one entry, set ${option('layout')} to long`);
  return true;
}

/** The fields without the text that stands beside a matrix. */
function withoutRemarks(fields: readonly Field[]): readonly Field[] {
  const numbers = fields.slice(1).filter(({ numeric }) => numeric);
  const texts = fields.slice(1).filter(({ numeric }) => !numeric);
  if (numbers.length < 2 || (numbers.length < 4 && fields.filter(isQuantity).length === 1)) return fields;
  const [first] = fields;
  const describesRow = first.unique && first.cells.length > 7 && numbers.length > 2;
  const isRemark = ({ kind, name, position }: Field): boolean =>
    kind === 'remark' || (!isKeyName(name) && kind !== 'date' && (describesRow || position > numbers[0].position));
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
  const isLevel = (field: Field): boolean => isKey(field) || field.isOutline || (hasHeader && field.name === '');
  let count = own.findIndex((field) => !isLevel(field));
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
  const measured = values.filter(({ name }) => !isTotalName(name));
  const hasGaps = measured.filter(({ cells }) => cells.some(isMissing)).length > 1;
  const hasMargin = isTotalName(values.at(-1)!.name) && isTotalName(keys[0].cells.at(-1)!);
  if (values.some(({ name }) => isKeyName(name))) return undefined;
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
  const own = all.slice(
    Math.max(
      0,
      all.findIndex((field, n) => !isCount(field, n)),
    ),
  );
  const levelled = pivotIn(own, hasHeader, reading, asked === 'wide' && !own[0].unique);
  if (levelled) return levelled;
  if (own.length < all.length) {
    const [first, ...rest] = withoutRemarks(own);
    const couldBeKeys = rest.slice(0, -1).every(({ whole }) => whole) && !areAlike(rest) && !areOneAxis(rest);
    const isNamed = first.unique && (isKey(first) || first.name === '') && rest.length > 1;
    if (isNamed && (asked || (!couldBeKeys && isMatrix([first, ...rest], hasHeader, reading))))
      return { keys: [first], values: rest };
  }
  const fields = withoutRemarks(all);
  return asked || isMatrix(fields, hasHeader, reading) ? matrixOf(fields, namesRows(fields, hasHeader)) : undefined;
}
