/** Works out from the start of a text how its table is written: the delimiter, any title, and the header. */
import { PolyadError, show } from '../../base/errors.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { profileColumns, isProgression } from '../table/fields.js';
import { looksLikeHeader } from '../table/header.js';
import { readLevels, startsWithCaption } from '../table/levels.js';
import { SAMPLE_CELLS, SAMPLE_ROWS, type TableHead } from '../table/stream.js';
import { isNumber } from './numbers.js';
import { Scanner, SPACES } from './scanner.js';

/** The first bytes of a text, and whether they are all of it. */
export interface TextHead {
  bytes: Uint8Array;
  whole: boolean;
}

interface SampleRow {
  cells: string[];
  line: number;
  isQuoted: boolean;
}

export interface Dialect extends Pick<TableHead, 'pivot' | 'oddLine'> {
  delimiter: string;
  width: number;
  header?: string[];
  headerDoubt?: string;
  /** The first line that may hold data. */
  firstLine: number;
  sample: string[][];
}

/** On a tie, the one that is less likely to stand inside a field comes first. */
const DELIMITERS = ['\t', '::', ';', '|', ',', SPACES];
const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', SPACES],
]);
const QUOTE = '"'.charCodeAt(0);
const MOST_TITLE_ROWS = 30;
const COMMENT = /^[#%]+(\s+|$)/;

function sampleRows(head: TextHead, delimiter: string, reading: Reading, most: number): SampleRow[] {
  const scanner = new Scanner(delimiter, reading);
  scanner.append(head.bytes);
  if (head.whole) scanner.end();
  const rows: SampleRow[] = [];
  for (let cells = 0; rows.length < most && (cells < SAMPLE_CELLS || rows.length < 4) && scanner.next();) {
    if (scanner.line <= (reading.options.skip ?? 0)) continue;
    rows.push({
      cells: scanner.fields(),
      line: scanner.line,
      isQuoted: scanner.bytes[scanner.starts[0] - 1] === QUOTE,
    });
    cells += scanner.width;
  }
  return rows;
}

/** The most common width. Rows of one field count only if there are no others; on a tie the earlier row wins. */
function usualWidth(rows: readonly SampleRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of rows) if (cells.length > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].reduce((best, entry) => (entry[1] > best[1] ? entry : best), [1, 0])[0];
}

function sniffDelimiter(head: TextHead, reading: Reading): string {
  const trials = DELIMITERS.map((delimiter) => {
    let rows: SampleRow[] = [];
    try {
      rows = sampleRows(head, delimiter, reading, 200).filter(({ cells }) => !COMMENT.test(cells[0]));
    } catch (error) {
      // Under the wrong delimiter a quote can seem unclosed. If it is, reading the file says so.
      if (!(error instanceof PolyadError)) throw error;
    }
    const width = usualWidth(rows);
    const fitting = rows.filter(({ cells }) => cells.length === width && width > 1);
    const cells = fitting.flatMap((row) => row.cells.slice(0, 100));
    const numbers = cells.filter(isNumber).length / Math.max(1, fitting.length);
    const reachesEnd = rows.slice(-2).some((row) => fitting.includes(row));
    return { delimiter, width, numbers, share: reachesEnd ? fitting.length / rows.length : 0 };
  });
  const spaces = trials.pop()!;
  const [pipe, comma] = trials.slice(-2);
  // Genres such as `Comedy|Drama` are not columns.
  if (pipe.share === comma.share && comma.width > pipe.width && comma.numbers > pipe.numbers) pipe.share = 0;
  const best = trials.reduce((leader, trial) => (trial.share > leader.share ? trial : leader));
  // Titles and labels hold spaces too, so spaces must split the rows better, and into numbers that the others miss.
  const splitsBetter = spaces.share >= best.share && spaces.width > best.width && spaces.numbers > best.numbers;
  const plausible = best === comma ? spaces.numbers >= comma.width : best.delimiter === '\t' && best.share < 0.9;
  if (spaces.share > 2 * best.share || (splitsBetter && plausible)) return SPACES;
  return best.share > 0 ? best.delimiter : ',';
}

function chooseDelimiter(head: TextHead, reading: Reading): string {
  const given = reading.options.delimiter;
  // Excel's own first line, as in `sep=;`.
  const declared = /^"?sep=([^"\r\n])"?[\r\n]/i.exec(new TextDecoder().decode(head.bytes.subarray(0, 12)))?.[1];
  if (given === undefined) return declared ?? sniffDelimiter(head, reading);
  const delimiter = DELIMITER_NAMES.get(given) ?? given;
  if (!/^( |[^ "\r\n][^"\r\n]*)$/.test(delimiter)) throw new PolyadError(`${show(given)} cannot be a delimiter`);
  return delimiter;
}

const isComment = ({ cells }: SampleRow): boolean => COMMENT.test(cells[0]) || /^sep=/i.test(cells[0]);
const cellsOf = (rows: readonly SampleRow[]): string[][] => rows.map(({ cells }) => cells);
const isLone = (cells: readonly string[]): boolean => cells.filter(Boolean).length === 1;
const filledWidth = (cells: readonly string[]): number => cells.findLastIndex(Boolean) + 1;

