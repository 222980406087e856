/** A fit's components as text: each by its leading labels, or by a row of bars along an ordered axis. */
import { operandsOf } from '../../factorization/language/model.js';
import { arrange, sharesOf } from '../../factorization/result/components.js';
import { meanOf } from '../../factorization/result/factor-match.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { loadingsIn, slicesOf, type Carrier } from '../../factorization/result/layout.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { inOrder } from '../../web/summary/order.js';
import { unravel } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import { timesOf } from '../../web/summary/order.js';
import { table } from './output.js';
import { formatNumber } from './progress.js';

const MOST_COMPONENTS = 10;
const MOST_BARS = 24;
const LEADERS = 3;
const LONGEST_LABEL = 24;

export const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** Enough digits to tell 99.94% from 99.99%. */
export const formatShare = (share: number): string => `${(100 * share).toFixed(share > 0.999 ? 4 : 2)}%`;

/** The rows with the largest loadings, but for those of none. A negative one has a minus sign. */
export function leaders(column: Floats, labelOf: (row: number) => string, count: number): string[] {
  let rows: number[] = [];
  const sizeAt = (row: number | undefined): number => (row === undefined ? 0 : Math.abs(column[row]));
  for (let row = 0; row < column.length; row++) {
    if (sizeAt(row) > sizeAt(rows[count - 1]))
      rows = [...rows, row].sort((a, b) => sizeAt(b) - sizeAt(a)).slice(0, count);
  }
  return rows.map((row) => `${column[row] < 0 ? '−' : ''}${labelOf(row)}`);
}

/** The rows in this order. Each bar is the mean of a stretch of them, above zero or the lowest mean. */
export function profile(column: Floats, order: readonly number[]): string {
  const length = Math.min(order.length, MOST_BARS);
  const edge = (bar: number): number => Math.floor((bar * order.length) / length);
  const means = Array.from({ length }, (_, bar) =>
    meanOf(order.slice(edge(bar), edge(bar + 1)).map((row) => column[row])),
  );
  const [low, high] = [Math.min(0, ...means), Math.max(0, ...means)];
  return means.map((mean) => '▁▂▃▄▅▆▇█'[Math.round((7 * (mean - low)) / (high - low)) || 0]).join('');
}

/** A heading, and a line for each component. */
function describeLoading(record: FitRecord, tensor: DenseTensor, { name, axis }: Carrier): string[] {
  const model = parseModel(record.model);
  const along = operandsOf(model)
    .find((each) => each.name === name)!
    .indices.toSpliced(axis, 1);
  const columns = slicesOf(
    { ...tensor, shape: tensor.shape.with(axis, Math.min(tensor.shape[axis], MOST_COMPONENTS)) },
    axis,
  );
  const labelOf = (row: number): string => {
    const positions = unravel(row, tensor.shape.toSpliced(axis, 1));
    const label = [...positions.map((at, n) => record.indices[along[n]].labels?.[at] ?? at).join('·')];
    return label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1).join('')}…` : label.join('');
  };
  const times = along.length === 1 ? timesOf(model, along[0], record.indices[along[0]], columns) : undefined;
  const order = times && inOrder(times);
  const lines = columns.map((column) =>
    order
      ? `${profile(column, order)} at ${leaders(column, labelOf, 1)}`
      : leaders(column, labelOf, LEADERS).join(', '),
  );
  return [`${name} by ${along.join(' × ')}`, ...lines];
}

/** A table for each hidden index that has components, numbered and scaled as `components` gives them. */
export function componentTables({ record }: Fitted): string[] {
  const arrangement = arrange(record);
  return arrangement.sorted.flatMap((sorted) => {
    const { family, terms } = sorted;
    if (!terms.length) return [];
    const columns = [
      [family.names[0], ...terms[0].weights.map((_, k) => k + 1)],
      ['weight', ...terms[0].weights.map(formatNumber)],
      ...[sharesOf(arrangement, sorted)].flatMap((shares) => (shares ? [['share', ...shares.map(percent)]] : [])),
      ...loadingsIn(family).map((carrier) => describeLoading(record, arrangement.factors[carrier.name], carrier)),
    ];
    const rows = columns[0].slice(0, MOST_COMPONENTS + 1).map((_, row) => columns.map((column) => column[row]));
    const left = family.size - MOST_COMPONENTS;
    return `${table(rows)}${left > 0 ? `\nand ${left} more; polyad report draws them all` : ''}`;
  });
}
