/** The order and spacing in time of an axis. */
import { PolyadError, show } from '../../base/errors.js';
import type { Tensor } from '../../tensor/types.js';
import { align } from './align.js';
import { option } from '../../io/messages.js';
import { readClock, readDates, type Clock } from '../../io/time/clock.js';
import { DATE_ORDERS } from '../../io/time/dates.js';

export interface Timeline {
  /** The axis's positions, earliest first. */
  readonly order: readonly number[];
  /** From each position in that order to the next, in steps. */
  readonly gaps: Float64Array;
  /** Whether the times are even but for absent steps. */
  readonly isGrid: boolean;
  /** The label of the time that is so many steps after the earliest. */
  labelAt(steps: number): string;
  /** The days in a week, if a step is a working day. */
  readonly workingDays?: number;
  /** Set if the labels tell no time. */
  readonly warning?: string;
}

/** Times on a grid with more absent steps than this for each one present are taken for irregular. */
const SPARSEST_GRID = 50;

/** A step is the least gap if all times lie on its grid, and otherwise the median gap. */
function stepOf(gaps: Float64Array): { step: number; isGrid: boolean } {
  const sorted = gaps.toSorted();
  const [least = 1] = sorted;
  const total = sorted.reduce((sum, gap) => sum + gap, 0);
  const isGrid =
    total <= SPARSEST_GRID * least * gaps.length && sorted.every((gap) => Number.isInteger(snap(gap / least)));
  return { step: isGrid ? least : sorted[(sorted.length - 1) >> 1], isGrid };
}

/** Decimal times are not exact in binary, nor in the f32 that some files hold them in. */
function snap(steps: number): number {
  return Math.round(steps) > 0 && Math.abs(steps - Math.round(steps)) < 1e-4 ? Math.round(steps) : steps;
}

export function readTimeline(name: string, size: number, labels?: readonly string[] | null): Timeline {
  const positions = Array.from({ length: size }, (_, position) => position);
  const read = labels && readClock(labels);
  // Dates that could be day-first or month-first may still run backwards under both readings.
  const readings = labels && !read && size ? DATE_ORDERS.flatMap((order) => readDates(labels, order) ?? []) : [];
  const falls = readings.length > 1 && readings.every(({ times }) => times.every((time, k) => !(time >= times[k - 1])));
  const given = falls ? labels!.toReversed() : labels;
  const unread = (time: number): string =>
    given?.[time] ?? (given ? `${given.at(-1)} + ${time - size + 1}` : `${time}`);
  const { times, label, workingDays }: Clock = read ?? {
    times: falls ? positions.toReversed() : positions,
    label: unread,
  };
  const order = positions.toSorted((a, b) => times[a] - times[b]);
  const gaps = Float64Array.from(order.slice(1), (position, k) => times[position] - times[order[k]]);
  const tie = gaps.indexOf(0);
  if (tie >= 0) {
    const [first, second] = [order[tie], order[tie + 1]].map((position) => show(labels![position]));
    throw new PolyadError(`${name} has the same time twice, as ${first} and ${second}; keep one`);
  }
  const { step, isGrid } = stepOf(gaps);
  const timeline = {
    order,
    isGrid,
    workingDays,
    gaps: gaps.map((gap) => snap(gap / step)),
    labelAt(steps: number): string {
      const time = times[order[0]] + steps * step;
      return label(Number.isInteger(step) ? Math.round(time) : time);
    },
  };
  if (!labels || read) return timeline;
  const [cause, cure] =
    readings.length > 1
      ? ['could be day-first or month-first', `; set ${option('dates')}`]
      : ['are not all numbers or dates of one form', ''];
  const warning =
    `the labels of ${name}, such as ${show(labels[0])}, ${cause}, ` +
    `so they are taken as evenly spaced in ${falls ? 'the reverse of ' : ''}the order given${cure}`;
  return { ...timeline, warning };
}

/** A forecast holds a label for each step, and several numbers for each cell. */
const MAX_FORECAST = { steps: 1_000_000, cells: 50_000_000 };

/** `name` is the option that asks for so many steps, each of `cells` cells. */
export function checkHorizon(name: string, steps: number, cells = 1): number {
  const most = Math.max(1, Math.min(MAX_FORECAST.steps, Math.floor(MAX_FORECAST.cells / cells)));
  if (steps <= most) return steps;
  throw new PolyadError(
    `${name} is ${steps}, over the limit of ${most} steps${most < MAX_FORECAST.steps ? ` of ${cells} cells` : ''}`,
  );
}

/** The labels of the `count` steps after the last. */
export function labelsAhead(timeline: Timeline, count: number): string[] {
  const last = timeline.gaps.reduce((sum, gap) => sum + gap, 0);
  return Array.from({ length: count }, (_, k) => timeline.labelAt(last + k + 1));
}

/** The tensor with one axis put in order of time. */
export function timeOrdered(tensor: Tensor, axis: number): Tensor {
  const own = tensor.labels?.[axis];
  if (!own) return tensor;
  const { order } = readTimeline(tensor.axes?.[axis] ?? 'time', own.length, own);
  const labels = tensor.labels!.with(
    axis,
    order.map((position) => own[position]),
  );
  return align(
    tensor,
    tensor.shape.map((size, k) => ({ size, labels: labels[k] })),
  );
}
