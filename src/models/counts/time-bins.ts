/** Equal bins of time, over numbers or over dates. */
import { isSerial, orderFault, parseDate, serialTime, type DateOrder } from '../../io/time/dates.js';
import { PolyadError, show } from '../../base/errors.js';

export type EventTime = Date | string | number;

/** Plain data, saved with a model. Dates are in milliseconds of UTC. */
export interface TimeBins {
  readonly isDate: boolean;
  /** How the fitted records wrote dates such as `03/04/2024`. */
  readonly order?: DateOrder;
  /** The time that rates are per. */
  readonly unit: number;
  readonly width: number;
  readonly start: number;
  readonly count: number;
}

export interface Scale extends Pick<TimeBins, 'isDate' | 'order' | 'unit' | 'width'> {
  /** The option that gave the width, for messages. Default `bin`. */
  readonly option?: string;
}

const DAY = 86_400_000;
const UNITS: Record<string, number> = { second: 1000, minute: 60_000, hour: 3_600_000, day: DAY, week: 7 * DAY };
/** 1 January 1970 was a Thursday. */
const FIRST_MONDAY = 4 * DAY;
const MOST_BINS = 1_000_000;

export function scaleOf(bin: unknown, option?: string): Scale {
  const named = option ? { option } : {};
  if (typeof bin === 'number' && bin > 0 && bin < Infinity) return { isDate: false, unit: 1, width: bin, ...named };
  const [, count = 1, unit] = /^(?:([1-9]\d*) *)?(second|minute|hour|day|week)s?$/.exec(String(bin)) ?? [];
  if (unit) return { isDate: true, unit: UNITS[unit], width: Number(count) * UNITS[unit], ...named };
  throw new PolyadError(
    `${option ?? 'bin'} must be a width such as 'day' or '15 minutes', or a number for numeric times, not ${show(bin)}`,
  );
}

function parseTime(value: unknown, isDate: boolean, order?: DateOrder): number | undefined {
  const number = typeof value === 'number' || (typeof value === 'string' && value.trim()) ? Number(value) : NaN;
  if (!isDate) return number;
  if (value instanceof Date) return value.getTime();
  if (isSerial(number)) return 1000 * serialTime(number);
  const date = typeof value === 'string' ? parseDate(value, order) : undefined;
  return date && date.local - date.zone;
}

/** A bare number other than a spreadsheet's is no date, since it could count seconds as well as milliseconds. */
export function readTime(value: unknown, { isDate, order, option = 'bin' }: Scale, place: () => string): number {
  const time = parseTime(value, isDate, order);
  if (Number.isFinite(time)) return time!;
  const fault = isDate && orderFault(String(value), order);
  if (fault) throw new PolyadError(`${place()} is ${show(value)}, which ${fault}; give Dates, or write the year first`);
  const expected = isDate
    ? `a Date or text such as 2014-03-09T12:00; for numeric times, give a number as ${option}`
    : `a number; for dates, give a ${option} such as 'day'`;
  throw new PolyadError(`${place()} is ${show(value)}, not ${expected}`);
}

/** The time in bins from the start. A decimal time on a bin's edge is not exact in binary. */
export function inBins(time: number, { start, width }: Pick<TimeBins, 'start' | 'width'>): number {
  const bins = (time - start) / width;
  return Math.abs(bins - Math.round(bins)) < 1e-9 ? Math.round(bins) : bins;
}

/** Whole bins that cover the times, from `from` or else from a round time, and up to `to`. */
export function binsOver(times: readonly number[], scale: Scale, from?: number, to?: number): TimeBins {
  const { unit, width } = scale;
  const origin = unit === UNITS.week ? FIRST_MONDAY : 0;
  const earliest = times.reduce((a, b) => Math.min(a, b));
  const start = from ?? origin + width * Math.floor(inBins(earliest, { start: origin, width }));
  const latest = times.reduce((a, b) => Math.max(a, b));
  const count = to === undefined ? Math.floor(inBins(latest, { start, width })) + 1 : inBins(to, { start, width });
  if (earliest < start - 1e-9 * width || latest >= (to ?? Infinity))
    throw new PolyadError('some records lie outside [from, to)');
  if (!Number.isInteger(count)) throw new PolyadError('to must be a whole number of bins after the start');
  if (count > MOST_BINS)
    throw new PolyadError(`the times span ${count} bins, and the most is ${MOST_BINS}; use a wider bin`);
  return { ...scale, start, count };
}

/** Each bin is named by its start. */
export function labelsOf({ isDate, width, start, count }: TimeBins): string[] {
  const isDaily = start % DAY === 0 && width % DAY === 0;
  const label = (time: number): string => {
    if (!isDate) return String(Number.isInteger(time) ? time : Number(time.toPrecision(15)));
    const text = new Date(time).toISOString();
    return isDaily ? text.slice(0, 10) : text.replace('.000Z', 'Z');
  };
  return Array.from({ length: count }, (_, bin) => label(start + bin * width));
}
