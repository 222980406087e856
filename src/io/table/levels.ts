/** Headers of several rows: the column levels of a pivot table, or a row of units under the names. */
import { show } from '../../base/errors.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { isNumber } from '../text/numbers.js';
import { profileColumns, type Profile } from './fields.js';
import { isWord, looksLikeHeader } from './header.js';
import { isTotalName } from './names.js';
import type { TableHead } from './stream.js';

const MOST_LEVELS = 4;

export interface Levels extends Pick<TableHead, 'pivot'> {
  /** How many rows the header takes. */
  rows: number;
  header: string[];
}

type Row = readonly string[];

const leadingBlanks = (row: Row): number => row.findIndex(Boolean);
const hasRepeats = (cells: Row): boolean => new Set(cells).size < cells.length;

/** A merged cell holds its text in its first column only. */
function filledRight(cells: Row): string[] {
  let last = '';
  return cells.map((cell) => (last = cell || last));
}

/** How many names pandas' last header row gives for the row levels, with nothing after them; 0 for any other row. */
function namesIn(row: Row): number {
  const count = row.indexOf('');
  return count > 0 && row.slice(count).every((cell) => !cell) && row.slice(0, count).every(isWord) ? count : 0;
}

/** Whether the first row is a merged caption of pandas' header: it starts where the names in a later row end. */
export function startsWithCaption(rows: readonly Row[]): boolean {
  const keys = leadingBlanks(rows[0]);
  return keys > 0 && rows.slice(2, MOST_LEVELS + 1).some((row) => namesIn(row) === keys);
}

/** Whether `row` tells apart the columns that the rows above it leave with one heading, and is no row of data. */
function refines(above: readonly Row[], row: Row, keys: number): boolean {
  const levels = above.map((cells) => filledRight(cells.slice(keys)));
  const all = row.slice(keys).map((label, k) => ({ label, group: levels.map((level) => level[k]).join('\0') }));
  const columns = all.filter(({ label, group }) => label || !isTotalName(group.split('\0')[0]));
  const [labels, groups] = [columns.map(({ label }) => label), columns.map(({ group }) => group)];
  if (!hasRepeats(groups) || !levels.at(-1)![0] || !labels[0]) return false;
  if (!labels.some(isNumber)) return labels.some(isWord);
  // Numbers are labels if they come round again in each group, under headings that are not numbers of the same kind.
  const lists = [...new Set(groups)].map((group) => String(labels.filter((_, k) => groups[k] === group)));
  const isHeaded = above[0].some((cell, k) => (k < keys ? !cell : isWord(cell))) || above[0].slice(keys).includes('');
  return isHeaded && lists.length > 1 && new Set(lists).size === 1 && !hasRepeats(lists[0].split(','));
}

function pivotOf(top: readonly Row[], names: Row | undefined, keys: number): Levels {
  const labels = top.map((row, level) => (level < top.length - 1 ? filledRight(row.slice(keys)) : row.slice(keys)));
  // Without a row of their own, the names of the row levels stand in any one row of the corner.
  const corner = (column: number): string[] => [...new Set(top.map((row) => row[column]).filter(Boolean))];
  const namesLevels = names !== undefined || (keys > 0 && corner(0).length === top.length);
  const levels = labels
    .map((own, level) => ({ name: (namesLevels && top[level].slice(0, keys).find(Boolean)) || '', labels: own }))
    // A caption over all the columns, such as a spreadsheet's "Column Labels", is no level.
    .filter(
      (level, n) => n === top.length - 1 || new Set(level.labels.filter((label) => !isTotalName(label))).size > 1,
    );
  const keyNames = Array.from(
    { length: keys },
    (_, k) => names?.[k] ?? (namesLevels && levels.length > 1 ? '' : (corner(k).at(-1) ?? '')),
  );
  const joined = labels[0].map(
    (_, k) =>
      levels
        .map((level) => level.labels[k])
        .join(' ')
        .trim() || labels[0][k],
  );
  return {
    rows: top.length + Number(names !== undefined),
    header: [...keyNames, ...joined],
    ...(levels.length > 1 && { pivot: { keys, levels } }),
  };
}

