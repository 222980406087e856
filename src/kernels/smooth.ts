import type { KernelBase } from './storage.js';

export interface SmoothKernel extends KernelBase {
  readonly kind: 'smooth';
}
