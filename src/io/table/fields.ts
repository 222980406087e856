/** What each column is, judged once from the first rows. */
import { isMissing, isNumber, parseAmount, parseNumber } from '../text/numbers.js';
import { isDate } from '../time/dates.js';
import {
  isCounterName,
  isIdName,
  isMadeUpName,
  isMeasureName,
  isRemarkName,
  isTotalName,
  isValueName,
} from './names.js';
import { columnPhrase, type TableHead } from './stream.js';

/** What the sampled cells of one column look like. */
export interface Profile {
  cells: string[];
  /** The cells that are numbers, in order. */
  values: number[];
  /** At least half of the filled cells are numbers, so that a stray word is reported and not taken for a label. */
  numeric: boolean;
  /** Numeric, and no number is negative or a fraction: these could be identifiers. */
  whole: boolean;
  distinct: number;
  unique: boolean;
}

/** Row numbers are a program's. A running key is the data's own, and is needed if nothing else names the row. */
export type Kind = 'row numbers' | 'running key' | 'label' | 'number' | 'date' | 'remark';

export interface Field extends Profile {
  position: number;
  /** Empty without a header, and where a program made the name up. */
  name: string;
  kind: Kind;
  /** Each label is written once, and left blank in the rows below it, as in a spreadsheet's outline. */
  isOutline: boolean;
  /** It is called a total, or it ends the table and sums the columns before it. */
  isTotal: boolean;
}

export function profileColumns(rows: readonly string[][], width: number): Profile[] {
  return Array.from({ length: width }, (_, column) => {
    const cells = rows.map((row) => row[column] ?? '');
    const read = cells.map((cell) => parseNumber(cell) ?? parseNumber(cell, ','));
    const values = read.filter((value): value is number => !Number.isNaN(value ?? NaN));
    const numeric = values.length >= read.filter((value) => value === undefined).length;
    const whole = values.length > 0 && numeric && values.every((value) => Number.isInteger(value) && value >= 0);
    const distinct = new Set(cells).size;
    return { cells, values, numeric, whole, distinct, unique: distinct === cells.length };
  });
}

export const rises = (values: readonly number[]): boolean => values.every((value, i) => !i || value > values[i - 1]);
export const isMonotone = (values: readonly number[]): boolean => rises(values) || rises(values.toReversed());

/** Whether the cells are numbers that move by one fixed step, as years, wavelengths and row numbers do. */
export function isProgression(cells: readonly string[], { mayFall = false } = {}): boolean {
  const values = cells.map((cell) => Number(cell.replace(',', '.') || NaN));
  const step = values[1] - values[0];
  const slack = 1e-6 * Math.abs(step);
  return (mayFall || step > 0) && values.every((value, i) => Math.abs(value - values[0] - i * step) < slack);
}

/** A text with its digits blurred: `u7` and `u12` have one pattern. */
export const patternOf = (text: string): string => text.replace(/\d[\d.,]*/g, '0');

/** Whether most of the filled cells pass. The first few decide for a column that is plainly something else. */
export function mostly({ cells }: Pick<Profile, 'cells'>, test: (cell: string) => boolean): boolean {
  const filled = cells.slice(0, 200).filter((cell) => !isMissing(cell));
  return filled.slice(0, 20).some(test) && 2 * filled.filter(test).length > filled.length;
}

/** Numbers, or sums of money, which are labels to a tensor and numbers to all else. */
export const holdsAmounts = (field: Profile): boolean =>
  field.numeric || mostly(field, (cell) => isNumber(parseAmount(cell).digits));

const median = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Whether the columns could hold one quantity: they have about the same middle and about the same range. */
export function areAlike(fields: readonly Profile[]): boolean {
  const lists = fields.filter(({ values }) => values.length).map(({ values }) => values.toSorted((a, b) => a - b));
  const middles = lists.map(median).sort((a, b) => a - b);
  const ranges = lists.map((list) => list.at(-1)! - list[0]).sort((a, b) => a - b);
  const usual = ranges[(ranges.length - 1) >> 1];
  return middles.at(-1)! - middles[0] <= 2 * usual && ranges.at(-1)! <= 5 * usual;
}

/** Headings such as `2019, 2020` or `day1, day2` are the labels of one axis. A total may stand among them. */
export function areOneAxis(fields: readonly Field[]): boolean {
  const names = fields.filter(({ isTotal }) => !isTotal).map(({ name }) => name);
  return names.length > 1 && (names.every(isDate) || (/\d/.test(names[0]) && new Set(names.map(patternOf)).size === 1));
}

/** The combination of the fields' cells in each sampled row. */
export const tuplesOf = (fields: readonly Profile[]): string[] =>
  fields[0].cells.map((_, row) => fields.map(({ cells }) => cells[row]).join('\0'));

export const neverFalls = ({ values }: Profile): boolean => values.every((value, row) => !(value < values[row - 1]));
export const areDistinct = (fields: readonly Profile[]): boolean =>
  new Set(tuplesOf(fields)).size === fields[0].cells.length;

/** A table of whole numbers with more columns than this is a matrix. */
export const MOST_UNNAMED_COLUMNS = 6;

/**
 * Whether whole numbers are plainly the coordinates of entries: they recur, yet no cell does, and either they are sorted
 * or chance would have repeated several cells.
 */
