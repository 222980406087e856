import { DeviceError } from '../session.js';
import { acquireCheckedGpu } from './check.js';
import { adapterName, isSoftware, LIMIT_NAMES } from './device.js';

export type GpuDescription =
  | { available: false; reason: string }
  | {
      available: true;
      adapter: string;
      hardware: boolean;
      subgroups: boolean;
      /** Why subgroups are off, where the adapter has them and they failed their check. */
      subgroupFault?: string;
      timestamps: boolean;
      limits: Record<string, number>;
    };

/** The device that the back end would use, which has passed its check, or why there is none. */
export async function describeGpu(): Promise<GpuDescription> {
  try {
    const { device, info, subgroupSize, subgroupFault } = await acquireCheckedGpu();
    return {
      available: true,
      adapter: adapterName(info),
      hardware: !isSoftware(info),
      subgroups: subgroupSize > 1,
      ...(subgroupFault && { subgroupFault }),
      timestamps: device.features.has('timestamp-query'),
      limits: Object.fromEntries(LIMIT_NAMES.map((name) => [name, device.limits[name]])),
    };
  } catch (error) {
    if (!(error instanceof DeviceError)) throw error;
    return { available: false, reason: error.message };
  }
}
