import type { AllocateKernel } from '../allocate.js';
import type { Memory } from './loops.js';

export function runAllocate(_kernel: AllocateKernel, _memory: Memory): void {
  throw new Error('the allocate kernel is not written yet');
}
