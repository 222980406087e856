/** Known operands that pick at most one position of an index, as one-hot features and memberships of groups do. */
import { overRuns, pausable, type Work } from '../../base/work.js';
import { isSparse, type SparseTensor } from '../../tensor/types.js';
import type { Reference } from '../language/model.js';
import { othersAt, type Place, type Problem } from './problem.js';

const prefixes = new WeakMap<object, number[]>();

/** How many of the first columns of a sparse matrix have no two entries in one row. */
function* countSelecting({ coords, shape }: SparseTensor, axis: number): Work<number> {
  const least = new Float64Array(shape[1 - axis]).fill(Infinity);
  let count = shape[axis];
  const [columns, rows] = [coords[axis], coords[1 - axis]];
  yield* overRuns(rows.length, (from, to) => {
    for (let entry = from; entry < to; entry++) {
      count = Math.min(count, Math.max(least[rows[entry]], columns[entry]));
      least[rows[entry]] = Math.min(least[rows[entry]], columns[entry]);
    }
  });
  return count;
}

/** The known matrix through which alone the data reaches one of a place's indices, as `F[i,f]` reaches `W[f,r]`. */
export function knownBefore({ known }: Problem, place: Place, index: string): Reference | undefined {
  const { indices } = place.observed;
  const [holder, another] = othersAt(place).filter((operand) => operand.indices.includes(index));
  if (!holder || another || indices.includes(index) || !known.has(holder.name)) return undefined;
  return holder.indices.length === 2 && holder.indices.some((each) => indices.includes(each)) ? holder : undefined;
}

/** How many of the index's first positions no cell of the data meets two of. Among those, the factor's rows are independent. */
export const selectedCount = pausable(function* (problem: Problem, place: Place, index: string): Work<number> {
  const holder = knownBefore(problem, place, index);
  const data = holder && problem.known.get(holder.name)!.data;
  if (!data || !isSparse(data)) return 0;
  if (!prefixes.has(data)) prefixes.set(data, []);
  const axis = holder.indices.indexOf(index);
  return (prefixes.get(data)![axis] ??= yield* countSelecting(data, axis));
});

/** Planning cannot pause, so the counts that it will ask for are taken ahead of it. */
export function* prepareSelectors(problem: Problem): Work {
  for (const { places } of problem.factors)
    for (const place of places)
      for (const index of place.reference.indices) yield* selectedCount.work(problem, place, index);
}