/** R writes no name above the row names, so its header is one field short. */
function lacksCorner({ cells, isQuoted }: SampleRow, below: readonly string[][], width: number): boolean {
  if (cells.length !== width - 1) return false;
  const [side] = profileColumns(below, 1);
  if (width === 2) return side.cells[0] === '1' && isProgression(side.cells) && /^\p{L}\S*$/u.test(cells[0]);
  // Numbers such as years are names if they are quoted, or if the rows have names and this has none.
  return !cells.some(isNumber) || (side.unique && isNumber(cells[0]) && (isQuoted || !side.numeric));
}

/** How many rows stand above the table. A short row with numbers in it is a title only if a header follows. */
function countTitleRows(rows: readonly SampleRow[], width: number): number {
  const isShort = ({ cells }: SampleRow): boolean => width > 1 && (cells.length !== width || isLone(cells));
  const first = rows.slice(0, MOST_TITLE_ROWS).findIndex((row) => !isComment(row) && !isShort(row));
  if (first <= 0) return 0;
  const caption = rows.slice(0, first).findIndex((_, n) => startsWithCaption(cellsOf(rows.slice(n))));
  if (caption >= 0) return caption;
  // An empty corner and one name is the header of a single column.
  if (width === 2 && rows[first - 1].cells[0] === '' && isNumber(rows[first].cells[1])) return first - 1;
  const [next, ...rest] = cellsOf(rows.slice(first));
  const { cells } = rows[first - 1];
  const verdict = looksLikeHeader(next, rest);
  const isOfR = !isComment(rows[first - 1]) && lacksCorner(rows[first - 1], [next, ...rest], width);
  if (isOfR && (verdict === false || (next.slice(1).some(isNumber) && (!verdict || rows[first - 1].isQuoted))))
    return first - 1;
  if (verdict !== false) return first;
  // NumPy writes its header as a comment.
  if (isComment(rows[first - 1])) return cells.length === width && !cells.some(isNumber) ? first - 1 : first;
  const isTitle = (row: SampleRow): boolean =>
    isComment(row) ||
    (isLone(row.cells) && (row.cells.length === 1 ? !isNumber(row.cells[0]) : /\s/.test(row.cells[0])));
  return rows.slice(0, first).every(isTitle) ? first : 0;
}

export function sniffDialect(head: TextHead, reading: Reading, delimiter = chooseDelimiter(head, reading)): Dialect {
  const all = sampleRows(head, delimiter, reading, SAMPLE_ROWS);
  if (!all.length) throw new PolyadError('there are no rows of data');
  const fullWidth = usualWidth(all.length > 2 ? all : all.slice(-1));
  const rows = all.slice(reading.options.skip === undefined ? countTitleRows(all, fullWidth) : 0);
  const [top, ...below] = cellsOf(rows);

  const { header, headerRows, isData } = reading.options;
  const isShort = lacksCorner(rows[0], below, fullWidth);
  const names = isShort ? ['', ...top] : [top[0].replace(/^#\s+/, ''), ...top.slice(1)];
  const levels = header === false ? undefined : readLevels([names, ...below], fullWidth, reading);
  if (levels) {
    const { rows: count, ...head } = levels;
    const firstLine = rows[Math.min(count, rows.length) - 1].line + 1;
    return { ...head, delimiter, width: head.header.length, firstLine, sample: below.slice(count - 1) };
  }
  const look = header ?? (headerRows ? true : looksLikeHeader(names, below));
  const known = header === undefined && !headerRows && !isShort ? isData?.(top, look) : undefined;
  const verdict = known === undefined ? look : !known;
  if (verdict === false) {
    const title = all.find((row) => row.line < rows[0].line && !isComment(row));
    if (title) reading.warn(`line ${title.line}: ${show(title.cells[0])} was taken for a title; see ${option('skip')}`);
    // A delimiter at the end of every row opens no column.
    const filled = rows.reduce((most, { cells }) => Math.max(most, filledWidth(cells)), 0);
    return { delimiter, width: Math.min(fullWidth, filled), firstLine: rows[0].line, sample: [top, ...below] };
  }
  // A last column may have no name, but a delimiter at the end of the header opens none.
  const isFilled =
    below.length > 0 && below.every((cells) => cells[filledWidth(names)]) && names.length > filledWidth(names);
  const width = filledWidth(names) + Number(isFilled);
  const doubt = `line ${rows[0].line}: ${show(top.join(delimiter))} could be a header or data; set ${option('header')}`;
  return {
    delimiter,
    width,
    header: names.slice(0, width),
    headerDoubt: verdict ? undefined : doubt,
    oddLine:
      below.length > 2 && below[0].every((cell) => !isNumber(cell)) && below[1].some(isNumber)
        ? rows[1].line
        : undefined,
    firstLine: rows[0].line + 1,
    sample: below,
  };
}
