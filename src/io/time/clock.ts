/** Reads labels as times, and writes times as labels of the same kind. */
import {
  DATE_ORDERS,
  dateWriter,
  monthNamed,
  MONTHS,
  orderOf,
  parseDate,
  type DateOrder,
  type Moment,
} from './dates.js';

export interface Clock {
  /** The time of each label, in the clock's own unit. */
  readonly times: number[];
  label(time: number): string;
  /** The days in a week, if the unit is a working day. */
  readonly workingDays?: number;
}

/** Whole days in a larger or an uneven unit. */
interface Calendar extends Omit<Clock, 'label'> {
  dayOf(time: number): number;
}

type Reader = (labels: readonly string[]) => Clock | undefined;

const DAY = 86_400_000;
const WEEK = 7 * DAY;

function matchAll(labels: readonly string[], pattern: RegExp): RegExpExecArray[] | undefined {
  const matches = labels.map((label) => pattern.exec(label.trim()));
  return matches.every((match) => match !== null) ? matches : undefined;
}

const padded = (value: number, digits = 2): string => String(value).padStart(digits, '0');

/** Periods of which a year has a fixed number: `2024-03`, `202403`, `2024M03` and `2024-Q1`. */
const periods =
  (pattern: RegExp, perYear: number): Reader =>
  (labels) => {
    const matches = matchAll(labels, pattern);
    if (!matches) return undefined;
    const [, , separator, period] = matches[0];
    return {
      times: matches.map((match) => Number(match[1]) * perYear + Number(match[3]) - 1),
      label: (time) => Math.floor(time / perYear) + separator + padded((time % perYear) + 1, period.length),
    };
  };

/** The Monday of a year's first ISO week, which is the week of 4 January. */
function firstMonday(year: number): number {
  const fourth = new Date(Date.UTC(year, 0, 4));
  return fourth.getTime() - ((fourth.getUTCDay() + 6) % 7) * DAY;
}

const weeks: Reader = (labels) => {
  const matches = matchAll(labels, /^(\d{4})(-?W)(\d\d?)$/i);
  if (!matches) return undefined;
  return {
    times: matches.map(([, year, , week]) => firstMonday(Number(year)) + (Number(week) - 1) * WEEK),
    label(time) {
      const year = new Date(time + 3 * DAY).getUTCFullYear();
      return year + matches[0][2] + padded(Math.round((time - firstMonday(year)) / WEEK) + 1);
    },
  };
};

/** Months differ in length, so dates that keep one day of the month, or its last, are counted in months. */
function inMonths(days: readonly number[]): Calendar | undefined {
  const dates = days.map((day) => new Date(day * DAY));
  const first = dates[0].getUTCDate();
  const keepsDay = first <= 28 && dates.every((date) => date.getUTCDate() === first);
  if (!keepsDay && !days.every((day) => new Date((day + 1) * DAY).getUTCDate() === 1)) return undefined;
  return {
    times: dates.map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth()),
    dayOf: (time) => Date.UTC(Math.floor(time / 12), (time % 12) + Number(!keepsDay), keepsDay ? first : 0) / DAY,
  };
}

/** Holidays leave out a few working days. With fewer than this share, the dates are not daily. */
const LEAST_WORKED = 0.8;

/** Dates that fill the same days of each week are counted in those days. One weekend shows it, or three of any other rest. */
function inWorkingDays(days: readonly number[]): Calendar | undefined {
  // Day 4 of 1970 was a Monday.
  const weekOf = (day: number): number => Math.floor((day - 4) / 7);
  const weekday = (day: number): number => day - 4 - 7 * weekOf(day);
  const seen = [...new Set(days.map(weekday))].sort();
  const isOffice = seen.at(-1)! < 5;
  const weeks = new Set(days.map(weekOf)).size;
  if (seen.length < 4 || seen.length === 7 || days.length < 6 || weeks < (isOffice ? 2 : 4)) return undefined;
  const open = isOffice && weeks < 4 ? [0, 1, 2, 3, 4] : seen;
  const times = days.map((day) => open.length * weekOf(day) + open.indexOf(weekday(day)));
  const span = times.reduce((a, b) => Math.max(a, b)) - times.reduce((a, b) => Math.min(a, b)) + 1;
  if (days.length < LEAST_WORKED * span) return undefined;
  const dayOf = (time: number): number => 4 + 7 * Math.floor(time / open.length) + open.at(time % open.length)!;
  return { times, dayOf, workingDays: open.length };
}

/** Wall times at one hour of the day, in months or in working days, if they keep to either. */
function onCalendar(locals: readonly number[], write: (local: number) => string): Clock | undefined {
  const hour = ((locals[0] % DAY) + DAY) % DAY;
  const days = locals.map((local) => (local - hour) / DAY);
  const calendar = days.length > 1 && days.every(Number.isInteger) && (inMonths(days) ?? inWorkingDays(days));
  return calendar ? { ...calendar, label: (time) => write(hour + DAY * calendar.dayOf(time)) } : undefined;
}

