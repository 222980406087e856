import { DeviceError, type Session } from '../session.js';

export async function openWebGl(): Promise<Session> {
  throw new DeviceError('the webgl back end is not written yet');
}
