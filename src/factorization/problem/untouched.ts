/** Factor rows that no observed cell says anything about. */
import { formatBytes, listOf, PolyadError, show } from '../../base/errors.js';
import { mapped, overEach, overRuns, pausable, type Work } from '../../base/work.js';
import { option } from '../../io/messages.js';
import { MissingCells } from '../../tensor/missing.js';
import { cellCount, overLines, rowMajorStrides } from '../../tensor/shape.js';
import { isSparse, type DenseTensor, type Tensor } from '../../tensor/types.js';
import { freeFactors, type Factor, type Observed, type Problem } from './problem.js';
import { storedValues } from './summary.js';

export interface Untouched {
  readonly factor: Factor;
  readonly axis: number;
  readonly rows: readonly number[];
}

/** Every empty position has a row in each factor, and is listed in the result. */
const MAX_EMPTY_POSITIONS = 2 ** 24;

/** Refuses an axis that a raw id has made far longer than its entries could fill. `bytes` is what the factors take. */
export function checkLongAxes(name: string, tensor: Tensor, bytes: number): void {
  const entries = isSparse(tensor) ? tensor.values.length : Infinity;
  const axis = tensor.shape.findIndex((size) => size > MAX_EMPTY_POSITIONS + 16 * entries);
  if (axis < 0) return;
  throw new PolyadError(
    `this job needs about ${formatBytes(bytes)} of memory for its factors alone: axis ${axis} of ${name} has ` +
      `${tensor.shape[axis]} positions for ${entries} entries, over the limit of ${MAX_EMPTY_POSITIONS} empty ones; ` +
      `if the positions are ids, read them as labels with ${option('format')} csv`,
  );
}

/** For each position of an axis, how many stored values pass the test. */
function* countAlong(tensor: Tensor, axis: number, test: (value: number) => boolean): Work<Float64Array> {
  const counts = new Float64Array(tensor.shape[axis]);
  const values = storedValues(tensor);
  const coords = isSparse(tensor) ? tensor.coords[axis] : undefined;
  const stride = rowMajorStrides(tensor.shape)[axis];
  yield* overRuns(values.length, (from, to) => {
    for (let i = from; i < to; i++) {
      if (test(values[i])) counts[coords ? coords[i] : Math.floor(i / stride) % counts.length]++;
    }
  });
  return counts;
}

const missingCounts = new WeakMap<Tensor, Float64Array[]>();

/** The same for NaN. A dense tensor is read once for all its axes. */
function* missingAlong(tensor: Tensor, axis: number): Work<Float64Array> {
  if (isSparse(tensor)) return yield* countAlong(tensor, axis, Number.isNaN);
  if (!missingCounts.has(tensor)) {
    const { shape } = tensor;
    const [missing, strides] = [MissingCells.of(tensor), rowMajorStrides(shape)];
    const counts = shape.map((size) => new Float64Array(size));
    const last = counts.at(-1)!;
    const found = new Int32Array(last.length);
    const addLine = (first: number): void => {
      const total = missing.find(first, last.length, found);
      for (let i = 0; i < total; i++) last[found[i]]++;
      for (let n = 0; total && n < shape.length - 1; n++) counts[n][Math.floor(first / strides[n]) % shape[n]] += total;
    };
    yield* overLines({ shape, stride: strides, offset: 0 }, shape.length - 1, addLine);
    missingCounts.set(tensor, counts);
  }
  return missingCounts.get(tensor)![axis];
}

function* countObserved({ data, summary, present, share }: Observed, axis: number): Work<Float64Array> {
  if (share) return share.observedAlong[axis];
  if (isSparse(data) && data.absent === 'missing') return yield* countAlong(data, axis, (x) => x === x);
  const sizes = present.map((flags, other) => flags?.reduce((a, b) => a + b) ?? data.shape[other]);
  const slice = cellCount(sizes.toSpliced(axis, 1));
  const counts = new Float64Array(data.shape[axis]).fill(slice);
  if (!summary.marked && !present[axis]) return counts;
  const marked = summary.marked ? yield* missingAlong(data, axis) : undefined;
  return counts.map((count, i) => (present[axis]?.[i] ?? 1) * count - (marked?.[i] ?? 0));
}

const observedCounts = new WeakMap<Observed, Float64Array[]>();

/** For each position of an axis, the number of observed cells. The array is kept, and must not be changed. */
export const observedAlong = pausable(function* (observed: Observed, axis: number): Work<Float64Array> {
  const counts = observedCounts.get(observed) ?? observedCounts.set(observed, []).get(observed)!;
  return (counts[axis] ??= yield* countObserved(observed, axis));
});

/** The rows along an axis that no place touches. A place does if the data and every known operand that have its index are not empty there. */
function* untouchedRows({ known }: Problem, factor: Factor, axis: number): Work<number[]> {
  const places = factor.places.filter(({ observed }) => observed.likelihood.weight && observed.summary.observed);
  const evidence = yield* mapped(places, function* ({ observed, product, reference }) {
    const index = reference.indices[axis];
    const operands = product.filter(({ name, indices }) => known.has(name) && indices.includes(index));
    const counts = yield* mapped(operands, ({ name, indices }) =>
      countAlong(known.get(name)!.data, indices.indexOf(index), (x) => x !== 0),
    );
    const own = observed.indices.indexOf(index);
    return own < 0 ? counts : [...counts, yield* observedAlong.work(observed, own)];
  });
  const rows: number[] = [];
  if (evidence.some((sources) => sources.every((counts) => !counts.includes(0)))) return rows;
  yield* overEach(factor.shape[axis], (row) => {
    if (!evidence.some((sources) => sources.every((counts) => counts[row] > 0))) rows.push(row);
  });
  return rows;
}

export function* findUntouched(problem: Problem): Work<Untouched[]> {
  const found: Untouched[] = [];
  for (const factor of freeFactors(problem)) {
    for (const axis of factor.shape.keys()) {
      const rows = yield* untouchedRows(problem, factor, axis);
      if (rows.length) found.push({ factor, axis, rows });
    }
  }
  return found;
}

export const takesPrior = ({ prior }: Factor): boolean => prior !== undefined && !prior.kind.isFlat;

export function describeUntouched({ factor, axis, rows }: Untouched, isBayesian: boolean): string {
  const shown = rows.slice(0, 10).map((row) => show(factor.labels[axis]?.[row] ?? row));
  if (rows.length > shown.length) shown.push(`${rows.length - shown.length} more`);
  const fate =
    isBayesian || takesPrior(factor)
      ? 'its prior'
      : rows.length < factor.shape[axis]
        ? 'the mean of its other rows'
        : 'zero';
  return `no observed cell touches ${factor.name} at ${factor.indices[axis]} = ${listOf(shown, 'and')}; there it takes ${fate}`;
}

/** Sets the rows to the mean of the others. */
export function* fillWithMean({ data, shape, stride, offset }: DenseTensor, { axis, rows }: Untouched): Work {
  const isUntouched = new Uint8Array(shape[axis]);
  for (const row of rows) isUntouched[row] = 1;
  const others = Math.max(1, shape[axis] - rows.length);
  yield* overLines({ shape, stride, offset }, axis, (start) => {
    let sum = 0;
    for (let row = 0; row < shape[axis]; row++) if (!isUntouched[row]) sum += data[start + row * stride[axis]];
    for (const row of rows) data[start + row * stride[axis]] = sum / others;
  });
}
