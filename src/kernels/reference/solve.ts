import type { SolveKernel } from '../solve.js';
import type { Memory } from './loops.js';

export function runSolve(_kernel: SolveKernel, _memory: Memory): void {
  throw new Error('the solve kernel is not written yet');
}
