/** Ratings as columns of numbers, read from a table or from records. */
import { PolyadError, show } from '../../base/errors.js';
import { atOnce, overEach, overRuns, pausable, type Work } from '../../base/work.js';
import { inFile, option } from '../../io/messages.js';
import { describeUnused } from '../../io/table/fields.js';
import type { Frame } from '../../io/table/frame.js';
import { ColumnLabels } from '../../io/table/labels.js';
import { withoutMargins } from '../../io/table/margins.js';
import { isCounterName, isIdName } from '../../io/table/names.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { columnPhrase } from '../../io/table/stream.js';
import type { DateOrder, TimeStyle } from '../../io/time/dates.js';
import {
  chooseColumns,
  isNamedAs,
  matrixIn,
  type Earlier,
  type Matrix,
  type Positions,
  type RatingColumns,
  type Role,
} from './columns.js';
import { titlesIn, type Titles } from './titles.js';

export const SIDES = ['user', 'item'] as const;
export type Side = (typeof SIDES)[number];

export const FEEDBACKS = ['explicit', 'implicit'] as const;
export type Feedback = (typeof FEEDBACKS)[number];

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

/** The numbers below `count` that `keep` holds for. A typed array's own `filter` would gather them on the heap. */
export const rowsWhere = pausable(function* (count: number, keep: (row: number) => boolean): Work<Uint32Array> {
  const rows = new Uint32Array(count);
  let kept = 0;
  yield* overRuns(count, (from, to) => {
    for (let row = from; row < to; row++) if (keep(row)) rows[kept++] = row;
  });
  return rows.subarray(0, kept);
});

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
    readonly warnings: string[] = [],
    /** How the table wrote dates such as `03/04/2024`. */
    readonly dates?: DateOrder,
    /** The items' titles, if the table has a column of them beside the ids. */
    readonly titles?: Titles,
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

  /** So that it can stand wherever records can. */
  [Symbol.iterator](): Iterator<RatingRecord> {
    return this.toRecords().values();
  }

  /** Some rows, with no trace of the ids that only the others have. */
  filter(keep: (row: number) => boolean): Ratings {
    const rows = rowsWhere(this.count, keep);
    const labels = bySide((): string[] => []);
    const coords = bySide((side) => {
      const moved = new Int32Array(this.labels[side].length).fill(-1);
      return rows.map((row) => {
        const old = this.coords[side][row];
        if (moved[old] < 0) moved[old] = labels[side].push(this.labels[side][old]) - 1;
        return moved[old];
      });
    });
    const pick = (list: Float64Array): Float64Array => new Float64Array(rows.length).map((_, n) => list[rows[n]]);
    const { values, times, columns, warnings, dates, titles } = this;
    return new Ratings(labels, coords, pick(values), times && pick(times), columns, warnings, dates, titles);
  }
}

/** Ratings in any of the forms that the library takes. */
/** A table or records with a user, an item, a rating and perhaps a time. */
export type RatingsInput = Records;

export interface RatingsReading {
  columns?: RatingColumns;
  feedback?: Feedback;
  earlier?: Earlier & TimeStyle;
}

function* ratingsIn(frame: Frame, column: number): Work<Float64Array> {
  const values = yield* frame.numbers(column);
  yield* overEach(values.length, (row) => {
    if (Math.abs(values[row]) > LARGEST_RATING) throw frame.error(row, column, 'is too large; rescale the ratings');
  });
  return values;
}

const idsIn = (frame: Frame, column: number, side: Side): ReturnType<Frame['labels']> =>
  frame.labels(column, `the ${side}'s id`, { ids: true });

