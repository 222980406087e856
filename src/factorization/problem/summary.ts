import { overRuns, pausable, type Work } from '../../base/work.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { formatCell } from '../../tensor/labels.js';
import { cellCount, unravel } from '../../tensor/shape.js';
import { isSparse, type Floats, type Tensor } from '../../tensor/types.js';

/** Counts and moments of the observed cells, absent zeros among them. */
export interface Summary {
  /** All the cells of the shape, and the values that are stored. */
  readonly cells: number;
  readonly stored: number;
  readonly observed: number;
  readonly nonzero: number;
  /** Cells that hold NaN. */
  readonly marked: number;
  readonly sum: number;
  readonly squares: number;
  readonly min: number;
  readonly max: number;
}

export const storedValues = (tensor: Tensor): Floats => (isSparse(tensor) ? tensor.values : contiguous(tensor));

/** The tensor with others in place of its stored values. */
export function withValues(tensor: Tensor, values: Floats): Tensor {
  return isSparse(tensor) ? { ...tensor, values } : { ...tensor, ...rowMajor(values, tensor.shape) };
}

/** Adds some values to the totals: nonzero, marked, sum, squares, min and max. */
function tally(values: Floats, from: number, to: number, totals: Float64Array): void {
  let [zeros, marked] = [0, 0];
  let sum = totals[2];
  let squares = totals[3];
  let min = totals[4];
  let max = totals[5];
  for (let i = from; i < to; i++) {
    const x = values[i];
    if (x !== x) {
      marked++;
      continue;
    }
    zeros += +(x === 0);
    if (x < min) min = x;
    if (x > max) max = x;
    sum += x;
    squares += x * x;
  }
  totals.set([totals[0] + (to - from - marked - zeros), totals[1] + marked, sum, squares, min, max]);
}

/** `cells` is how many cells are not missing by label. */
export const summarize = pausable(function* (tensor: Tensor, cells: number = cellCount(tensor.shape)): Work<Summary> {
  const values = storedValues(tensor);
  const totals = Float64Array.of(0, 0, 0, 0, Infinity, -Infinity);
  yield* overRuns(values.length, (from, to) => tally(values, from, to, totals));
  const [nonzero, marked, sum, squares, least, most] = totals;
  const hasZeros = isSparse(tensor) && tensor.absent === 'zero' && cells > values.length;
  const [min, max] = hasZeros ? [Math.min(least, 0), Math.max(most, 0)] : [least, most];
  const counts = { cells: cellCount(tensor.shape), stored: values.length };
  return { ...counts, observed: (hasZeros ? cells : values.length) - marked, nonzero, marked, sum, squares, min, max };
});

/** The first stored cell that passes a test, as `X["ann", 3] is -1`. `first` is where a part of a tensor lies in the whole. */
export function findCell(
  name: string,
  tensor: Tensor,
  test: (value: number) => boolean,
  first: readonly number[] = [],
): string | undefined {
  const values = storedValues(tensor);
  const at = values.findIndex(test);
  if (at < 0) return undefined;
  const cell = isSparse(tensor) ? tensor.coords.map((list) => list[at]) : unravel(at, tensor.shape);
  return `${name}${formatCell(
    cell.map((position, axis) => position + (first[axis] ?? 0)),
    tensor.labels,
  )} is ${values[at]}`;
}

/** The summary of a tensor, from those of its parts. */
export function combined(summaries: readonly Summary[]): Summary {
  const all = (name: keyof Summary): number[] => summaries.map((summary) => summary[name]);
  const totals = Object.keys(summaries[0]).map((name) => [name, all(name as keyof Summary).reduce((a, b) => a + b)]);
  return { ...Object.fromEntries(totals), min: Math.min(...all('min')), max: Math.max(...all('max')) };
}
