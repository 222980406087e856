/** The fallback for browsers with WebGL2 and no WebGPU, on gpu.js. Each storage is a texture that stays on the GPU. */
import type { Kernel } from '../kernel.js';
import { giveWay, isNode } from '../platform.js';
import { DeviceError, type Program, type Session } from '../session.js';
import type { Storage } from '../storage.js';
import { drawDense } from './dense.js';
import { drawGather } from './gather.js';
import type { Draw } from './source.js';

/** The part of gpu.js that is used. It is an optional peer, so its own types may be absent. */
interface Texture {
  toArray(): Float32Array;
  delete(): void;
}
type GpuKernel = (...args: (Texture | Float32Array)[]) => Texture;
interface Gpu {
  readonly context?: WebGL2RenderingContext;
  createKernel(source: string, settings: object): GpuKernel;
  destroy(): Promise<void>;
}
interface GpuClass {
  new (settings: { mode: string }): Gpu;
  readonly isWebGL2Supported: boolean;
}

/** Positions are floats in a shader; below this, dividing one by a stride still gives the right whole part. */
const STORAGE_LENGTH = 2 ** 22;
const TOTAL_BYTES = 2 ** 30;
const COPY = 'function (a0) { return a0[this.thread.x]; }';

async function loadGpuJs(): Promise<GpuClass> {
  const global = (): unknown => (globalThis as { GPU?: unknown }).GPU;
  // Browsers with WebGPU have a `GPU` of their own.
  const find = (found: unknown): GpuClass | undefined =>
    [found, (found as { GPU?: unknown } | undefined)?.GPU].find(
      (each) => typeof each === 'function' && 'isWebGL2Supported' in each,
    ) as GpuClass | undefined;
  const specifier = 'gpu.js';
  const imported = find(global())
    ? undefined
    : await import(/* @vite-ignore */ /* webpackIgnore: true */ specifier).catch(() => undefined);
  const found = find(imported) ?? find(imported?.default) ?? find(global());
  if (found) return found;
  throw new DeviceError(
    'the webgl back end needs gpu.js: load its gpu-browser.min.js in a script tag, or set globalThis.GPU to it',
  );
}

/** Groups of draws. Those of a group all read the textures as they were before it. */
function drawsOf(kernel: Kernel): Draw[][] {
  if (kernel.kind === 'gather') return drawGather(kernel);
  if (kernel.kind === 'map' || kernel.kind === 'reduce' || kernel.kind === 'contract') return [drawDense(kernel)];
  throw new DeviceError(
    `the webgl back end cannot run ${kernel.kind} kernels; use method 'mu', or backend 'cpu' or 'webgpu'`,
  );
}

class WebGlSession implements Session {
  readonly backend = 'webgl';
  readonly precision = 'f32';
  readonly target = 'webgl';
  readonly limits = { storageLength: STORAGE_LENGTH, totalBytes: TOTAL_BYTES };
  private readonly textures = new Map<Storage, Texture>();
  private readonly kernels = new Map<string, GpuKernel>();

  constructor(private readonly gpu: Gpu) {}

  /** gpu.js fixes the sizes of a kernel's arguments at its first call, so they are part of the key. */
  private kernelFor(source: string, lengths: readonly number[], length: number): GpuKernel {
    const key = `${lengths} ${length} ${source}`;
    if (!this.kernels.has(key)) {
      const settings = {
        output: [Math.max(1, length)],
        pipeline: true,
        immutable: true,
        precision: 'single',
        tactic: 'precision',
      };
      this.kernels.set(key, this.gpu.createKernel(source, { ...settings, fixIntegerDivisionAccuracy: false }));
    }
    return this.kernels.get(key)!;
  }

  private replace(storage: Storage, texture: Texture): void {
    this.textures.get(storage)?.delete();
    this.textures.set(storage, texture);
  }

  private upload(storage: Storage, values: Float32Array): void {
    this.replace(storage, this.kernelFor(COPY, [], values.length)(values));
  }

  private textureOf(storage: Storage): Texture {
    if (!this.textures.has(storage)) {
      const values = new Float32Array(Math.max(1, storage.length));
      storage.fill?.(values.subarray(0, storage.length));
      this.upload(storage, values);
    }
    return this.textures.get(storage)!;
  }

  private draw({ source, arguments: storages, target }: Draw): Texture {
    const kernel = this.kernelFor(
      source,
      storages.map(({ length }) => length),
      target.length,
    );
    return kernel(...storages.map((storage) => this.textureOf(storage)));
  }

  async compile(kernels: readonly Kernel[]): Promise<Program> {
    const groups = kernels.flatMap(drawsOf);
    return {
      run: async (times = 1) => {
        for (let round = 0; round < times; round++) {
          for (const group of groups) {
            group.map((draw) => this.draw(draw)).forEach((texture, n) => this.replace(group[n].target, texture));
            await giveWay();
          }
        }
      },
    };
  }

  write(storage: Storage, values: ArrayLike<number>): void {
    const whole =
      values.length < storage.length
        ? this.textureOf(storage).toArray()
        : new Float32Array(Math.max(1, storage.length));
    whole.set(values);
    this.upload(storage, whole);
  }

  async read(storages: readonly Storage[]): Promise<Float32Array[]> {
    const arrays = storages.map((storage) => this.textureOf(storage).toArray().slice(0, storage.length));
    const { context } = this.gpu;
    if (context?.isContextLost()) throw new DeviceError('the WebGL context was lost');
    const error = context?.getError();
    if (error) throw new DeviceError(`WebGL reported error 0x${error.toString(16)}`);
    return arrays;
  }

  close(): void {
    void this.gpu.destroy();
  }
}

export async function openWebGl(): Promise<Session> {
  if (isNode) throw new DeviceError("the webgl back end runs only in browsers; use backend 'cpu' or 'webgpu'");
  const GPU = await loadGpuJs();
  if (!GPU.isWebGL2Supported) throw new DeviceError('this browser has no WebGL2');
  return new WebGlSession(new GPU({ mode: 'webgl2' }));
}
