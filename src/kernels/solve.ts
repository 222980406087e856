import type { KernelBase } from './storage.js';

export interface SolveKernel extends KernelBase {
  readonly kind: 'solve';
}
