/** Which task a table calls for. The library's readers say what its columns are; this only weighs their answers. */
import { PolyadError } from '../../../base/errors.js';
import { atOnce } from '../../../base/work.js';
import type { Field } from '../../../io/table/fields.js';
import type { Frame } from '../../../io/table/frame.js';
import { isIdName, isTimeName } from '../../../io/table/names.js';
import { DAY, orderOf, parseDate } from '../../../io/time/dates.js';
import { keyTable } from '../../../models/features/side-table.js';
import { chooseColumns, isNamedAs, matrixIn } from '../../../models/ratings/columns.js';
import { readRatings, SIDES } from '../../../models/ratings/ratings.js';
import { warningsOfCounts } from '../../../models/ratings/scale.js';
import { seriesOfTable, type SeriesTable } from '../../../models/series/series-table.js';
import { looksOrdered } from '../../summary/order.js';
import type { Columns, Options, Task } from '../job.js';

export interface Guess {
  task: Task;
  columns?: Columns;
  options?: Options;
}

/** Half stars from 0 to 10. */
const MOST_STEPS_OF_A_SCALE = 21;
/** More series than this have more to show together, in a factorization. */
const MOST_SERIES = 8;
const FEWEST_STEPS = 8;
/** A season is offered to a series that holds it this many times. */
const FEWEST_SEASONS = 3;

/** A reader that refuses a table says that the table is not of its kind. */
function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof PolyadError) return undefined;
    throw error;
  }
}

const hasGaps = ({ cells, values }: Field): boolean => values.length < cells.length;

/** Nearly any table can be read as ratings. It is taken for them if its headings say so, or it has none and holds a scale. */
function feedbackOf(frame: Frame): Task | undefined {
  const matrix = matrixIn(frame);
  if (matrix) return matrix.key && isNamedAs('user', matrix.key) && matrix.values.some(hasGaps) ? 'ratings' : undefined;
  const at = chooseColumns(frame, SIDES);
  const [user, item, rating] = [at.user, at.item, at.rating].map((position) => frame.fields[position!]);
  const areSidesNamed = isNamedAs('user', user) && isNamedAs('item', item);
  if (!rating) return areSidesNamed ? 'clicks' : undefined;
  const isCalledRating = /rating|stars/i.test(rating.name) && rating.distinct > 1;
  const areRatings = (): boolean =>
    isCalledRating || unlessRefused(() => atOnce(warningsOfCounts(readRatings(frame))).length) === 0;
  if (areSidesNamed) return !isIdName(rating.name) && areRatings() ? 'ratings' : 'clicks';
  const hasNoOther = Object.values(at).filter((position) => position !== undefined).length === frame.fields.length;
  const isOnScale =
    rating.distinct <= MOST_STEPS_OF_A_SCALE &&
    [user, item].every(({ kind }) => kind !== 'date') &&
    (frame.hasHeader ? isCalledRating : hasNoOther);
  return isOnScale && areRatings() ? 'ratings' : undefined;
}

/** The calendar's cycle for hours, days, months and quarters. */
function seasonOf({ times, workingDays }: SeriesTable): number | undefined {
  if (workingDays) return workingDays;
  if (/Q\d/i.test(times[0])) return 4;
  const order = orderOf(times);
  const [first, second] = times
    .slice(0, 2)
    .map((text) => parseDate(text, order)?.local ?? (/\d{4}\D|\D\d{4}/.test(text) ? Date.parse(text) : NaN));
  const days = (second - first) / 1000 / DAY;
  const cycles = { 24: 1 / 24, 7: 1, 12: 30, 4: 91 };
  const [season] = Object.entries(cycles).find(([, step]) => Math.abs(days / step - 1) < 0.1) ?? [];
  return season ? Number(season) : undefined;
}

/** `isAsked` takes whatever the reader can make series of. */
export function guessSeries(frame: Frame, isAsked = false): Guess | undefined {
  const names = frame.fields.filter(({ kind, name, unique }) => kind === 'label' && name && !unique);
  for (const columns of [{}, ...names.map(({ name }) => ({ series: name }))] as Record<string, string>[]) {
    const table = unlessRefused(() => seriesOfTable(frame, columns, 0));
    if (!table) continue;
    const { time, times, series } = table;
    const isTimed = time
      ? time.kind === 'date' || isTimeName(time.name) || looksOrdered(time.name, times)
      : frame.fields.length === 1;
    if (!isAsked && !(isTimed && series.length <= MOST_SERIES && times.length >= FEWEST_STEPS)) return undefined;
    const cycle = seasonOf(table);
    const season = cycle && times.length >= FEWEST_SEASONS * cycle ? cycle : undefined;
    const forecast = Math.min(2 * (season ?? 5), Math.ceil(times.length / 4));
    return { task: 'series', columns, options: { trend: true, ...(season && { season }), forecast } };
  }
  return undefined;
}

export function guessTask(frame: Frame): Guess {
  const task = frame.length ? unlessRefused(() => feedbackOf(frame)) : undefined;
  return task ? { task } : (guessSeries(frame) ?? { task: 'factorize' });
}

/** Whether a table describes the items of some ratings or their users: the side whose ids it matches more closely. */
export function sideOf(table: Frame, ratings: Frame): 'items' | 'users' | undefined {
  const read = unlessRefused(() => readRatings(ratings, { feedback: 'implicit', columns: { rating: false } }));
  if (!read) return undefined;
  const [user, item] = SIDES.map((side) => {
    const ids = read.labels[side];
    const keyed = unlessRefused(() => keyTable(table, side, ids, read.columns[side]));
    const shared = keyed ? ids.filter((id) => keyed.rows.has(id)).length : 0;
    if (!keyed || 2 * shared < ids.length) return 0;
    return Number(isNamedAs(side, table.fields[keyed.key])) + shared / (ids.length + keyed.rows.size - shared);
  });
  return user > item ? 'users' : item ? 'items' : undefined;
}
