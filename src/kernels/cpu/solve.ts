import type { SolveKernel } from '../solve.js';
import type { WasmKernel } from './wasm-kernel.js';

export function emitSolve(_kernel: SolveKernel): WasmKernel {
  throw new Error('the solve kernel is not written yet');
}
