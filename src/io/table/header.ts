import { isMissing, isNumber, parseNumber } from '../text/numbers.js';
import { isDate } from '../time/dates.js';
import { isMonotone, isProgression, mostly, neverFalls, patternOf, profileColumns, type Profile } from './fields.js';
import { isCommonName } from './names.js';

export const isWord = (cell: string): boolean => !isNumber(cell) && !isMissing(cell);
const valueOf = (cell: string): number => parseNumber(cell) ?? parseNumber(cell, ',') ?? NaN;

const rises = (cells: readonly string[]): boolean =>
  cells.every((cell, i) => isNumber(cell) && (i === 0 || Number(cell) > Number(cells[i - 1])));

/** Labels that nearly all repeat would hardly leave one row with none that does. */
const isRepetitive = ({ distinct, cells }: Profile): boolean => distinct <= cells.length / 5;

/** Whether a number is further from the numbers below it than they are from each other. */
function liesOutside(cell: string, { values }: Profile): boolean {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return values.length > 2 && Math.abs(valueOf(cell) - (least + most) / 2) > 1.5 * (most - least);
}

/** Whether numbers name the columns, as years, wavelengths or doses do. */
function isScale(cells: readonly string[], below: readonly Profile[], rows: readonly string[][]): boolean | undefined {
  if (cells.length < 2 || !isMonotone(cells.map(valueOf))) return false;
  if (below.some((column, position) => column.cells.includes(cells[position]))) return false;
  const isEven = isProgression(cells, { mayFall: true });
  if (isEven && cells.every((cell) => /^(19|20)\d\d$/.test(cell))) return true;
  const unlike = cells.every((cell) => /^\d+$/.test(cell)) && below.every((column) => !column.whole);
  if (isEven && unlike && cells.length >= (cells[0] === '0' ? 3 : 6)) return true;
  // Rows of data may be in order too, as those of a product of rising vectors are.
  const follows = (row: string[]): boolean =>
    isEven ? isProgression(row, { mayFall: true }) : isMonotone(row.map(valueOf));
  if (cells.length < 3 || 2 * rows.filter(follows).length >= rows.length) return false;
  const outside = cells.filter((cell, position) => liesOutside(cell, below[position])).length;
  if (outside === cells.length) return cells.length >= (isEven ? 3 : 6) || undefined;
  if (isEven && cells.length >= 5 && 2 * outside > cells.length) return true;
  // A row of measurements is this long and this orderly by chance once in 20,000 times.
  return cells.length >= (isEven ? 6 : 8) && below.every(({ whole }) => !whole) && undefined;
}

/** pandas calls the columns of a bare table 0, 1, 2, which a row of small numbers could also be. */
function isCounted(
  first: readonly string[],
  columns: readonly Profile[],
  next: readonly string[],
): boolean | undefined {
  if (first.length < 2 || first.some((cell, i) => cell !== String(i))) return false;
  const isStranger = (column: Profile, i: number): boolean => !column.cells.includes(first[i]);
  if (
    columns.some((column, i) => isStranger(column, i) && (!column.numeric || (i > 0 && liesOutside(first[i], column))))
  )
    return columns.every((column, i) => column.numeric || isStranger(column, i));
  const lacksZero = isStranger(columns[0], 0) && isRepetitive(columns[0]);
  return (
    (lacksZero ||
      ((first.length > 3 || (first.length > 2 && !neverFalls(columns[0]) && !neverFalls(columns[1]))) &&
        !isProgression(next))) &&
    undefined
  );
}

/**
 * Whether `first` names the columns of `rows`; undefined when nothing shows it either way. The signs of a header are an
 * empty corner, a scale such as years, words above numbers or dates, usual column names, and labels that never come
 * again.
 */
export function looksLikeHeader(first: readonly string[], rows: readonly string[][]): boolean | undefined {
  if (!rows.length) return first.every(isWord) && first.some(isCommonName);
  const columns = profileColumns(rows, first.length);
  // An empty corner over row names. Over irregular fractions it could as well be a missing first cell.
  const [side] = columns;
  const hasCorner =
    first[0] === '' && first.length > 1 && first.slice(1).every(Boolean) && side.unique && side.cells.every(Boolean);
  if (hasCorner && (!side.numeric || side.whole || isProgression(side.cells) || [...first, ...side.cells].some(isWord)))
    return true;
  const labelRecurs = columns.some(({ numeric, cells }, i) => !numeric && first[i] && cells.includes(first[i]));
  // Names, then a scale over the numbers, and perhaps the name of their total.
  const [from, to] = [first.findIndex(isNumber), first.findLastIndex(isNumber) + 1];
  const isBetweenWords = from >= 0 && first.slice(0, from).every(isWord) && to >= first.length - 1;
  const scale =
    isBetweenWords &&
    !labelRecurs &&
    isScale(
      first.slice(from, to),
      columns.slice(from, to),
      rows.map((row) => row.slice(from, to)),
    );
  if (scale && !hasCorner) return true;
  const wordOverNumbers = columns.map(({ numeric, cells }, i) => numeric && cells.some(isNumber) && isWord(first[i]));
  if (wordOverNumbers.some(Boolean)) {
    if (first.some(isCommonName) || wordOverNumbers.filter(Boolean).length > 1) return true;
    // One word among numbers, or beside labels that come again below, may be a bad value in a row of data.
    if (labelRecurs) return false;
    return !first.some(isNumber) || (wordOverNumbers[0] && first.length > 2 && rises(first.slice(1))) || undefined;
  }
  if (hasCorner) return undefined;
  if (labelRecurs) return false;
  const isOverDates = (cell: string, i: number): boolean =>
    isWord(cell) && !/\d/.test(cell) && mostly(columns[i], isDate);
  if (
    first.some(isOverDates) &&
    first.every((cell, i) => !isNumber(cell) || cell === '0' || liesOutside(cell, columns[i]))
  )
    return true;
  if (first.some(isNumber)) {
    const counted = isCounted(first, columns, rows[0]);
    if (counted) return true;
    if (columns[0].numeric && (first[0] !== '' || columns.every(({ numeric }) => numeric)))
      return scale === false ? counted : scale;
    if (isCommonName(first[0])) return true;
    // pandas calls the values of a series 0.
    const names = first.slice(0, -1);
    if (first.at(-1) === '0' && !names.some(isNumber)) {
      const isStrange = (name: string, i: number): boolean =>
        !name || isCommonName(name) || (!/\d/.test(name) && columns[i].cells.every((cell) => /\d/.test(cell)));
      if (names.some(isStrange) || names.every((_, i) => isRepetitive(columns[i]))) return true;
      if (names.every((_, i) => columns[i].distinct <= rows.length / 2)) return undefined;
    }
    // Doses or wavelengths rise, as a row of data does by chance once in 24 times at four columns.
    const standsOut =
      first.length > 4 && rises(first.slice(1)) && 2 * rows.filter((row) => rises(row.slice(1))).length < rows.length;
    return standsOut ? first.length > 8 || undefined : scale;
  }
  if (first.some(isCommonName)) return true;
  if (columns.every(({ numeric }) => numeric)) return false;
  const fits = (cell: string, { cells }: Profile): boolean =>
    /\d/.test(cell) && cells.some((other) => patternOf(other) === patternOf(cell));
  if (columns.some((column, i) => fits(first[i], column))) return false;
  const numbered = columns.some(({ cells }) => cells.every((cell) => /\d/.test(cell)));
  return columns.some(isRepetitive) || numbered || undefined;
}
