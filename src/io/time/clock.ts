/** Reads labels as times, and writes times as labels of the same kind. */

export interface Clock {
  /** The time of each label, in the clock's own unit. */
  readonly times: number[];
  label(time: number): string;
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

const DATE =
  /^((?:1[5-9]|2[0-2])\d\d)([-/]?)(\d\d)\2(\d\d)(?:([T ])(\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Minutes east of Greenwich. A time with no zone is read as UTC, so that no hour is lost to summer time. */
function zoneMinutes(zone = 'Z'): number {
  return zone === 'Z' ? 0 : Number(`${zone[0]}1`) * (60 * Number(zone.slice(1, 3)) + Number(zone.slice(-2)));
}

const dates: Reader = (labels) => {
  const matches = matchAll(labels, DATE);
  if (!matches) return undefined;
  const local = matches.map(([, year, , month, day, , time = '00:00']) => new Date(`${year}-${month}-${day}T${time}Z`));
  if (local.some((date, k) => date.getUTCDate() !== Number(matches[k][4]))) return undefined;
  const times = local.map((date, k) => date.getTime() - 60_000 * zoneMinutes(matches[k][7]));
  const latest = times.reduce((best, time, k) => (time > times[best] ? k : best), 0);
  const [, , separator, , , gap = '', clock = '', zone = ''] = matches[latest];
  const write = (time: number): string => {
    const [day, rest] = new Date(time).toISOString().split('T');
    return day.replaceAll('-', separator) + gap + rest.slice(0, Math.min(clock.length, 12)) + zone;
  };

  // Months differ in length, so dates that keep one day of the month, or its last, are counted in months.
  const [first] = local;
  const keepsDay = local.every((date) => date.getUTCDate() === first.getUTCDate()) && first.getUTCDate() <= 28;
  const keepsEnd = local.every((date) => new Date(date.getTime() + DAY).getUTCDate() === 1);
  const hour = ((first.getTime() % DAY) + DAY) % DAY;
  if (labels.length > 1 && (keepsDay || keepsEnd) && local.every((date) => (date.getTime() - hour) % DAY === 0)) {
    return {
      times: local.map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth()),
      label: (time) =>
        write(
          hour + Date.UTC(Math.floor(time / 12), (time % 12) + Number(!keepsDay), keepsDay ? first.getUTCDate() : 0),
        ),
    };
  }
  return { times, label: (time) => write(time + 60_000 * zoneMinutes(zone || undefined)) };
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
  weeks,
  timesOfDay,
  numbers,
  numbered,
];

export function readClock(labels: readonly string[]): Clock | undefined {
  for (const read of READERS) {
    const clock = read(labels);
    if (clock) return clock;
  }
  return undefined;
}
