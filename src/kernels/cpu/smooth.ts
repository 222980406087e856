import type { SmoothKernel } from '../smooth.js';
import type { WasmKernel } from './wasm-kernel.js';

export function emitSmooth(_kernel: SmoothKernel): WasmKernel {
  throw new Error('the smooth kernel is not written yet');
}
