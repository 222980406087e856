import type { GatherKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';

export function dispatchGather(_kernel: GatherKernel, _limits: ShaderLimits): Dispatch[] {
  throw new Error('the gather kernel is not written yet');
}
