/** The dispatches that run a list of kernels. This needs the limits of a device, but no device. */
import type { Kernel } from '../kernel.js';
import { floats } from '../storage.js';
import { bytesMoved } from '../traffic.js';
import type { CostedDispatch, Dispatch } from './dispatch.js';
import type { Limits } from './limits.js';
import { dispatchAllocate } from './allocate.js';
import { dispatchContract } from './contract.js';
import { fuseProducts } from './fusion.js';
import { dispatchGather } from './gather.js';
import { dispatchMap } from './map.js';
import { dispatchProject } from './project.js';
import { dispatchReduce, type Scratch } from './reduce.js';
import { dispatchSmooth } from './smooth.js';
import { dispatchSolve } from './solve.js';

export function dispatchKernel(kernel: Kernel, limits: Limits, scratch: Scratch = floats): Dispatch[] {
  switch (kernel.kind) {
    case 'map':
      return dispatchMap(kernel, limits);
    case 'reduce':
      return dispatchReduce(kernel, limits, scratch);
    case 'contract':
      return dispatchContract(kernel, limits, scratch);
    case 'gather':
      return dispatchGather(kernel, limits);
    case 'solve':
      return dispatchSolve(kernel, limits);
    case 'project':
      return dispatchProject(kernel, limits);
    case 'allocate':
      return dispatchAllocate(kernel, limits);
    case 'smooth':
      return dispatchSmooth(kernel, limits);
  }
}

export function planDispatches(
  kernels: readonly Kernel[],
  limits: Limits,
  scratch: Scratch = floats,
): CostedDispatch[] {
  const fused = fuseProducts(kernels, limits, scratch);
  return kernels.flatMap((kernel) => {
    const parts = fused.get(kernel) ?? dispatchKernel(kernel, limits, scratch);
    const even = { operations: kernel.operations / parts.length, bytes: bytesMoved(kernel) / parts.length };
    return parts.map((dispatch) => ({ ...even, ...dispatch, kernel }));
  });
}
