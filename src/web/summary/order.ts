/** Which axes are drawn as curves. */
import { timeOf, type Model } from '../../factorization/language/model.js';
import type { Index } from '../../factorization/problem/problem.js';
import { readClock } from '../../io/time/clock.js';

const ORDERED_NAME =
  /(^|_)(t|time|timestamp|date|year|quarter|month|week|day|hour|minute|slot|step|frame|lag|age|freq|frequency|wavelength)s?($|_)/i;
const CALENDAR_LABEL = /^\d{4}[-/ ]?[MQW]\d|^\d{4}[-/]\d\d|^\d+:\d\d/i;
const CYCLES = [
  'january february march april may june july august september october november december'.split(' '),
  'monday tuesday wednesday thursday friday saturday sunday'.split(' '),
];
/** Neighbours in an arbitrary order correlate by about 1/√n, so under this many points smoothness proves little. */
const POINTS_FOR_SMOOTHNESS = 16;
const SMOOTH = 0.6;

/** Whether an axis is named like a time, or has the labels of a calendar or a clock. */
export const looksOrdered = (name: string, labels?: readonly string[] | null): boolean =>
  ORDERED_NAME.test(name) || CALENDAR_LABEL.test(labels?.[0] ?? '');

function cycleTimes(labels: readonly string[]): number[] | undefined {
  const placeIn = (cycle: string[], label: string): number =>
    label.length < 3 ? -1 : cycle.findIndex((name) => name.startsWith(label.toLowerCase()));
  return CYCLES.map((cycle) => labels.map((label) => placeIn(cycle, label))).find((times) => !times.includes(-1));
}

export const inOrder = (times: readonly number[]): number[] => [...times.keys()].sort((a, b) => times[a] - times[b]);

function neighbourCorrelation(series: readonly number[]): number {
  const mean = series.reduce((sum, x) => sum + x, 0) / series.length;
  const moment = (lag: number): number =>
    series.reduce((sum, x, i) => (i < lag ? sum : sum + (x - mean) * (series[i - lag] - mean)), 0);
  return moment(1) / moment(0) || 0;
}

/**
 * The place of each label along an ordered index, or undefined for an index with no order. Numbers may as well be ids,
 * so they count only if the index is named like a time, has a random walk, or has `columns` of loadings that are smooth.
 */
export function timesOf(
  model: Model,
  name: string,
  { size, labels }: Index,
  columns: readonly ArrayLike<number>[] = [],
): number[] | undefined {
  if (size < 3) return undefined;
  const positions = Array.from({ length: size }, (_, position) => position);
  const times = labels ? readClock(labels)?.times : positions;
  if (model.priors.some((prior) => timeOf(prior) === name)) return times ?? positions;
  if (!times) return cycleTimes(labels!);
  if (looksOrdered(name, labels)) return times;
  if (size < POINTS_FOR_SMOOTHNESS) return undefined;
  const order = inOrder(times);
  const correlations = columns.map((column) => neighbourCorrelation(order.map((row) => column[row])));
  return correlations.reduce((sum, each) => sum + each, 0) > SMOOTH * columns.length ? times : undefined;
}
