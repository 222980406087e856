import {
  LEAST_PIVOT,
  PIVOT_SHARE,
  type DescendKernel,
  type EliminateKernel,
  type SolveKernel,
  type SubstituteKernel,
} from '../solve.js';
import type { View } from '../storage.js';
import { forEachCell, type Memory } from './loops.js';

type Items = ReturnType<Memory>;

/** Block `index` of a view that holds blocks of one length. */
function blockOf(memory: Memory, { storage, offset }: View, index: number, length: number): Items {
  return memory(storage).subarray(offset + index * length, offset + (index + 1) * length);
}

function eliminate({ stage, count, size: n, first, last, outputs }: EliminateKernel, memory: Memory): void {
  for (let system = 0; system < count; system++) {
    const U = blockOf(memory, outputs[0], system, n * n);
    const pivots = blockOf(memory, outputs[1], system, n);
    if (stage === 'pivot' && first === 0) for (let j = 0; j < n; j++) pivots[j] = U[j * n + j];
    const [begin, end] = stage === 'pivot' ? [first, last] : [last, n];
    for (let j = begin; j < end; j++) {
      for (let k = first; k < Math.min(j, last); k++) {
        const multiplier = U[k * n + j] * pivots[k];
        for (let column = j; column < n; column++) U[j * n + column] -= multiplier * U[k * n + column];
      }
      if (stage === 'update') continue;
      const pivot = U[j * n + j];
      pivots[j] = pivot > Math.max(PIVOT_SHARE.f64 * pivots[j], LEAST_PIVOT.f64) ? 1 / pivot : 0;
    }
  }
}

function substitute(U: Items, pivots: Items, [x, start, z]: Float64Array[]): Float64Array {
  const n = x.length;
  for (let j = 0; j < n; j++) {
    x[j] = pivots[j] ? x[j] * pivots[j] : start[j];
    for (let k = j + 1; k < n; k++) x[k] -= U[j * n + k] * x[j];
  }
  for (let j = n - 1; j >= 0; j--) {
    if (z) x[j] += z[j] * Math.sqrt(pivots[j]);
    for (let k = j + 1; k < n; k++) x[j] -= pivots[j] * U[j * n + k] * x[k];
  }
  return x;
}

function descend(A: Items, passes: number, [h, x]: Float64Array[]): Float64Array {
  const n = x.length;
  for (let step = 0; step < passes * n; step++) {
    const j = step % n;
    let slope = h[j];
    for (let k = 0; k < n; k++) slope -= A[j * n + k] * x[k];
    // Without curvature an unknown can only fall: to rise, it would have no place to stop.
    if (A[j * n + j] > LEAST_PIVOT.f64) x[j] = Math.max(0, x[j] + slope / A[j * n + j]);
    else if (slope < 0) x[j] = 0;
  }
  return x;
}

function solveSides(kernel: SubstituteKernel | DescendKernel, memory: Memory): void {
  const { count, sides, size: n, inputs, outputs } = kernel;
  const [output] = outputs;
  const views = inputs.slice(kernel.stage === 'descend' ? 1 : 2);
  forEachCell([count, sides], [output, ...views], ([target, ...offsets], position) => {
    const system = Math.floor(position / sides);
    const matrix = blockOf(memory, inputs[0], system, n * n);
    const vectors = views.map(({ storage, strides }, v) =>
      new Float64Array(n).map((_, j) => memory(storage)[offsets[v] + j * strides[2]]),
    );
    const x =
      kernel.stage === 'descend'
        ? descend(matrix, kernel.passes, vectors)
        : substitute(matrix, blockOf(memory, inputs[1], system, n), vectors);
    x.forEach((value, j) => (memory(output.storage)[target + j * output.strides[2]] = value));
  });
}

export function runSolve(kernel: SolveKernel, memory: Memory): void {
  if ('sides' in kernel) solveSides(kernel, memory);
  else eliminate(kernel, memory);
}