function* readList(
  frame: Frame,
  at: Positions,
  hasValues: boolean,
  earlier?: TimeStyle,
  warnings?: string[],
): Work<Ratings> {
  const ids = { user: yield* idsIn(frame, at.user!, 'user'), item: yield* idsIn(frame, at.item!, 'item') };
  const values = hasValues ? yield* ratingsIn(frame, at.rating!) : new Float64Array(frame.length).fill(NaN);
  const style = at.time === undefined ? undefined : frame.timeStyle(at.time, earlier);
  const times =
    style && (yield* frame.times(at.time!, style, 'to do without times, set columns.time to false (--no-time)'));

  const roles = Object.entries(at).filter(([role, column]) => column !== undefined && (hasValues || role !== 'rating'));
  const { head } = frame.cells;
  const spare = frame.fields.filter(({ position }) => !roles.some(([, column]) => column === position));
  const titles = earlier ? undefined : yield* titlesIn(frame, spare, ids.item);
  const unused = spare.filter(({ name }) => name !== titles?.column);
  const dates = style?.serials ? ' (spreadsheet dates)' : style?.order ? ` (${style.order})` : '';
  const parts = roles.map(
    ([role, column]) => `${role} in ${columnPhrase(head, column)}${role === 'time' ? dates : ''}`,
  );
  if (titles) parts.push(`title in ${show(titles.column)}`);
  frame.reading.tell(`${frame.length} rows, ${parts.join(', ')}${describeUnused(head, unused)}`);
  const names = Object.fromEntries(roles.map(([role, column]) => [role, frame.columns[column]]));
  return new Ratings(
    bySide((side) => ids[side].labels),
    bySide((side) => ids[side].codes),
    values,
    times,
    names,
    warnings,
    style?.order,
    titles,
  );
}

/** Pairs of a user and an item, with any times. Their values are NaN. */
export function readPairs(frame: Frame, { columns, earlier }: RatingsReading): Ratings {
  if (frame.length) return atOnce(readList(frame, chooseColumns(frame, SIDES, columns, earlier), false, earlier));
  return new Ratings(
    bySide(() => []),
    bySide(() => new Uint32Array()),
    new Float64Array(),
    undefined,
    {},
  );
}

function readMatrix(frame: Frame, { key, values }: Matrix, isImplicit: boolean, warnings: string[]): Ratings {
  const { unrated = isImplicit ? 'zero' : undefined, totals } = frame.reading.options;
  const cells = values.map(({ position }) => atOnce(ratingsIn(frame, position)));
  const headings = values.map(({ position }, k) => (frame.hasHeader ? frame.columns[position] : String(k + 1)));
  const names = key ? frame.texts(key.position) : Array.from({ length: frame.length }, (_, row) => String(row + 1));
  const grid = {
    shape: [frame.length, cells.length],
    levels: [[names], [headings]],
    at: (row: number, k: number) => cells[k][row],
  };
  const [rows, columns] = withoutMargins(grid, totals, (message) => warnings.push(inFile(frame.name, message)));
  const holds = (value: number): boolean => columns.some((k) => rows.some((row) => Object.is(cells[k][row], value)));
  if (!unrated && holds(0) && !holds(NaN)) {
    throw new PolyadError(
      `${frame.name}: the table is a matrix of ratings with no blank cell, so 0 could be a rating or the lack of one; ` +
        `set ${option('unrated')} to zero, or to blank if 0 is a rating`,
    );
  }

  const isRated = (value: number): boolean => !Number.isNaN(value) && (value !== 0 || unrated !== 'zero');
  const count = columns.reduce((sum, k) => sum + rows.reduce((own, row) => own + Number(isRated(cells[k][row])), 0), 0);
  const [down, across] = key && isNamedAs('item', key) ? (['item', 'user'] as const) : SIDES;
  const ids = bySide(() => new ColumnLabels({ whole: true }, { ids: !frame.cells.head.noun }));
  const [coords, ratings] = [bySide(() => new Uint32Array(count)), new Float64Array(count)];
  const codes: number[] = [];
  let next = 0;
  for (const row of rows) {
    if (!names[row]) throw frame.error(row, key!.position, `is empty, where the ${down}'s id is needed`);
    for (const k of columns) {
      if (!isRated(cells[k][row])) continue;
      if (!headings[k])
        throw frame.error(row, values[k].position, `has no heading, where the ${across}'s id is needed`);
      coords[down][next] = ids[down].code(names[row]);
      coords[across][next] = codes[k] ??= ids[across].code(headings[k]);
      ratings[next++] = cells[k][row];
    }
  }
  const unused = frame.fields.filter((field) => field !== key && field.kind !== 'number');
  frame.reading.tell(
    `wide, ${count} ratings with a row for each ${down} and a column for each ${across}${describeUnused(frame.cells.head, unused)}`,
  );
  const read = { [down]: key ? frame.columns[key.position] : 'rows', [across]: 'columns' };
  return new Ratings(
    bySide((side) => ids[side].labels),
    coords,
    ratings,
    undefined,
    read,
    warnings,
  );
}

