/** Known operands that pick at most one position of an index, as one-hot features and memberships of groups do. */
import { isSparse, type SparseTensor } from '../../tensor/types.js';
import type { Reference } from '../language/model.js';
import { othersAt, type Place, type Problem } from './problem.js';

const prefixes = new WeakMap<object, number[]>();

/** How many of the first columns of a sparse matrix have no two entries in one row. */
function countSelecting({ coords, shape }: SparseTensor, axis: number): number {
  const least = new Float64Array(shape[1 - axis]).fill(Infinity);
  let count = shape[axis];
  coords[axis].forEach((column, entry) => {
    const row = coords[1 - axis][entry];
    count = Math.min(count, Math.max(least[row], column));
    least[row] = Math.min(least[row], column);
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
export function selectedCount(problem: Problem, place: Place, index: string): number {
  const holder = knownBefore(problem, place, index);
  const data = holder && problem.known.get(holder.name)!.data;
  if (!data || !isSparse(data)) return 0;
  if (!prefixes.has(data)) prefixes.set(data, []);
  const axis = holder.indices.indexOf(index);
  return (prefixes.get(data)![axis] ??= countSelecting(data, axis));
}