export function listsCells(fields: readonly Field[]): boolean {
  const keys = fields.slice(0, -1);
  if (keys.length < 2 || fields.length > MOST_UNNAMED_COLUMNS) return false;
  const rows = keys[0].cells.length;
  // pandas' 0, 1, 2 head a bare list as well as a bare matrix.
  const isBare = fields.every(({ name }, n) => name === String(n)) && (rows >= 20 || !areAlike(fields));
  const recurs = ({ whole, distinct, values }: Field): boolean =>
    whole && values.length === rows && distinct > 1 && distinct <= rows / 2;
  if ((areOneAxis(fields) && !isBare) || !keys.every(recurs) || !areDistinct(keys)) return false;
  return neverFalls(keys[0]) || (rows * rows) / 2 > 3 * keys.reduce((cells, { distinct }) => cells * distinct, 1);
}

/** Whether each row's last number is the sum of the same few before it. */
function endsInSum(sample: readonly string[][]): boolean {
  const reach = (row: readonly string[]): number[] => {
    const numbers = row.map((cell) => parseNumber(cell) ?? parseNumber(cell, ',') ?? Infinity);
    let rest = numbers.pop()!;
    return numbers.reverse().flatMap((number, n) => (Math.abs((rest -= number || 0)) < 1e-6 && n ? [n] : []));
  };
  const rows = sample.slice(0, 20).map(reach);
  return rows.length > 2 && rows[0].some((n) => rows.every((row) => row.includes(n)));
}

/** A sorted column of fewer rows than this may lack repeats by chance. */
const RUNNING_ROWS = 8;

/** The whole number in each cell, where all are written alike, as `17` or `INV-0017` are. A total may follow them. */
function serialsOf({ cells, values, whole }: Profile): number[] {
  if (whole) return values.length >= cells.length - 1 ? values : [];
  const own = isTotalName(cells.at(-1) ?? '') ? cells.slice(0, -1) : cells;
  const alike = own.every((cell) => patternOf(cell) === patternOf(own[0]) && /^\D+\d+$/.test(cell));
  return alike ? own.map((cell) => Number(/\d+/.exec(cell))) : [];
}

/**
 * Whether the column only counts the rows. `leads` says that nothing but row numbers stands before it.
 * - Row numbers are whole, distinct or mostly consecutive, under an empty or made-up heading such as `Unnamed: 0`.
 * - A running key has at least `RUNNING_ROWS` serials that only rise or only fall, in a leading column or one named
 *   like an id. Three that count from 0 or 1 will do under a counter's name, and `RUNNING_ROWS` distinct cells in any
 *   order under `id` or `index`.
 */
function countingKind(profile: Profile, heading: string | undefined, leads: boolean): Kind | undefined {
  const name = heading ?? '';
  if (isValueName(name) || isMeasureName(name)) return undefined;
  const serials = serialsOf(profile);
  const steps = serials.filter((serial, i) => serial === serials[i - 1] + 1).length;
  const counts = serials.length > 2 && steps === serials.length - 1;
  // Shuffled rows keep their numbers, and joined tables start theirs again.
  const numbersRows = profile.whole && serials.length > 0 && (profile.unique || steps > 0.75 * serials.length);
  if (heading !== undefined && isMadeUpName(name) && numbersRows) return 'row numbers';
  if (leads && isCounterName(name) && profile.whole && counts && serials[0] <= 1) return 'running key';
  const isLong = serials.length >= RUNNING_ROWS;
  if (isLong && (leads || isIdName(name)) && isMonotone(serials)) return 'running key';
  return profile.unique && profile.cells.length >= RUNNING_ROWS && /^(uu|gu|_)?id$|^index$/i.test(name)
    ? 'running key'
    : undefined;
}

/** Text that is named like a note, or is blank in at least a quarter of the rows. */
function isRemark({ cells }: Profile, name: string): boolean {
  const filled = cells.filter(Boolean);
  return isRemarkName(name) || (cells.length > 3 && 4 * filled.length <= 3 * cells.length);
}

export function surveyColumns({ columns, hasHeader }: TableHead, sample: readonly string[][]): Field[] {
  const fields: Field[] = [];
  let leads = true;
  profileColumns(sample, columns.length).forEach((profile, position) => {
    const { cells, numeric, values } = profile;
    const heading = hasHeader ? columns[position] : undefined;
    const name = heading === undefined || isMadeUpName(heading) ? '' : heading;
    const blanks = cells.filter((cell) => !cell).length;
    // An outline is blank only where the columns to its left are, and never repeats the label above.
    const outer = leads ? undefined : fields[position - 1];
    const isOutline =
      position < columns.length - 2 &&
      Boolean(cells[0]) &&
      blanks >= Math.max(2, cells.length / 5) &&
      (outer
        ? outer.isOutline && cells.every((cell, row) => cell || !outer.cells[row])
        : profile.distinct + blanks > cells.length) &&
      sample.some((row) => !row[position] && row[position + 1] && !isMissing(row.at(-1)!));
    const isUnixTime = values.every((value) => value >= 3e8 && value < 3e9) && !isIdName(name) && numeric;
    const kind =
      (mostly(profile, isDate) ? 'date' : undefined) ??
      (isUnixTime ? undefined : countingKind(profile, heading, leads)) ??
      (numeric ? 'number' : !leads && !isOutline && isRemark(profile, name) ? 'remark' : 'label');
    leads &&= kind === 'row numbers';
    const isTotal =
      isTotalName(name) || (position === columns.length - 1 && name !== '' && !/\d/.test(name) && endsInSum(sample));
    fields.push({ ...profile, position, name, kind, isOutline, isTotal });
  });
  return fields;
}

/** The end of a line on how a table was read: `; left out "id" (running key)`. */
export function describeUnused(head: TableHead, unused: readonly Field[]): string {
  const shown = unused.slice(0, 5).map(({ position, kind }) => `${columnPhrase(head, position)} (${kind})`);
  return unused.length
    ? `; left out ${shown.join(', ')}${unused.length > 5 ? ` and ${unused.length - 5} more` : ''}`
    : '';
}
