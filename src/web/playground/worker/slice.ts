/** Estimates along one axis of an observation, with a label given for each other axis. */
import { align, mentioned } from '../../../factorization/problem/align.js';
import type { Index } from '../../../factorization/problem/problem.js';
import { estimateCells, locateCells, observationNamed } from '../../../factorization/result/estimate.js';
import type { FitRecord } from '../../../factorization/result/record.js';
import { parseModel } from '../../../factorization/solvers/vocabulary.js';
import { intervalWidth } from '../../../math/quantiles.js';
import type { Label } from '../../../tensor/labels.js';
import { isSparse, type Tensor } from '../../../tensor/types.js';
import { LEVEL, spacedRows, trueDraws, type Column } from '../../summary/loadings.js';
import { timesOf } from '../../summary/order.js';

export interface SliceQuery {
  name: string;
  axis: number;
  /** A label for each axis. That of `axis` is ignored. */
  cell: string[];
}

export interface Ranking {
  labels: string[];
  column: Column;
}

/** `cells` are the first that have an estimate here, as `predict` takes them. */
export type Slice = { cells: Label[][] } & (
  | (Ranking & { times: number[]; observed: number[] })
  /** `seen` holds data, if the model was fitted here, and `unseen` holds estimates. */
  | { seen?: Ranking; unseen: Ranking }
);

const LISTED = 10;

/** NaN where the data lists nothing, unless `withZeros` is set and it says that such cells are zero. */
function dataAlong(
  data: Tensor,
  indices: readonly Index[],
  cell: readonly number[],
  axis: number,
  withZeros: boolean,
): number[] {
  const tensor = align(data, indices);
  if (!isSparse(tensor)) {
    const first = cell.reduce((at, i, other) => at + (other === axis ? 0 : i * tensor.stride[other]), tensor.offset);
    return Array.from({ length: tensor.shape[axis] }, (_, i) => tensor.data[first + i * tensor.stride[axis]]);
  }
  const present = mentioned(data, indices);
  const isZero = (i: number): boolean =>
    withZeros && tensor.absent === 'zero' && cell.with(axis, i).every((at, n) => present[n]?.[at] !== 0);
  const values = Array.from({ length: tensor.shape[axis] }, (_, i): number => (isZero(i) ? 0 : NaN));
  tensor.values.forEach((value, entry) => {
    const isOnLine = cell.every((i, other) => other === axis || tensor.coords[other][entry] === i);
    if (isOnLine) values[tensor.coords[axis][entry]] = value;
  });
  return values;
}

export async function sliceOf(record: FitRecord, data: Tensor | undefined, query: SliceQuery): Promise<Slice> {
  const { name, axis } = query;
  const names = observationNamed(record, name).indices;
  const indices = names.map((index) => record.indices[index]);
  const { size, labels } = indices[axis];
  const keys = query.cell.with(axis, labels?.[0] ?? '0');
  const asked = keys.map((key, n) => (indices[n].labels || !/^\d+$/.test(key) ? key : Number(key)));
  const cell = locateCells(record, name, [asked]).map(([position]) => position);
  const coords = cell.map((position, other) => new Uint32Array(size).map((_, i) => (other === axis ? i : position)));
  const { mean, variance } = await estimateCells(record, name, coords);
  const times = timesOf(parseModel(record.model), names[axis], indices[axis], [mean]);
  const observed = data ? dataAlong(data, indices, cell, axis, Boolean(times)) : new Array<number>(size).fill(NaN);

  const labelsOf = (rows: number[]): string[] => rows.map((row) => labels?.[row] ?? `${row}`);
  const estimates = (rows: number[]): Ranking => {
    const end = (sds: number): number[] => rows.map((row) => mean[row] + sds * Math.sqrt(variance![row]));
    const width = intervalWidth(LEVEL);
    const ends = variance && trueDraws(record) && { lower: end(-width), upper: end(width) };
    return { labels: labelsOf(rows), column: { values: rows.map((row) => mean[row]), ...ends } };
  };
  const cellsOf = (rows: number[]): Label[][] =>
    rows.slice(0, LISTED).map((row) => asked.with(axis, labels?.[row] ?? row));

  if (times) {
    const rows = spacedRows([mean], times);
    return {
      ...estimates(rows),
      cells: cellsOf(rows),
      times: rows.map((row) => times[row]),
      observed: rows.map((row) => observed[row]),
    };
  }
  const highest = (values: ArrayLike<number>, isSeen: boolean): number[] =>
    [...observed.keys()]
      .filter((row) => Number.isNaN(observed[row]) !== isSeen)
      .sort((a, b) => values[b] - values[a])
      .slice(0, LISTED);
  const [seen, unseen] = [highest(observed, true), highest(mean, false)];
  return {
    cells: cellsOf(unseen),
    seen: data && { labels: labelsOf(seen), column: { values: seen.map((row) => observed[row]) } },
    unseen: estimates(unseen),
  };
}
