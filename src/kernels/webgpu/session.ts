import { DeviceError, type Session } from '../session.js';

export async function hasHardwareGpu(): Promise<boolean> {
  return false;
}

export async function openWebGpu(_deviceLimits?: Readonly<Record<string, number>>): Promise<Session> {
  throw new DeviceError('the webgpu back end is not written yet');
}
