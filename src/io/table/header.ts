import { isMissing, isNumber } from '../text/numbers.js';
import { isCommonName } from './names.js';
import { isProgression, profileColumns, type Profile } from './profile.js';

const isWord = (cell: string): boolean => !isNumber(cell) && !isMissing(cell);
const pattern = (cell: string): string => cell.replace(/\d+/g, '0');

const rises = (cells: readonly string[]): boolean =>
  cells.every((cell, i) => isNumber(cell) && (i === 0 || Number(cell) > Number(cells[i - 1])));

/** Numbers that name columns: years, wavelengths, or the 0, 1, 2 of pandas over fractions. */
function isScale(cells: readonly string[], below: readonly Profile[]): boolean {
  if (!isProgression(cells)) return false;
  const years = cells.every((cell) => /^(19|20)\d\d$/.test(cell));
  const unlike = cells.every((cell) => /^\d+$/.test(cell)) && below.every((column) => !column.whole);
  const recurs = below.some((column, position) => column.cells.includes(cells[position]));
  return !recurs && (years || (cells.length >= 3 && unlike && cells[0] === '0') || (cells.length >= 6 && unlike));
}

/** Whether `first` names the columns of `rows`; undefined when nothing shows it either way. */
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
  const wordOverNumbers = columns.map(({ numeric, cells }, i) => numeric && cells.some(isNumber) && isWord(first[i]));
  if (wordOverNumbers.some(Boolean)) {
    if (first.some(isCommonName) || wordOverNumbers.filter(Boolean).length > 1) return true;
    // One word among numbers, or beside labels that come again below, may be a bad value in a row of data.
    if (labelRecurs) return false;
    return !first.some(isNumber) || (wordOverNumbers[0] && first.length > 2 && rises(first.slice(1))) || undefined;
  }
  if (hasCorner) return undefined;
  if (labelRecurs) return false;
  if (first.some(isNumber)) {
    // pandas numbers the columns of a bare matrix, which whole numbers below could also do.
    const counts = first.length > 3 && first.every((cell, i) => cell === String(i)) && !isProgression(rows[0]);
    if (columns[0].numeric) return isScale(first, columns) || (counts && undefined);
    if (isCommonName(first[0]) || isScale(first.slice(1), columns.slice(1))) return true;
    // Doses or wavelengths rise, as a row of data does by chance once in 24 times at four columns.
    const standsOut =
      first.length > 4 && rises(first.slice(1)) && 2 * rows.filter((row) => rises(row.slice(1))).length < rows.length;
    return standsOut && (first.length > 8 || undefined);
  }
  if (first.some(isCommonName)) return true;
  if (columns.every(({ numeric }) => numeric)) return false;
  const fits = (cell: string, { cells }: Profile): boolean =>
    /\d/.test(cell) && cells.some((other) => pattern(other) === pattern(cell));
  if (columns.some((column, i) => fits(first[i], column))) return false;
  // Labels that nearly all repeat would hardly leave one row with none that does.
  const repetitive = columns.some(({ cells }) => new Set(cells).size <= cells.length / 5);
  const numbered = columns.some(({ cells }) => cells.every((cell) => /\d/.test(cell)));
  return repetitive || numbered || undefined;
}