/** Words over every column of numbers, where one word could as well be a bad value. */
function isUnits(names: Row, row: Row, body: readonly Profile[]): boolean {
  const over = row.filter((_, k) => body[k].numeric && body[k].values.length);
  if (names.some(isNumber) || row.some(isNumber) || !over.some(Boolean)) return false;
  if (row.some((cell, k) => cell && body[k].cells.includes(cell))) return false;
  const besideNothing =
    row.length > 1 &&
    row.every((cell, k) => body[k].numeric || !cell) &&
    (over.some(isWord) || over.length < row.length);
  return over.filter(isWord).length > 1 || besideNothing || over.some((cell) => /^[[(].*[\])]$/.test(cell));
}

/** Nothing for a header of one row, or for none. */
export function readLevels(sample: readonly string[][], fullWidth: number, reading: Reading): Levels | undefined {
  const given = reading.options.headerRows;
  if (given === 1 || (!given && sample.length < 3)) return undefined;
  const width = sample.reduce((most, row) => Math.max(most, Math.min(fullWidth, row.findLastIndex(Boolean) + 1)), 0);
  const rows = sample
    .slice(0, Math.max(given ?? 0, MOST_LEVELS + 1))
    .map((row) => Array.from({ length: width }, (_, k) => row[k] ?? ''));
  const named = rows.findIndex((row, n) => n > 1 && namesIn(row));
  const start = given ?? (named > 0 ? named + 1 : 2);
  const body = profileColumns(sample.slice(start, start + 50), width);
  const texts = body.findIndex(({ numeric }, k) => numeric && body.slice(k).every((column) => column.numeric));
  const keysOf = (last: number): number =>
    last + 1 === named
      ? namesIn(rows[named])
      : Math.max(
          texts,
          leadingBlanks(rows[0]),
          leadingBlanks(rows[last]),
          Number(rows[0][0] !== rows[0][1] && isWord(rows[0][0]) && Boolean(rows[0][1]) && body[0].unique),
        );

  if (named > 0 && (given ?? named + 1) === named + 1) {
    const keys = namesIn(rows[named]);
    // A row of data may be empty but for its name. The rows above it are then data too, and the header has no repeats.
    const isHeader = rows
      .slice(1, named)
      .every((row) => !row.slice(keys).some(isNumber) && row.slice(keys).some(isWord));
    if (texts >= 0 && (given || isHeader || (hasRepeats(filledRight(rows[0].slice(keys))) && rows[0].some(isWord))))
      return pivotOf(rows.slice(0, named), rows[named], keys);
  }
  let count = 1;
  while (texts >= 0 && count < Math.min(rows.length - Number(!given), given ?? MOST_LEVELS)) {
    if (!refines(rows.slice(0, count), rows[count], keysOf(count))) break;
    count++;
  }
  if (given) count = texts >= 0 && hasRepeats(filledRight(rows[0].slice(keysOf(1)))) ? Math.min(given, rows.length) : 1;
  if (count > 1) return pivotOf(rows.slice(0, count), undefined, keysOf(count - 1));
  const [top, next = top] = rows;
  // Captions over groups of columns, whose own names are below them.
  const isCaptions =
    hasRepeats(filledRight(top)) && !top.some(isNumber) && next.slice(1).every(isWord) && !hasRepeats(next);
  if (isCaptions && (given || looksLikeHeader(next, sample.slice(2)))) return { rows: given ?? 2, header: next };
  if (!given && (sample.length < 4 || !isUnits(top, next, body))) return undefined;
  if (!given)
    reading.warn(`${show(next.join(' ').trim())} was taken for the header's second row; see ${option('headerRows')}`);
  return { rows: given ?? 2, header: top.map((name, k) => name || next[k]) };
}
