import type { KernelBase } from './storage.js';

export interface AllocateKernel extends KernelBase {
  readonly kind: 'allocate';
}
