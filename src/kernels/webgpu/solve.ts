import type { SolveKernel } from '../solve.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';

export function dispatchSolve(_kernel: SolveKernel, _limits: ShaderLimits): Dispatch[] {
  throw new Error('the solve kernel is not written yet');
}
