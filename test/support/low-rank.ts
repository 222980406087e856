import { expect } from 'vitest';
import { dense } from '../../src/tensor/dense.js';
import { Random } from '../../src/math/random.js';
import { cellCount, unravel } from '../../src/tensor/shape.js';

export const CP = 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])';

export const sweeps = (iterations: number) => ({ iterations, tolerance: 0, checkEvery: 1 });

/** A sum of `rank` outer products of normal vectors, with `finish` applied to each cell. */
export function lowRank(shape: number[], rank: number, finish = (value: number, _: Random) => value) {
  const random = new Random('low rank', ...shape, rank);
  const components = Array.from({ length: rank }, () =>
    shape.map((size) => Array.from({ length: size }, () => random.normal())),
  );
  const valueAt = (cell: number[]) =>
    components.reduce(
      (sum, vectors) => sum + vectors.reduce((product, vector, axis) => product * vector[cell[axis]], 1),
      0,
    );
  return dense(
    Float32Array.from({ length: cellCount(shape) }, (_, at) => finish(valueAt(unravel(at, shape)), random)),
    shape,
  );
}

export function expectNoRise(history: number[], rounding: number, message?: string) {
  history
    .slice(1)
    .forEach((loss, n) =>
      expect(loss, message).toBeLessThanOrEqual(history[n] + rounding * (1 + Math.abs(history[n]))),
    );
}