/** With fewer ratings than this, a user or an item may never come again by chance. */
const TELLING_RATINGS = 20;

/** A pair with no count counts once, and one whose count is 0 was not taken. */
function asCounts(all: Ratings, name: string, warn: (message: string) => void): Ratings {
  const { values, labels, coords } = all;
  const row = values.findIndex((count) => count < 0);
  if (row >= 0) {
    const [user, item] = SIDES.map((side) => show(labels[side][coords[side][row]]));
    throw new PolyadError(
      `${name}: user ${user} has a count of ${values[row]} for item ${item}, but implicit feedback cannot be negative; ` +
        'to do without counts, set columns.rating to false (--no-counts)',
    );
  }
  const counts = values.map((count) => (Number.isNaN(count) ? 1 : count));
  const counted = new Ratings(labels, coords, counts, all.times, all.columns, all.warnings, all.dates, all.titles);
  const taken = counts.includes(0) ? counted.filter((at) => counts[at] > 0) : counted;
  if (taken !== counted) warn(`left out the rows whose count is 0: ${all.count - taken.count} of ${all.count}`);
  return taken;
}

/** Rows whose rating is missing are left out, with a warning. */
export const readRatings = pausable(function* (
  input: RatingsInput,
  { columns, earlier, feedback }: RatingsReading = {},
  name: string = 'ratings',
): Work<Ratings> {
  if (input instanceof Ratings) return input;
  const [whole, isImplicit] = [yield* frameOf.work(input, name), feedback === 'implicit'];
  if (columns?.rating === false && !isImplicit)
    throw new PolyadError("only feedback 'implicit' (--feedback implicit) can do without the column of ratings");
  const warnings: string[] = [];
  const warn = (message: string): number => warnings.push(inFile(whole.name, message));
  const matrix = whole.length ? matrixIn(whole, columns) : undefined;
  let all = matrix && readMatrix(whole, matrix, isImplicit, warnings);
  if (whole.length && !all) {
    const at = chooseColumns(whole, isImplicit ? SIDES : [...SIDES, 'rating'], columns, earlier);
    // An order's number is no count.
    if (isImplicit && columns?.rating === undefined && isIdName(whole.columns[at.rating!] ?? '')) delete at.rating;
    all = yield* readList(
      whole.withoutTotals([at.user!, at.item!], (message) => warnings.push(message)),
      at,
      at.rating !== undefined,
      earlier,
      warnings,
    );
    const [first] = whole.fields;
    if (
      first.kind !== 'row numbers' &&
      first.unique &&
      !isCounterName(first.name) &&
      !Object.values(at).includes(0) &&
      !isNamedAs('user', whole.fields[at.user!])
    ) {
      warn(
        `left out ${columnPhrase(whole.cells.head, 0)}, which never repeats; if it holds the users, set the option "columns" (--user-column)`,
      );
    }
    for (const side of earlier || all.count < TELLING_RATINGS ? [] : SIDES) {
      if (
        all.labels[side].length < all.count ||
        columns?.[side] !== undefined ||
        isNamedAs(side, whole.fields[at[side]!])
      )
        continue;
      warn(
        `${columnPhrase(whole.cells.head, at[side]!)} was read as the ${side}, but never repeats; see the option "columns" (--${side}-column)`,
      );
    }
  }
  if (all && isImplicit) all = asCounts(all, whole.name, warn);
  const values = all?.values ?? new Float64Array();
  yield;
  const rated = values.includes(NaN) ? all!.filter((row) => !Number.isNaN(values[row])) : all;
  if (!rated?.count) throw new PolyadError(`${whole.name}: there are no ratings`);
  if (rated !== all) warn(`left out the rows that have no rating: ${values.length - rated.count} of ${values.length}`);
  return rated;
});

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
