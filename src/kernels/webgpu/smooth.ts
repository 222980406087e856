import type { SmoothKernel } from '../smooth.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';

export function dispatchSmooth(_kernel: SmoothKernel, _limits: ShaderLimits): Dispatch[] {
  throw new Error('the smooth kernel is not written yet');
}
