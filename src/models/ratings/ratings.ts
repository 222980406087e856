/** Ratings as columns of numbers, read from a table or from records. */
import { isMissing } from '../../io/text/numbers.js';
import { PolyadError } from '../../base/errors.js';
import { LabelIndex } from '../../tensor/labels.js';
import { chooseColumns, type RatingColumns, type Role } from './columns.js';
import { parseTime } from '../../io/time/dates.js';
import { sheetOf, type Records, type Sheet } from '../features/sheet.js';

export const SIDES = ['user', 'item'] as const;
export type Side = (typeof SIDES)[number];

export const otherSide = (side: Side): Side => (side === 'user' ? 'item' : 'user');

export function bySide<T>(make: (side: Side) => T): Record<Side, T> {
  return { user: make('user'), item: make('item') };
}

/** The square of a rating must be an f32 number. */
const LARGEST_RATING = 1e18;

export interface RatingRecord {
  user: string;
  item: string;
  rating: number;
  time?: Date;
}

export class Ratings {
  constructor(
    /** The ids that occur, in order of first appearance. */
    readonly labels: Record<Side, string[]>,
    readonly coords: Record<Side, Uint32Array>,
    readonly values: Float64Array,
    /** In seconds, or NaN where a rating has none. */
    readonly times: Float64Array | undefined,
    /** The names of the columns that were read. */
    readonly columns: Partial<Record<Role, string>>,
    readonly warnings: readonly string[] = [],
  ) {}

  get count(): number {
    return this.values.length;
  }

  toRecords(): RatingRecord[] {
    const { labels, coords, times } = this;
    return Array.from(this.values, (rating, row) => ({
      ...bySide((side) => labels[side][coords[side][row]]),
      rating,
      ...(times && !Number.isNaN(times[row]) && { time: new Date(1000 * times[row]) }),
    }));
  }

  /** Some rows, with no trace of the ids that only the others have. */
  filter(keep: (row: number) => boolean): Ratings {
    const rows = Uint32Array.from(this.values.keys()).filter(keep);
    const labels = bySide((): string[] => []);
    const coords = bySide((side) => {
      const moved = new Int32Array(this.labels[side].length).fill(-1);
      return rows.map((row) => {
        const old = this.coords[side][row];
        if (moved[old] < 0) moved[old] = labels[side].push(this.labels[side][old]) - 1;
        return moved[old];
      });
    });
    const pick = (list: Float64Array): Float64Array => Float64Array.from(rows, (row) => list[row]);
    return new Ratings(labels, coords, pick(this.values), this.times && pick(this.times), this.columns, this.warnings);
  }
}

/** Ratings in any of the forms that the library takes. */
export type RatingsInput = Records | Ratings;

export interface RatingsReading {
  columns?: RatingColumns;
  earlier?: Ratings['columns'];
}

function readTime(sheet: Sheet, row: number, column: number): number {
  const text = sheet.rows[row][column];
  const time = parseTime(text);
  if (time !== undefined || isMissing(text)) return time ?? NaN;
  throw sheet.error(
    row,
    column,
    'is not a Unix time or a date such as 2024-03-09; to do without times, set columns.time to false (--no-time)',
  );
}

/** Pairs of a user and an item, with any times. The values are NaN unless `wanted` has the rating. */
export function readPairs(sheet: Sheet, wanted: readonly Role[], { columns, earlier }: RatingsReading): Ratings {
  const { length } = sheet.rows;
  const at = length ? chooseColumns(sheet, wanted, columns, earlier) : {};
  const indices = bySide(() => new LabelIndex());
  const coords = bySide(() => new Uint32Array(length));
  const values = new Float64Array(length).fill(NaN);
  const times = at.time === undefined ? undefined : new Float64Array(length);
  const hasValues = wanted.includes('rating');
  for (let row = 0; row < length; row++) {
    for (const side of SIDES) {
      const label = sheet.rows[row][at[side]!];
      if (!label) throw sheet.error(row, at[side]!, `is empty, where the ${side}'s id is needed`);
      coords[side][row] = indices[side].add(label);
    }
    if (hasValues) values[row] = sheet.number(row, at.rating!);
    if (Math.abs(values[row]) > LARGEST_RATING) throw sheet.error(row, at.rating!, 'is too large; rescale the ratings');
    if (times) times[row] = readTime(sheet, row, at.time!);
  }
  const names = Object.entries(at).flatMap(([role, column]) =>
    column === undefined ? [] : [[role, sheet.columns[column]]],
  );
  return new Ratings(
    bySide((side) => indices[side].labels),
    coords,
    values,
    times,
    Object.fromEntries(names),
  );
}

/** Rows whose rating is missing are left out, with a warning. */
export function readRatings(input: RatingsInput, reading: RatingsReading = {}, name = 'ratings'): Ratings {
  if (input instanceof Ratings) return input;
  const sheet = sheetOf(input, name);
  const all = readPairs(sheet, ['user', 'item', 'rating'], reading);
  const rated = all.values.some(Number.isNaN) ? all.filter((row) => !Number.isNaN(all.values[row])) : all;
  if (!rated.count) throw new PolyadError(`${sheet.name}: there are no ratings`);
  if (rated === all) return all;
  const warning = `${sheet.name}: left out the rows that have no rating: ${all.count - rated.count} of ${all.count}`;
  return new Ratings(rated.labels, rated.coords, rated.values, rated.times, rated.columns, [warning]);
}

/** Rows grouped by a key: those of key k are `rows[starts[k]]` up to `rows[starts[k + 1]]`, in their order. */
export function groupRows(keys: Uint32Array, count: number): { starts: Uint32Array; rows: Uint32Array } {
  const starts = new Uint32Array(count + 1);
  for (const key of keys) starts[key + 1]++;
  for (let key = 0; key < count; key++) starts[key + 1] += starts[key];
  const next = starts.slice();
  const rows = new Uint32Array(keys.length);
  keys.forEach((key, row) => (rows[next[key]++] = row));
  return { starts, rows };
}

/** The rows of each user. */
export function rowsByUser({ coords, labels }: Ratings): Uint32Array[] {
  const { starts, rows } = groupRows(coords.user, labels.user.length);
  return labels.user.map((_, user) => rows.subarray(starts[user], starts[user + 1]));
}
