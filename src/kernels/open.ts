/** Chooses and opens a back end. Each is loaded only when it is used. */
import { checkChoice, PolyadError, warnOnce } from '../base/errors.js';
import { oneOf, type OptionTable } from '../base/options.js';
import { isNode } from './platform.js';
import { DeviceError, TooLargeError, ToolError, type BackendName, type Precision, type Session } from './session.js';
import { whyNoWasm } from './wasm/lack.js';

export const BACKENDS = ['auto', 'webgpu', 'native', 'cpu', 'webgl', 'reference'] as const;
const PRECISIONS = ['f32', 'f64'] as const;

export interface BackendOptions {
  /**
   * A named back end runs or throws. For a job that is large enough to gain, `'auto'` takes a hardware GPU, or else
   * `'native'` where there is a C compiler. It takes `'cpu'` for the rest, if they fit in its 4 GiB. Where
   * WebAssembly is forbidden, `'reference'` stands in for `'cpu'`, with a warning.
   */
  backend?: BackendName | 'auto';
  /** `'f64'` runs on `cpu` and `native`. The default is `'f32'`, except on `reference`, which has only `'f64'`. */
  precision?: Precision;
  /** Threads of the `cpu` and `native` back ends. By default, one a core. */
  threads?: number;
  /** WebGPU device limits to stay under, such as `maxStorageBufferBindingSize`, where lower than the adapter's. */
  deviceLimits?: Readonly<Record<string, number>>;
}

export const BACKEND_OPTIONS: OptionTable = {
  backend: { ...oneOf(BACKENDS), flag: ['name', 'auto, webgpu, native, cpu or reference'] },
  precision: { ...oneOf(PRECISIONS), flag: ['floats', 'f32, or f64 on the cpu and native back ends'] },
  threads: { flag: ['count', 'threads of the cpu and native back ends'] },
  deviceLimits: {},
};

/** About a second of CPU work. A smaller job would not repay starting a device, or compiling shaders or C. */
const OPERATIONS_WORTH_COMPILING = 3e10;
/** The same second on `reference`. */
const OPERATIONS_WORTH_COMPILING_WITHOUT_WASM = 1e8;

const ONLY_PRECISION: Partial<Record<BackendName | 'auto', Precision>> = {
  webgpu: 'f32',
  webgl: 'f32',
  reference: 'f64',
};

/** The precision of any session that these options open. */
export function precisionOf({ backend = 'auto', precision }: BackendOptions): Precision {
  const only = ONLY_PRECISION[backend];
  const wanted = checkChoice('precision', precision ?? only ?? 'f32', PRECISIONS);
  if (!only || wanted === only) return wanted;
  throw new PolyadError(
    `the ${backend} back end has only precision '${only}'; for '${wanted}', use backend 'cpu' or 'native'`,
  );
}

export async function openSession(backend: BackendName, options: BackendOptions = {}): Promise<Session> {
  const precision = precisionOf({ ...options, backend });
  switch (backend) {
    case 'cpu':
      return (await import('./wasm/session.js')).openCpu(precision, options.threads);
    case 'native':
      if (!isNode) throw new ToolError("the native back end runs only in Node; use backend 'cpu' or 'webgpu'");
      return (await import('./native/session.js')).openNative(precision, options.threads);
    case 'webgpu':
      return (await import('./webgpu/session.js')).openWebGpu(options.deviceLimits);
    case 'webgl':
      return (await import('./webgl/session.js')).openWebGl();
    case 'reference':
      return (await import('./reference/session.js')).openReference();
  }
}

/**
 * Runs a job of about `operations` floating-point operations in a session, and closes it. A job that may end early gives
 * its `most` and its `likely` operations: a GPU is taken for the first, and the compiler's seconds must be repaid by the second.
 *
 * Under `'auto'`, a job that the GPU cannot hold or finish is run again on the CPU, and `warn` is told why. The choice never
 * depends on what is already compiled, so that a second run gives the same bits as the first. `warn` also hears if
 * `cpu` cannot run here at all.
 */
export async function withSession<T>(
  options: BackendOptions,
  operations: number | { most: number; likely: number },
  job: (session: Session) => Promise<T>,
  warn: (message: string) => void = warnOnce,
): Promise<T> {
  const backend = checkChoice('backend', options.backend ?? 'auto', BACKENDS);
  const precision = precisionOf(options);
  const lack = backend === 'auto' && whyNoWasm();
  const runOn = async (name: BackendName): Promise<T> => {
    const session = await openSession(name, { ...options, precision: ONLY_PRECISION[name] ?? precision });
    try {
      if (lack) warn(`ran on the ${name} back end${name === 'reference' ? ', which is slow,' : ''} since ${lack}`);
      return await job(session);
    } finally {
      session.close();
    }
  };
  if (backend !== 'auto') return runOn(backend);
  const { most, likely } = typeof operations === 'number' ? { most: operations, likely: operations } : operations;
  const worthCompiling = lack ? OPERATIONS_WORTH_COMPILING_WITHOUT_WASM : OPERATIONS_WORTH_COMPILING;
  const suitsGpu = most >= worthCompiling && precision === 'f32';
  if (suitsGpu && (await (await import('./webgpu/session.js')).hasHardwareGpu())) {
    try {
      return await runOn('webgpu');
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      warn(`moved from the GPU to the CPU: ${error.message}`);
    }
  }
  const withoutCompiler = (): Promise<T> => runOn(lack ? 'reference' : 'cpu');
  const onNative = (otherwise: () => Promise<T>): Promise<T> =>
    runOn('native').catch((error) => (error instanceof ToolError ? otherwise() : Promise.reject(error)));
  if (likely >= worthCompiling) return onNative(withoutCompiler);
  return withoutCompiler().catch((error) => {
    const refuse = (): Promise<T> => Promise.reject(error);
    return error instanceof TooLargeError ? onNative(refuse) : refuse();
  });
}