export function readDates(labels: readonly string[], order?: DateOrder): Clock | undefined {
  const moments: Moment[] = [];
  for (const label of labels) {
    const moment = parseDate(label, order);
    if (!moment) return undefined;
    moments.push(moment);
  }
  const times = moments.map(({ local, zone }) => local - zone);
  const latest = times.reduce((best, time, k) => (time > times[best] ? k : best), 0);
  // Midnight is often written without its time of day.
  const example = [labels[latest], ...labels].find((label) => label.includes(':')) ?? labels[latest];
  const write = dateWriter(example.trim(), labels, order);
  const locals = moments.map(({ local }) => local);
  return onCalendar(locals, write) ?? { times, label: (time) => write(time + moments[latest].zone) };
}

/** Unix times in seconds or, as pandas writes dates in JSON, in milliseconds. With even steps they are plain numbers. */
const unixTimes: Reader = (labels) => {
  const unit = matchAll(labels, /^\d{9,10}$/) ? 1000 : matchAll(labels, /^\d{12,13}$/) && 1;
  if (!unit) return undefined;
  const times = labels.map((label) => unit * Number(label));
  return onCalendar(times, (time) => String(time / unit));
};

function isEven({ times }: Clock): boolean {
  const sorted = times.toSorted((a, b) => a - b);
  return sorted.length > 3 && sorted.slice(2).every((time, k) => time - sorted[k + 1] === sorted[1] - sorted[0]);
}

/** Where no day is over 12, the order is still settled if only one reading has even steps. */
const dates: Reader = (labels) => {
  const settled = readDates(labels, orderOf(labels));
  const even = settled ? [settled] : DATE_ORDERS.flatMap((order) => readDates(labels, order) ?? []).filter(isEven);
  return even.length === 1 ? even[0] : undefined;
};

/** `Mar 2024`, `March-2024` and `03/2024`. */
const monthsFirst: Reader = (labels) => {
  const matches = matchAll(labels, /^([a-z]{3,9}|0?[1-9]|1[0-2])([- /])(\d{4})$/i);
  const months = matches?.map(([, month]) => (Number(month) ? Number(month) - 1 : monthNamed(month)));
  if (!matches || !months || months.includes(-1)) return undefined;
  const widths = matches.map(([, month]) => month.length);
  const write = (month: number): string =>
    Number(matches[0][1])
      ? padded(month + 1, widths.includes(1) ? 1 : 2)
      : MONTHS[month].slice(0, widths.some((width) => width > 4) ? undefined : 3);
  return {
    times: matches.map((match, k) => 12 * Number(match[3]) + months[k]),
    label: (time) => write(time % 12) + matches[0][2] + Math.floor(time / 12),
  };
};

const timesOfDay: Reader = (labels) => {
  const matches = matchAll(labels, /^(\d+):([0-5]\d)(?::([0-5]\d))?$/);
  if (!matches) return undefined;
  const parts = matches.some((match) => match[3]) ? 3 : 2;
  return {
    times: matches.map(
      ([, hours, minutes, seconds = 0]) => 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds),
    ),
    label: (time) =>
      [time / 3600, (time / 60) % 60, time % 60]
        .slice(0, parts)
        .map((part) => padded(Math.floor(part)))
        .join(':'),
  };
};

/** Sums of decimals such as 0.1 end in noise that no label should show. */
const tidy = (value: number): number => (Number.isInteger(value) ? value : Number(value.toPrecision(14)));

const numbers: Reader = (labels) => {
  const times = matchAll(labels, /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i)?.map(([text]) => Number(text));
  return times?.every(Number.isFinite) ? { times, label: (time) => String(tidy(time)) } : undefined;
};

/** One text around a whole number, such as `week 7` or `t007`. */
const numbered: Reader = (labels) => {
  const matches = matchAll(labels, /^(\D*)(\d{1,15})(\D*)$/);
  if (!matches) return undefined;
  const [, before, , after] = matches[0];
  if (matches.some((match) => match[1] !== before || match[3] !== after)) return undefined;
  const digits = matches.reduce((least, match) => Math.min(least, match[2].length), Infinity);
  return { times: matches.map((match) => Number(match[2])), label: (time) => before + padded(time, digits) + after };
};

const READERS: readonly Reader[] = [
  dates,
  periods(/^((?:1[5-9]|2[0-2])\d\d)([-/M]?)(0[1-9]|1[0-2])$/, 12),
  periods(/^(\d{4})([- ]?Q)([1-4])$/i, 4),
  monthsFirst,
  weeks,
  timesOfDay,
  unixTimes,
  numbers,
  numbered,
];

export function readClock(labels: readonly string[]): Clock | undefined {
  for (const read of labels.length ? READERS : []) {
    const clock = read(labels);
    if (clock) return clock;
  }
  return undefined;
}
