import type { SmoothKernel } from '../smooth.js';
import type { Memory } from './loops.js';

export function runSmooth(_kernel: SmoothKernel, _memory: Memory): void {
  throw new Error('the smooth kernel is not written yet');
}
