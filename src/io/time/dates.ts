/** The one grammar of dates. A time with no zone is read as UTC, so a model is the same on any machine. */

export const DATE_ORDERS = ['day-first', 'month-first'] as const;
/** Which way `03/04/2024` is meant. */
export type DateOrder = (typeof DATE_ORDERS)[number];

/** In seconds. */
export const DAY = 86_400;
const YEAR = 365.2425 * DAY;
export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);

const CLOCK = String.raw`(?:(?:T|,? )(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.(?<fraction>\d+))?)?(?:\s?(?<half>[ap]m))? ?(?:Z|UTC|(?<sign>[+-])(?<zoneHour>\d\d):?(?<zoneMinute>\d\d)?)?)?`;
const FORMS = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)`,
  String.raw`(?<year>(?:1[5-9]|2[0-2])\d\d)(?<month>\d\d)(?<day>\d\d)`,
  // Without a century, 10-11-12 may start with its year, and 1.2.10 is a version.
  String.raw`(?=.*\d{4}|\d+/|\d\d\.\d\d)(?<former>\d\d?)(?<mark>[-/.])(?<latter>\d\d?)\k<mark>(?<year>\d{4}|\d\d)`,
  String.raw`(?<day>\d\d?)\.?[- ]?(?<name>[a-z]{3,9})\.?[- ]?(?<year>\d{4}|\d\d)`,
  String.raw`(?<name>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}${CLOCK}$`, 'i'));

type Parts = Partial<Record<string, string>>;

function partsOf(text: string): Parts | undefined {
  for (const form of FORMS) {
    const parts = form.exec(text)?.groups;
    if (parts) return parts;
  }
  return undefined;
}

/** From 0, by the first three letters; −1 for any other word. */
export const monthNamed = (name: string): number =>
  MONTHS.findIndex((month) => month.slice(0, 3).toLowerCase() === name.slice(0, 3).toLowerCase());

/** POSIX's rule for a year without its century. */
const yearOf = (text: string): number => Number(text) + (text.length > 2 ? 0 : Number(text) < 69 ? 2000 : 1900);

/** In milliseconds: the time on the wall, and how far its zone is ahead of UTC. */
export interface Moment {
  local: number;
  zone: number;
}

/** A date such as `03/04/2024` needs its `order`, unless it reads the same both ways. */
export function parseDate(text: string, order?: DateOrder): Moment | undefined {
  const parts = partsOf(text.trim());
  if (!parts) return undefined;
  const { former, latter, name, half, hour = 0, minute = 0, second = 0, fraction = 0 } = parts;
  if (former && !order && Number(former) !== Number(latter)) return undefined;
  const [day, number] = former
    ? order === 'day-first'
      ? [former, latter]
      : [latter, former]
    : [parts.day, parts.month];
  const month = name ? monthNamed(name) : Number(number) - 1;
  const date = new Date(Date.UTC(yearOf(parts.year!), month, Number(day)));
  if (date.getUTCMonth() !== month || Number(hour) > (half ? 12 : 24) || Number(minute) > 59) return undefined;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const seconds = 3600 * hours + 60 * Number(minute) + Number(second);
  const zone = 60_000 * (60 * Number(parts.zoneHour ?? 0) + Number(parts.zoneMinute ?? 0));
  return {
    local: date.getTime() + 1000 * seconds + Number(`${fraction}00`.slice(0, 3)),
    zone: parts.sign === '-' ? -zone : zone,
  };
}

export const isDate = (text: string): boolean => DATE_ORDERS.some((order) => parseDate(text, order));

/** The order that a column settles: by its first number over 12, or by dots, which no one writes month-first. */
export function orderOf(texts: Iterable<string>): DateOrder | undefined {
  let order: DateOrder | undefined;
  for (const text of texts) {
    const [, former, mark, latter] = /^\s*(\d\d?)([-/.])(\d\d?)\2\d/.exec(text) ?? [];
    if (Number(former) > 12) return 'day-first';
    if (Number(latter) > 12) return 'month-first';
    if (mark === '.') order = 'day-first';
  }
  return order;
}

/** What to say of a text that `parseDate` refused, if only its order is at fault. */
export function orderFault(text: string, order?: DateOrder): string | undefined {
  if (!isDate(text)) return undefined;
  return order ? `is not ${order}, as the other dates are` : 'could be day-first or month-first';
}

/** `2024-03-09`, with any time of day after it. */
export const isoText = (time: number): string =>
  new Date(time).toISOString().replace(/(T00:00:00)?\.000Z/, (_, midnight) => (midnight ? '' : 'Z'));

/** Writes wall times as `example` is written. Numbers are padded unless one of `others` leaves that part short. */
export function dateWriter(example: string, others: readonly string[], order?: DateOrder): (local: number) => string {
  const form = FORMS.find((each) => each.test(example))!;
  const { groups, indices } = new RegExp(form, 'di').exec(example)!;
  const all = others.map((text) => partsOf(text.trim())!);
  const spans = Object.entries(indices!.groups!).filter(([, span]) => span);
  const short = new Set(spans.map(([part]) => part).filter((part) => all.some((parts) => parts[part]?.length === 1)));
  if (short.has('former') || short.has('latter')) short.add('former').add('latter');
  const isSpelt = all.some(({ name = '' }) => name.length > 4);
  return (local) => {
    const [year, month, day, hour, minute, second, fraction] = new Date(local).toISOString().split(/\D/);
    const [former, latter] = order === 'day-first' ? [day, month] : [month, day];
    const values: Parts = {
      month,
      day,
      former,
      latter,
      minute,
      second,
      fraction: fraction.slice(0, groups!.fraction?.length),
    };
    values.year = year.slice(-groups!.year.length);
    values.name = MONTHS[Number(month) - 1].slice(0, isSpelt ? undefined : 3);
    values.hour = groups!.half ? String(Number(hour) % 12 || 12).padStart(2, '0') : hour;
    values.half = Number(hour) < 12 ? 'AM' : 'PM';
    return spans.reduceRight((text, [part, span]) => {
      const value = short.has(part) ? values[part]?.replace(/^0(?=.)/, '') : values[part];
      return value === undefined ? text : text.slice(0, span![0]) + value + text.slice(span![1]);
    }, example);
  };
}

/** A spreadsheet counts days from the end of 1899, and this one is 1 January 1970. */
const FIRST_SERIAL = 25_569;
/** 1 January 2100. */
const LAST_SERIAL = 73_051;

/** Whether a number could be a spreadsheet's date. As days since 1970 it would lie past 2040. */
export const isSerial = (days: number): boolean => days >= FIRST_SERIAL && days < LAST_SERIAL;
/** In seconds since 1970. */
export const serialTime = (days: number): number => Math.round((days - FIRST_SERIAL) * DAY);

/** A Unix time in seconds passes this in the year 5138, so a larger one is in a finer unit. */
const LATEST = 1e11;
/** A smaller number is no Unix time, and counts days. */
const MOST_DAYS = 1e5;

/** What only a whole column of times can tell. */
export interface TimeStyle {
  order?: DateOrder;
  serials?: boolean;
}

/** Whether there are counts of days among the texts, and all of them could be spreadsheet dates. */
export function holdsSerials(texts: Iterable<string>): boolean {
  let found = false;
  for (const text of texts) {
    const days = parseFloat(text);
    if (!(days < MOST_DAYS) || !/^-?\d+([.,]\d+)?$/.test(text)) continue;
    if (!isSerial(days)) return false;
    found = true;
  }
  return found;
}

/** In seconds since 1970: a date, a Unix time in seconds or finer, or a number of days. */
export function parseTime(text: string, { order, serials }: TimeStyle = {}): number | undefined {
  const isNumber = /^-?\d{1,20}([.,]\d+)?(e\+\d\d)?$/i.test(text);
  const date = isNumber && text.length !== 8 ? undefined : parseDate(text, order);
  if (date || !isNumber) {
    const time = date && Math.floor((date.local - date.zone) / 1000);
    return Math.abs(time!) < LATEST ? time : undefined;
  }
  let time = Number(text.replace(',', '.'));
  if (Math.abs(time) < MOST_DAYS) return serials ? serialTime(time) : time * DAY;
  while (Math.abs(time) >= LATEST) time /= 1000;
  return time;
}

/** A date in years. One cell at a time, only the year of `03/04/1995` is certain, so only that is taken. */
export function parseYears(text: string): number | undefined {
  const parts = partsOf(text);
  const year = parts?.former ? parts.year : /^(\d{4})(?:-\d\d)?$/.exec(text)?.[1];
  if (year) return yearOf(year) + 0.5;
  return parts && parseDate(text) && 1970 + parseTime(text)! / YEAR;
}
