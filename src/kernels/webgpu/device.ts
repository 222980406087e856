/** Finds the adapter, and keeps the one device that all sessions share. */
import { importInNode, isNode } from '../platform.js';
import { DeviceError } from '../session.js';

export interface Gpu {
  readonly device: GPUDevice;
  readonly info: GPUAdapterInfo;
  /** Lanes that surely share a subgroup; 1 where subgroups cannot be used. */
  subgroupSize: number;
  /** Why subgroups were turned off, if they were. */
  subgroupFault?: string;
  /** The wrong answers that `check.ts` finds, from when it starts. */
  faults?: Promise<readonly string[]>;
  /** Why the device was lost, once it is. */
  lost?: string;
}

/** The limits that the back end heeds. It asks for the adapter's best of each. */
export const LIMIT_NAMES = [
  'maxBufferSize',
  'maxStorageBufferBindingSize',
  'maxStorageBuffersPerShaderStage',
  'maxComputeWorkgroupsPerDimension',
  'maxComputeWorkgroupStorageSize',
  'maxComputeInvocationsPerWorkgroup',
  'maxComputeWorkgroupSizeX',
] as const;

/** Dawn then clears workgroup memory with a loop. SwiftShader writes a store for each item, and compiles for seconds. */
const DAWN_FLAGS = ['disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension'];

export const USE_THE_CPU = "or use the back end 'cpu'";

export function messageOf(error: unknown): string {
  return String((error as { message?: string } | null)?.message ?? error).trim();
}

async function loadApi(): Promise<GPU> {
  const builtIn = globalThis.navigator?.gpu;
  if (builtIn) return builtIn;
  if (!isNode) {
    throw new DeviceError(
      `this page has no WebGPU: open it over https or localhost in a browser that has, ${USE_THE_CPU}`,
    );
  }
  try {
    return (await importInNode<{ create(flags: string[]): GPU }>('webgpu')).create(DAWN_FLAGS);
  } catch (error) {
    const cause = messageOf(error).split('\n')[0];
    throw new DeviceError(`the package "webgpu" did not load (${cause}): run "npm install webgpu", ${USE_THE_CPU}`);
  }
}

// Held for good: Dawn crashes if its instance is collected before the objects that it made.
let api: Promise<GPU> | undefined;

async function requestAdapter(): Promise<GPUAdapter> {
  const adapter = await (await (api ??= loadApi())).requestAdapter({ powerPreference: 'high-performance' });
  if (!adapter) throw new DeviceError(`WebGPU found no adapter: install a driver for the GPU, ${USE_THE_CPU}`);
  return adapter;
}

export function adapterName({ vendor, device, architecture, description }: GPUAdapterInfo): string {
  // wgpu gives the vendor and the device as numbers.
  return [vendor, device || architecture, description].filter((name) => /\D/.test(name)).join(', ');
}

export function isSoftware(info: GPUAdapterInfo): boolean {
  const names = [info.vendor, info.architecture, info.device, info.description].join(' ');
  return info.isFallbackAdapter || /swiftshader|llvmpipe|lavapipe|softpipe|software|basic.render|\bwarp\b/i.test(names);
}

async function requestGpu(): Promise<Gpu> {
  const adapter = await requestAdapter();
  const wanted: GPUFeatureName[] = ['subgroups', 'timestamp-query'];
  const device = await adapter.requestDevice({
    requiredFeatures: wanted.filter((feature) => adapter.features.has(feature)),
    requiredLimits: Object.fromEntries(LIMIT_NAMES.map((name) => [name, adapter.limits[name]])),
  });
  const hasSubgroups = device.features.has('subgroups') && (await api!).wgslLanguageFeatures?.has('subgroup_id');
  const subgroupSize = (hasSubgroups && adapter.info.subgroupMinSize) || 1;
  const gpu: Gpu = { device, info: adapter.info, subgroupSize };
  // A driver may crash if the process ends under its running threads. Destroying the device waits for them.
  const destroy = (): void => device.destroy();
  if (isNode) process.once('exit', destroy);
  void device.lost.then(({ message, reason }) => {
    if (isNode) process.off('exit', destroy);
    gpu.lost = message || reason;
    shared = undefined;
  });
  return gpu;
}

let shared: Promise<Gpu> | undefined;

/** The shared device, or a new one if that was lost. While it is idle, it keeps no process alive. */
export function acquireGpu(): Promise<Gpu> {
  shared ??= requestGpu().catch((error) => {
    shared = undefined;
    if (error instanceof DeviceError) throw error;
    throw new DeviceError(`WebGPU gave no device (${messageOf(error)}): update the GPU's driver, ${USE_THE_CPU}`);
  });
  return shared;
}

/** Without a device file Linux has no GPU, and asking Dawn would only print its warnings about drivers. */
async function mayHaveGpu(): Promise<boolean> {
  if (!isNode || process.platform !== 'linux' || globalThis.navigator?.gpu) return true;
  const { readdir } = await importInNode<typeof import('node:fs/promises')>('node:fs/promises');
  return (await readdir('/dev')).some((name) => /^(dri$|dxg$|nvidia|nvhost|nvgpu|mali|kgsl)/.test(name));
}

export async function hasHardwareGpu(): Promise<boolean> {
  try {
    return (await mayHaveGpu()) && !isSoftware((await requestAdapter()).info);
  } catch {
    return false;
  }
}

/** How long after a failed call the device has to say that it was lost. wgpu says so a turn of the event loop later. */
const LOSS_NOTICE_MS = 100;

/** Await this before reporting a failed call, since calls on a lost device fail for all kinds of reasons. */
export function lossOf(device: GPUDevice): Promise<string | undefined> {
  const pause = (): Promise<undefined> => new Promise((resolve) => setTimeout(resolve, LOSS_NOTICE_MS));
  return Promise.race([
    device.lost.then(({ message, reason }) => message || reason),
    device.queue.onSubmittedWorkDone().then(pause, pause),
  ]);
}

export const lostError = (why: string): DeviceError => new DeviceError(`the GPU device was lost: ${why}`);

/** Runs `work`, which must not await, and resolves to the first error that the device finds in it. */
export function captureErrors(device: GPUDevice, work: () => void): Promise<string | undefined> {
  const filters: GPUErrorFilter[] = ['validation', 'internal', 'out-of-memory'];
  for (const filter of filters) device.pushErrorScope(filter);
  let thrown: unknown;
  try {
    work();
  } catch (error) {
    thrown = error;
  }
  // Out-of-memory comes off first, and so is named before the validation errors that follow from it.
  const found = filters.map(() => device.popErrorScope().catch((error: unknown) => error));
  return Promise.all(found).then((errors) => {
    const error = errors.find(Boolean) ?? thrown;
    return error ? messageOf(error) : undefined;
  });
}
