import type { Kernel } from '../../kernels/kernel.js';
import { FLOATS, type Session } from '../../kernels/session.js';
import { bytesMoved } from '../../kernels/traffic.js';
import { acquireGpu } from '../../kernels/webgpu/device.js';
import type { Cost } from '../../kernels/webgpu/dispatch.js';
import { planDispatches } from '../../kernels/webgpu/dispatches.js';
import { resolveLimits } from '../../kernels/webgpu/limits.js';

/** What one run of the kernels moves and computes in a session. A GPU fuses some of them, so its dispatches are counted. */
export async function costOf({ backend, precision }: Session, kernels: readonly Kernel[]): Promise<Cost> {
  // In f64 this takes indices to be as long as floats. They are a few hundredths of what a sparse kernel moves.
  const widening = FLOATS[precision].BYTES_PER_ELEMENT / Float32Array.BYTES_PER_ELEMENT;
  const costs: readonly Cost[] =
    backend === 'webgpu'
      ? planDispatches(kernels, resolveLimits(await acquireGpu()))
      : kernels.map((kernel) => ({ bytes: widening * bytesMoved(kernel), operations: kernel.operations }));
  const total = (part: keyof Cost): number => costs.reduce((sum, cost) => sum + cost[part], 0);
  return { bytes: total('bytes'), operations: total('operations') };
}
