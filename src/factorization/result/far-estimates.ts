/** Looks for estimates far outside the data, which a fit to the observed cells alone can give to the others. */

import { mapped, type Work } from '../../base/work.js';
import { inTurns } from '../../kernels/platform.js';
import { formatCell } from '../../tensor/labels.js';
import { cellCount, overLines, rowMajorStrides } from '../../tensor/shape.js';
import type { Observed } from '../problem/problem.js';
import { estimateCells } from './estimate.js';
import type { FitRecord } from './record.js';

/** The cells that are looked at: all the combinations of the most extreme rows along each axis. */
const MOST_CELLS = 2 ** 13;
/** An estimate is far if it lies this many times the data's range outside that range. */
const FAR = 2;

/** The positions of an index at which its factors are largest, beside the rest of their columns. */
function* extremeRows(record: FitRecord, { products }: Observed, index: string, count: number): Work<number[]> {
  const extremes = new Float64Array(record.indices[index].size);
  for (const { name, indices } of products.flat()) {
    if (!indices.includes(index) || !Object.hasOwn(record.factors, name)) continue;
    const [{ data, shape, stride, offset }, axis] = [record.factors[name], indices.indexOf(index)];
    yield* overLines({ shape, stride, offset }, axis, (start) => {
      let total = 0;
      for (let row = 0; row < shape[axis]; row++) total += Math.abs(data[start + row * stride[axis]]);
      for (let row = 0; total && row < shape[axis]; row++)
        extremes[row] = Math.max(extremes[row], Math.abs(data[start + row * stride[axis]]) / total);
    });
  }
  const least = extremes.toSorted()[Math.max(0, extremes.length - count)];
  yield;
  const rows: number[] = [];
  extremes.forEach((value, row) => value >= least && rows.push(row));
  return rows.sort((a, b) => extremes[b] - extremes[a]).slice(0, count);
}

export async function farEstimates(record: FitRecord, observed: Observed): Promise<string[]> {
  const { name, indices, summary, likelihood, origin = 0 } = observed;
  // The estimate behind a yes or a no is a rate or a score, and has no reason to lie between 0 and 1.
  const isBinary = !likelihood.hasNoise && summary.sum === summary.nonzero && summary.max <= 1;
  if (record.draws || isBinary || !likelihood.weight || !summary.observed || summary.observed === summary.cells)
    return [];

  // Short axes leave their share of the cells to the long ones.
  const sizes = indices.map((index) => record.indices[index].size);
  const counts = [...sizes];
  let left = MOST_CELLS;
  [...sizes.keys()]
    .sort((a, b) => sizes[a] - sizes[b])
    .forEach((axis, n) => {
      counts[axis] = Math.max(1, Math.min(sizes[axis], Math.floor(left ** (1 / (sizes.length - n)))));
      left /= counts[axis];
    });
  const strides = rowMajorStrides(counts);
  const extremes = await inTurns(mapped(indices, (index, axis) => extremeRows(record, observed, index, counts[axis])));
  const coords = extremes.map((rows, axis) =>
    new Uint32Array(cellCount(counts)).map((_, cell) => rows[Math.floor(cell / strides[axis]) % rows.length]),
  );
  const { mean } = await estimateCells({ ...record, preprocessing: undefined }, name, coords);

  const [low, high] = [summary.min + origin, summary.max + origin];
  const outside = (cell: number): number => Math.max(low - mean[cell], mean[cell] - high);
  const worst = [...mean.keys()].reduce((best, cell) => (outside(cell) > outside(best) ? cell : best));
  if (!(outside(worst) > FAR * (high - low || Math.abs(high)))) return [];
  const cell = formatCell(
    coords.map((list) => list[worst]),
    indices.map((index) => record.indices[index].labels),
  );
  const [estimate, from, to] = [mean[worst], low, high].map((value) => Number(value.toPrecision(3)));
  return [
    `the estimate of ${name}${cell} is ${estimate}, far outside the data's ${from} to ${to}: the observed cells do not ` +
      'settle the missing ones; use a lower rank, priors or validation',
  ];
}
