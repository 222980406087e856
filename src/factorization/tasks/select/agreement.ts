/** How well two fits of one model agree, whatever the order and the scale of their components. */
import { contiguous } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { hiddenSets } from '../../problem/hidden.js';
import type { Factor, Problem, Tensors } from '../../problem/problem.js';

/** The column for each row that maximises the total of an n × n table, by the Hungarian method. */
export function bestMatching(gains: ArrayLike<number>, n: number): number[] {
  const [ofRow, ofColumn] = [new Float64Array(n), new Float64Array(n + 1)];
  // Column n is a spare one, from which each row's augmenting path starts.
  const rowAt = new Int32Array(n + 1).fill(-1);
  for (let row = 0; row < n; row++) {
    const slack = new Float64Array(n).fill(Infinity);
    const from = new Int32Array(n);
    const isReached = new Uint8Array(n + 1);
    let column = n;
    for (rowAt[n] = row; rowAt[column] >= 0;) {
      isReached[column] = 1;
      let next = -1;
      for (let j = 0; j < n; j++) {
        if (isReached[j]) continue;
        const cost = -gains[rowAt[column] * n + j] - ofRow[rowAt[column]] - ofColumn[j];
        if (cost < slack[j]) [slack[j], from[j]] = [cost, column];
        if (next < 0 || slack[j] < slack[next]) next = j;
      }
      const step = slack[next];
      for (let j = 0; j <= n; j++) {
        if (!isReached[j]) slack[j] -= step;
        else [ofRow[rowAt[j]], ofColumn[j]] = [ofRow[rowAt[j]] + step, ofColumn[j] - step];
      }
      column = next;
    }
    for (; column !== n; column = from[column]) rowAt[column] = rowAt[from[column]];
  }
  return Array.from({ length: n }, (_, row) => rowAt.indexOf(row));
}

/** The slices along an axis, each of unit length or else zero. */
function unitColumns(tensor: DenseTensor, axis: number): Float64Array[] {
  const [shape, stride] = [tensor.shape.toSpliced(axis, 1), tensor.stride.toSpliced(axis, 1)];
  return Array.from({ length: tensor.shape[axis] }, (_, k) => {
    const offset = tensor.offset + k * tensor.stride[axis];
    const column = Float64Array.from(contiguous({ data: tensor.data, shape, stride, offset }));
    const norm = Math.sqrt(dot(column, column)) || 1;
    return column.map((value) => value / norm);
  });
}

function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** The mean, over the best pairing of components, of the product of their cosines in each loading. */
function matchAlong(loadings: readonly { name: string; axis: number }[], size: number, a: Tensors, b: Tensors): number {
  const gains = new Float64Array(size * size).fill(1);
  for (const { name, axis } of loadings) {
    const [rows, columns] = [unitColumns(a[name], axis), unitColumns(b[name], axis)];
    rows.forEach((row, i) => columns.forEach((column, j) => (gains[i * size + j] *= Math.abs(dot(row, column)))));
  }
  return bestMatching(gains, size).reduce((sum, j, i) => sum + gains[i * size + j], 0) / size;
}

/**
 * The factor match score, from 0 to 1, averaged over the hidden indices. A loading is a factor with one hidden index
 * and some other; a core has several, and is left out. Undefined if the model has no loading.
 */
export function factorMatchScore(problem: Problem, a: Tensors, b: Tensors): number | undefined {
  const sets = hiddenSets(problem);
  const hidden = new Set(sets.flat());
  const isLoading = ({ indices, fixed }: Factor): boolean =>
    !fixed && indices.length > 1 && indices.filter((index) => hidden.has(index)).length === 1;
  const scores = sets.flatMap((set) => {
    const loadings = problem.factors
      .filter(isLoading)
      .map(({ name, indices }) => ({ name, axis: indices.findIndex((index) => set.includes(index)) }))
      .filter(({ axis }) => axis >= 0);
    return loadings.length ? [matchAlong(loadings, problem.indices.get(set[0])!.size, a, b)] : [];
  });
  return scores.length ? scores.reduce((sum, score) => sum + score) / scores.length : undefined;
}
