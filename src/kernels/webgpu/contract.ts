import { input, mul } from '../expr.js';
import type { ContractKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { dispatchSum, planByTeams, type Scratch } from './reduce.js';

export function dispatchContract(kernel: ContractKernel, limits: ShaderLimits, scratch: Scratch): Dispatch[] {
  return dispatchSum({ ...kernel, label: 'contract', term: mul(input(0), input(1)) }, planByTeams, limits, scratch);
}
