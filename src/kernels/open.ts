/** Chooses and opens a back end. Each is loaded only when it is used. */
import { checkChoice } from '../base/errors.js';
import { oneOf, type OptionTable } from '../base/options.js';
import { DeviceError, type BackendName, type Session } from './session.js';

export const BACKENDS = ['auto', 'webgpu', 'cpu', 'webgl', 'reference'] as const;

export interface BackendOptions {
  /** A named back end runs or throws. `'auto'` takes a hardware GPU when the job is large enough to gain. */
  backend?: BackendName | 'auto';
  /** Threads of the `cpu` back end. By default, one a core. */
  threads?: number;
  /** WebGPU device limits to stay under, such as `maxStorageBufferBindingSize`, where lower than the adapter's. */
  deviceLimits?: Readonly<Record<string, number>>;
}

export const BACKEND_OPTIONS: OptionTable = {
  backend: { ...oneOf(BACKENDS), flag: ['name', 'auto, webgpu, cpu or reference'] },
  threads: { flag: ['count', 'threads of the cpu back end'] },
  deviceLimits: {},
};

/** About a second of CPU work. A smaller job would not repay starting a device and compiling its shaders. */
const OPERATIONS_FOR_GPU = 3e10;

export async function openSession(backend: BackendName, options: BackendOptions = {}): Promise<Session> {
  switch (backend) {
    case 'cpu':
      return (await import('./cpu/session.js')).openCpu(options.threads);
    case 'webgpu':
      return (await import('./webgpu/session.js')).openWebGpu(options.deviceLimits);
    case 'webgl':
      return (await import('./webgl/session.js')).openWebGl();
    case 'reference':
      return (await import('./reference/session.js')).openReference();
  }
}

/**
 * Runs a job of about `operations` floating-point operations in a session, and closes it. Under `'auto'`, a job that
 * the GPU cannot hold or finish is run again on the CPU, and `warn` is told why.
 */
export async function withSession<T>(
  options: BackendOptions,
  operations: number,
  job: (session: Session) => Promise<T>,
  warn: (message: string) => void = () => {},
): Promise<T> {
  const runOn = async (backend: BackendName): Promise<T> => {
    const session = await openSession(backend, options);
    try {
      return await job(session);
    } finally {
      session.close();
    }
  };
  const backend = checkChoice('backend', options.backend ?? 'auto', BACKENDS);
  if (backend !== 'auto') return runOn(backend);
  if (operations >= OPERATIONS_FOR_GPU && (await (await import('./webgpu/session.js')).hasHardwareGpu())) {
    try {
      return await runOn('webgpu');
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      warn(`moved from the GPU to the CPU: ${error.message}`);
    }
  }
  return runOn('cpu');
}
