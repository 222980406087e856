/** A Tucker model in its standard form: orthonormal factors, and a core whose slices are orthogonal and in falling order. */

import type { FitRecord } from '../factorization/result/record.js';
import { addScaled, dot, multiply, symmetricEigen, transpose } from '../math/linalg.js';
import { Random } from '../math/random.js';
import { contiguous, rowMajor } from '../tensor/dense.js';
import type { DenseTensor } from '../tensor/types.js';

/** A column that keeps less than this share of its length, once the earlier ones are taken off, depends on them. */
const DEPENDENT = 1e-10;

/** Orthonormal rows that span the given ones, with others in place of any that are dependent. */
function orthonormalRows(rows: Float64Array, count: number, length: number): Float64Array {
  const basis = Float64Array.from(rows);
  const rowAt = (k: number): Float64Array => basis.subarray(k * length, (k + 1) * length);

  const random = new Random('orthonormal');
  for (let k = 0; k < count;) {
    const row = rowAt(k);
    const before = Math.sqrt(dot(row, row));
    // A second pass takes off what the rounding of the first has left.
    for (let n = 0; n < 2 * k; n++) addScaled(row, rowAt(n % k), -dot(row, rowAt(n % k)));
    const after = Math.sqrt(dot(row, row));
    const isSound = after > DEPENDENT * before;
    row.set(row.map((value) => (isSound ? value / after : random.uniform() - 0.5)));
    if (isSound) k++;
  }
  return basis;
}

/** The record with the same estimate, in that form. `names` has the factors along the axes, and then the core. */
export function inStandardForm(record: FitRecord, names: readonly string[]): FitRecord {
  const tensors = names.map((name) => record.factors[name]);
  let core: Float64Array = Float64Array.from(contiguous(tensors.at(-1)!));
  /** Changes each axis of the core in turn by a matrix. The axis that is done goes last, so all end where they began. */
  const changeCore = (matrixFor: (axis: number, rank: number) => Float64Array): void =>
    tensors.at(-1)!.shape.forEach((rank, axis) => {
      const rest = core.length / rank;
      core = transpose(multiply(matrixFor(axis, rank), core, rank, rank, rest), rank, rest);
    });

  const bases: Float64Array[] = [];
  changeCore((axis, rank) => {
    const [factor, [size]] = [contiguous(tensors[axis]), tensors[axis].shape];
    bases[axis] = orthonormalRows(transpose(factor, size, rank), rank, size);
    return multiply(bases[axis], factor, rank, size, rank);
  });
  const values: Float64Array[] = [];
  changeCore((axis, rank) => {
    const [[size], rest] = [tensors[axis].shape, core.length / rank];
    const { vectors } = symmetricEigen(multiply(core, transpose(core, rank, rest), rank, rest, rank), rank);
    const turned = multiply(vectors, bases[axis], rank, rank, size);
    const signs = Array.from({ length: rank }, (_, k) =>
      turned.subarray(k * size, (k + 1) * size).reduce((total, value) => total + value * Math.abs(value), 0) < 0
        ? -1
        : 1,
    );
    values[axis] = transpose(
      turned.map((value, at) => value * signs[Math.floor(at / size)]),
      rank,
      size,
    );
    return vectors.map((value, at) => value * signs[Math.floor(at / rank)]);
  });

  const factors = [...values, core].map((cells, n): [string, DenseTensor] => {
    const data = contiguous(tensors[n]).slice();
    data.set(cells);
    return [names[n], { ...tensors[n], ...rowMajor(data, tensors[n].shape) }];
  });
  // The fit's shrinkage was for its own columns, so a fold-in must not hold it.
  const parameters = Object.entries(record.parameters ?? {}).filter(([name]) => !name.endsWith('.shrinkage'));
  return {
    ...record,
    factors: Object.fromEntries(factors),
    parameters: record.parameters && Object.fromEntries(parameters),
  };
}
