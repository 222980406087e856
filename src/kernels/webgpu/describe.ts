import { DeviceError } from '../session.js';
import { acquireGpu, isSoftware, LIMIT_NAMES } from './device.js';

export type GpuDescription =
  | { available: false; reason: string }
  | {
      available: true;
      adapter: string;
      hardware: boolean;
      subgroups: boolean;
      timestamps: boolean;
      limits: Record<string, number>;
    };

/** The device that the back end would use, or why there is none. */
export async function describeGpu(): Promise<GpuDescription> {
  try {
    const { device, info, subgroupSize } = await acquireGpu();
    return {
      available: true,
      adapter: [info.vendor, info.device || info.architecture, info.description].filter(Boolean).join(', '),
      hardware: !isSoftware(info),
      subgroups: subgroupSize > 1,
      timestamps: device.features.has('timestamp-query'),
      limits: Object.fromEntries(LIMIT_NAMES.map((name) => [name, device.limits[name]])),
    };
  } catch (error) {
    if (!(error instanceof DeviceError)) throw error;
    return { available: false, reason: error.message };
  }
}
