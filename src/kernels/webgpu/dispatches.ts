/** The dispatches that run a list of kernels. This needs the limits of a device, but no device. */
import type { Kernel } from '../kernel.js';
import { floats, type View } from '../storage.js';
import { bytesMoved } from '../traffic.js';
import type { CostedDispatch, Dispatch } from './dispatch.js';
import type { Limits } from './limits.js';
import { dispatchAllocate } from './allocate.js';
import { dispatchContract } from './contract.js';
import { fuseProducts } from './fusion.js';
import { dispatchGather } from './gather.js';
import { dispatchMap } from './map.js';
import { mergeDispatches } from './merge.js';
import { dispatchProject } from './project.js';
import { dispatchReduce, type Scratch } from './reduce.js';
import { ScratchSpace, type ScratchPool } from './scratch.js';
import { dispatchSmooth } from './smooth.js';
import { dispatchSolve, fuseSolve } from './solve.js';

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

/** Says how far the arrays of a dense kernel reach, so that kernels on other parts of their storages need not wait. */
function withSpans(kernel: Kernel, arrays: Dispatch['arrays']): Dispatch['arrays'] {
  if (!('shape' in kernel)) return arrays;
  const sizes = [...kernel.shape, ...('sums' in kernel ? kernel.sums : [])];
  const spanned = Object.entries(arrays).map(([name, array]) => {
    const view = [...kernel.inputs, ...kernel.outputs].find((each) => each === array);
    const span = view?.strides.reduce((sum, stride, axis) => sum + stride * (sizes[axis] - 1), 1);
    return [name, span && span > 0 ? { ...array, span } : array];
  });
  return Object.fromEntries(spanned);
}

/** The dispatches before they are merged. */
export function listDispatches(given: readonly Kernel[], limits: Limits, pool: ScratchPool): CostedDispatch[] {
  const space = new ScratchSpace(pool, limits);
  const kernels = given.map((kernel) => space.unshare(kernel));
  const lastUse = new Map(
    kernels.flatMap(({ inputs, outputs }, n) => [...inputs, ...outputs].map(({ temporary }) => [temporary, n])),
  );
  const scratch: Scratch = (length) => space.take(length);
  const products = fuseProducts(kernels, lastUse, limits, scratch);
  const dispatches: CostedDispatch[] = [];
  for (let at = 0; at < kernels.length;) {
    const isNeeded = ({ temporary }: View, after: number): boolean =>
      !temporary || lastUse.get(temporary)! >= at + after;
    const kernel = kernels[at];
    const fused = fuseSolve(kernels.slice(at, at + 3), isNeeded, limits);
    const parts = fused ? [fused.dispatch] : (products.get(kernel) ?? dispatchKernel(kernel, limits, scratch));
    const even = { operations: kernel.operations / parts.length, bytes: bytesMoved(kernel) / parts.length };
    for (const part of parts)
      dispatches.push({ ...even, ...part, kernel: given[at], arrays: withSpans(kernel, part.arrays) });
    at += fused?.taken ?? 1;
  }
  return dispatches.filter(({ groups }) => groups);
}

/** What a session runs, unless the storages of a merged dispatch lie in more pages than it may bind. */
export function planDispatches(kernels: readonly Kernel[], limits: Limits): readonly CostedDispatch[] {
  return mergeDispatches(listDispatches(kernels, limits, new Map()), limits);
}
