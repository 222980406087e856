/** Compiled shaders, shared by all the sessions of a device. */
import type { PageBinding } from '../../shaders/entry.js';
import { DeviceError } from '../session.js';
import { counters } from './counters.js';
import { captureErrors, lossOf, lostError, messageOf } from './device.js';

export interface Pipeline {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

/** Enough for the programs of several models. A program holds its own pipelines, so eviction breaks none. */
export const CACHED_PIPELINES = 256;
/** The value of `GPUShaderStage.COMPUTE`. */
const COMPUTE = 4;

const caches = new WeakMap<GPUDevice, Map<string, Promise<Pipeline>>>();

async function build(device: GPUDevice, label: string, code: string, pages: readonly PageBinding[]): Promise<Pipeline> {
  const types = pages.map(({ writable }): GPUBufferBindingType => (writable ? 'storage' : 'read-only-storage'));
  const entries = ['uniform' as const, ...types].map((type, binding) => ({
    binding,
    visibility: COMPUTE,
    buffer: { type },
  }));
  let layout!: GPUBindGroupLayout;
  let descriptor!: GPUComputePipelineDescriptor;
  counters.pipelines++;
  try {
    const error = await captureErrors(device, () => {
      layout = device.createBindGroupLayout({ entries });
      descriptor = {
        label,
        layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module: device.createShaderModule({ label, code }), entryPoint: 'main' },
      };
    });
    if (error) throw new Error(error);
    return { pipeline: await device.createComputePipelineAsync(descriptor), layout };
  } catch (error) {
    const lost = await lossOf(device);
    if (lost !== undefined) throw lostError(lost);
    throw new DeviceError(`the GPU could not compile a ${label} shader: ${messageOf(error)}`);
  }
}

export function pipelineFor(
  device: GPUDevice,
  label: string,
  code: string,
  pages: readonly PageBinding[],
): Promise<Pipeline> {
  const cache = caches.get(device) ?? new Map<string, Promise<Pipeline>>();
  caches.set(device, cache);
  let pipeline = cache.get(code);
  if (!pipeline) {
    pipeline = build(device, label, code, pages);
    pipeline.catch(() => cache.delete(code));
  }
  // A map keeps the order of insertion, so its first key is the one least recently used.
  cache.delete(code);
  cache.set(code, pipeline);
  if (cache.size > CACHED_PIPELINES) cache.delete(cache.keys().next().value!);
  counters.cachedPipelines = cache.size;
  return pipeline;
}
