import type { AllocateKernel } from '../allocate.js';
import type { WasmKernel } from './wasm-kernel.js';

export function emitAllocate(_kernel: AllocateKernel): WasmKernel {
  throw new Error('the allocate kernel is not written yet');
}
