/** Timestamped records, as the models of events read them. */
import { PolyadError, show } from '../../base/errors.js';
import { orderOf } from '../../io/time/dates.js';
import { fromRecords } from '../../tensor/records.js';
import type { SparseTensor } from '../../tensor/types.js';
import { requireOrder } from '../named.js';
import { readTime, type EventTime, type Scale } from './time-bins.js';

/** The period that was watched, from `from` up to but not including `to`. */
export interface EventPeriod {
  /** A fit starts by default with the bin of its first record. Weeks start on Monday, and text with no zone is UTC. */
  from?: EventTime;
  /** A fit ends by default with the bin of its last record. */
  to?: EventTime;
}

export interface EventFields {
  readonly axes: readonly string[];
  readonly time: string;
}

export function checkFields(model: string, { axes, time }: EventFields): void {
  if (!Array.isArray(axes) || typeof time !== 'string' || new Set([...axes, time]).size !== axes.length + 1) {
    throw new PolyadError(
      'axes must list the fields that say what happened, and time must name another that says when',
    );
  }
  requireOrder(model, axes.length + 1, 2, 13);
}

/** The labels, coordinates and time of each record. */
export function readRecords(
  records: Iterable<object>,
  { axes, time }: EventFields,
  given: Scale,
): Pick<SparseTensor, 'coords'> & { labels: string[][]; times: number[]; scale: Scale } {
  const rows = [...records] as Record<string, unknown>[];
  const order = orderOf(rows.map((row) => row?.[time]).filter((value) => typeof value === 'string'));
  const scale = order ? { ...given, order } : given;
  const times = rows.map((row, n) => readTime(row?.[time], scale, () => `record ${n + 1}: field ${show(time)}`));
  // With its place in the list as one more axis, no record is merged with another.
  const numbered = function* (): Generator<object> {
    for (const [n, row] of rows.entries()) yield { ...row, [time]: n };
  };
  const { coords, labels } = fromRecords(numbered(), { axes: [...axes, time], absent: 'zero' });
  return { coords: coords.slice(0, -1), labels: labels!.slice(0, -1) as string[][], times, scale };
}

export function readPeriod(period: EventPeriod, scale: Scale): (number | undefined)[] {
  const read = (end: keyof EventPeriod): number | undefined =>
    period[end] === undefined ? undefined : readTime(period[end], scale, () => end);
  return [read('from'), read('to')];
}
