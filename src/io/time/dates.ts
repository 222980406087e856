/** Dates and times as seconds since 1970. A time with no zone is read as UTC, so a model is the same on any machine. */

export const DAY = 86_400;
const YEAR = 365.2425 * DAY;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const CLOCK = String.raw`(?:[T ](?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.\d+)?)? ?(?:Z|UTC|(?<sign>[+-])(?<zoneHour>\d\d):?(?<zoneMinute>\d\d)?)?)?`;
const DATES = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)`,
  String.raw`(?<day>\d\d?)[- ](?<month>[a-z]{3})[a-z]*\.?[- ](?<year>\d{4})`,
  String.raw`(?<month>[a-z]{3})[a-z]*\.? (?<day>\d\d?),? (?<year>\d{4})`,
  String.raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)`,
].map((date) => new RegExp(`^${date}${CLOCK}$`, 'i'));

function parseDate(text: string): number | undefined {
  for (const pattern of DATES) {
    const parts = pattern.exec(text)?.groups;
    if (!parts) continue;
    const part = (name: string): number => Number(parts[name] ?? 0);
    const month = /\d/.test(parts.month) ? part('month') - 1 : MONTHS.indexOf(parts.month.toLowerCase());
    const date = new Date(Date.UTC(part('year'), month, part('day')));
    if (date.getUTCMonth() !== month || part('hour') > 24 || part('minute') > 59) return undefined;
    const east = (parts.sign === '-' ? -1 : 1) * (60 * part('zoneHour') + part('zoneMinute'));
    return date.getTime() / 1000 + 3600 * part('hour') + 60 * (part('minute') - east) + part('second');
  }
  return undefined;
}

/** A Unix time in seconds passes this in the year 5138, so a larger one is in a finer unit. */
export const LATEST = 1e11;
/** A smaller number is no Unix time, and counts days. */
const MOST_DAYS = 1e5;

/** A date, a Unix time in seconds or finer, or a number of days. */
export function parseTime(text: string): number | undefined {
  if (!/^-?\d{1,20}(\.\d+)?$/.test(text)) {
    const time = parseDate(text.trim());
    return time !== undefined && Math.abs(time) < LATEST ? time : undefined;
  }
  let time = Number(text);
  if (Math.abs(time) < MOST_DAYS) return time * DAY;
  while (Math.abs(time) >= LATEST) time /= 1000;
  return (text.length === 8 ? parseDate(text) : undefined) ?? time;
}

/** A date in years. Of `03/04/1995` only the year is certain, so only that is taken. */
export function parseYears(text: string): number | undefined {
  const time = parseDate(text);
  if (time !== undefined) return 1970 + time / YEAR;
  const year = /^\d\d?[-/.]\d\d?[-/.](\d{4})(?: .*)?$/.exec(text) ?? /^(\d{4})(?:-\d\d)?$/.exec(text);
  return year ? Number(year[1]) + 0.5 : undefined;
}
