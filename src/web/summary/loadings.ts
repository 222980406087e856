/** A factor as a table: a row for each label, and a column for each component. */
import type { Model, Reference } from '../../factorization/language/model.js';
import type { Arrangement } from '../../factorization/result/components.js';
import { credibleIntervals, hasIntervals } from '../../factorization/result/intervals.js';
import { slicesOf } from '../../factorization/result/layout.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { cellCount, unravel } from '../../tensor/shape.js';
import type { Floats } from '../../tensor/types.js';
import { inOrder, timesOf } from './order.js';

/** Values by label, with the ends of their intervals if they have any. */
export interface Column {
  values: number[];
  lower?: number[];
  upper?: number[];
}

export interface Loadings {
  factor: string;
  /** The indices that the rows run over. */
  axis: string;
  labels: string[];
  /** Present if the rows are ordered, and then rising. */
  times?: number[];
  columns: Column[];
  /** How many rows the factor has. `labels` holds fewer if it is large. */
  rows: number;
}

export const LEVEL = 0.95;
/** These bound the size of a report, and the time that drawing takes. */
const MOST_VALUES = 250_000;
const MOST_POINTS = 2000;
export const TOP = 8;

export const rounded = (value: number): number => Number(value.toPrecision(5));

/** A recommender's draws are means of blocks of draws, so their spread is not the posterior's. */
export const trueDraws = (record: FitRecord): FitRecord['draws'] =>
  record.attachments?.recommender ? undefined : record.draws;

/** All rows if they are few, and else each column's largest. */
function largestRows(columns: readonly Floats[]): number[] {
  const { length } = columns[0];
  if (length * columns.length <= MOST_VALUES) return [...columns[0].keys()];
  const share = Math.min(length, Math.max(TOP, Math.floor(MOST_VALUES / columns.length ** 2)));
  const rows = new Set<number>();
  for (const column of columns) {
    const sizes = column.map(Math.abs);
    const bar = sizes.toSorted()[length - share];
    sizes.forEach((size, row) => size > bar && rows.add(row));
    rows.add(sizes.indexOf(bar));
  }
  return [...rows];
}

/** Rows in order. Of a long axis, each stretch is stood for by its largest row, so that no spike is lost. */
export function spacedRows(columns: readonly ArrayLike<number>[], times: readonly number[]): number[] {
  const order = inOrder(times);
  const count = Math.min(order.length, MOST_POINTS);
  const sizeOf = (row: number): number => columns.reduce((sum, column) => sum + Math.abs(column[row]), 0);
  return Array.from({ length: count }, (_, n) => {
    const [begin, end] = [n, n + 1].map((edge) => Math.floor((edge * order.length) / count));
    return order.slice(begin, end).reduce((best, row) => (sizeOf(row) > sizeOf(best) ? row : best));
  });
}

/** `hidden` lists the indices that no data has. `component` is the one that gives the columns, if any does. The fit is seen as arranged. */
export function loadingsOf(
  record: FitRecord,
  { factors, view }: Arrangement,
  model: Model,
  { name, indices }: Reference,
  { hidden, component }: { hidden: readonly string[]; component?: string },
): Loadings {
  const axis = indices.indexOf(component!);
  const along = indices.filter((index) => index !== component);
  const shape = along.map((index) => record.indices[index].size);
  const columns = slicesOf(factors[name], axis);
  const isOneAxis = along.length === 1 && !hidden.includes(along[0]);
  const times = isOneAxis ? timesOf(model, along[0], record.indices[along[0]], columns) : undefined;
  const rows = times ? spacedRows(columns, times) : largestRows(columns);

  const labelOf = (position: number, n: number): string =>
    record.indices[along[n]].labels?.[position] ??
    (hidden.includes(along[n]) ? `${along[n]} ${position + 1}` : `${position}`);
  const kept = (column: Floats): number[] => rows.map((row) => rounded(column[row]));
  const beliefs = { factors: record.factors, posterior: record.posterior, draws: trueDraws(record) };
  const ends = hasIntervals(beliefs, name) ? credibleIntervals(beliefs, name, { level: LEVEL }) : undefined;
  const [one, other] = [ends?.lower, ends?.upper].map((end) => end && slicesOf(view(name, end), axis).map(kept));
  // The ends of a column that was turned over have changed places.
  const [lower, upper] = [Math.min, Math.max].map((pick) =>
    one?.map((column, k) => column.map((value, row) => pick(value, other![k][row]))),
  );
  return {
    factor: name,
    axis: along.join(' × '),
    labels: rows.map((row) => unravel(row, shape).map(labelOf).join(' · ') || name),
    times: times && rows.map((row) => times[row]),
    columns: columns.map((column, k) => ({ values: kept(column), lower: lower?.[k], upper: upper?.[k] })),
    rows: cellCount(shape),
  };
}
