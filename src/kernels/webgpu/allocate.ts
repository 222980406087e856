import type { AllocateKernel } from '../allocate.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';

export function dispatchAllocate(_kernel: AllocateKernel, _limits: ShaderLimits): Dispatch[] {
  throw new Error('the allocate kernel is not written yet');
}
