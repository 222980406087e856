/** What a device would be asked to run, for `explain` and the benchmarks. This needs no device. */
import type { Kernel } from '../kernel.js';
import type { CostedDispatch } from './dispatch.js';
import { planDispatches } from './dispatches.js';
import { DEFAULT_LIMITS, resolveLimits, type Limits } from './limits.js';
import { cut } from './program.js';

/** With fewer workgroups than this, some cores of a large GPU have none, or too few to hide the wait for memory. */
export const FILLING_WORKGROUPS = 256;

export interface PlannedLaunch extends Pick<CostedDispatch, 'kernel' | 'label' | 'bytes' | 'operations'> {
  readonly workgroups: number;
}

/** Those of a device with WebGPU's default limits and no optional feature, or of one that also has the largest buffers. */
export function plannedLimits(lowered?: Readonly<Record<string, number>>, hasLargestBuffers = false): Limits {
  const buffers = hasLargestBuffers && { maxBufferSize: Infinity, maxStorageBufferBindingSize: Infinity };
  return resolveLimits({ device: { limits: { ...DEFAULT_LIMITS, ...buffers } }, subgroupSize: 1 }, lowered);
}

/** As the device counts them: a dispatch that is too large for one launch is several, and an empty one is none. */
export function planLaunches(kernels: readonly Kernel[], limits: Limits): PlannedLaunch[] {
  return planDispatches(kernels, limits).flatMap((dispatch) =>
    cut(dispatch, limits.gridSide, []).map(({ groups, operations }) => ({
      kernel: dispatch.kernel,
      label: dispatch.label,
      workgroups: groups,
      bytes: Math.round((dispatch.bytes * groups) / dispatch.groups),
      operations: Math.round(operations),
    })),
  );
}

/** The dispatches and bytes of a sweep, and the share of its operations that dispatches of `FILLING_WORKGROUPS` do. */
export function summarizeSweep(
  launches: readonly (Omit<PlannedLaunch, 'kernel'> & { perSweep?: number })[],
): Record<'dispatches' | 'bytes' | 'filledShare', number> {
  let [dispatches, bytes, operations, filled] = [0, 0, 0, 0];
  for (const { perSweep = 1, ...launch } of launches) {
    dispatches += perSweep;
    bytes += perSweep * launch.bytes;
    operations += perSweep * launch.operations;
    if (launch.workgroups >= FILLING_WORKGROUPS) filled += perSweep * launch.operations;
  }
  return { dispatches, bytes, filledShare: operations && filled / operations };
}
