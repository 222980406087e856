/** The `webgpu` back end: WGSL compute shaders, through Dawn in Node and `navigator.gpu` in a browser. */
import type { Kernel } from '../kernel.js';
import { giveWay, machineMemory } from '../platform.js';
import type { Program, Session, SessionLimits } from '../session.js';
import type { Storage } from '../storage.js';
import { acquireCheckedGpu } from './check.js';
import { Context } from './context.js';
import type { Gpu } from './device.js';
import { listDispatches } from './dispatches.js';
import { usedArrays } from './hazards.js';
import { resolveLimits, type Limits } from './limits.js';
import { arrayFor, Memory } from './memory.js';
import { mergeDispatches } from './merge.js';
import { buildRound } from './program.js';
import { Queue } from './queue.js';
import type { ScratchPool } from './scratch.js';
import { Shelf, type Part } from './shelf.js';

export { hasHardwareGpu } from './device.js';

class WebGpuSession implements Session {
  readonly backend = 'webgpu';
  readonly precision = 'f32';
  readonly target = 'webgpu';
  readonly limits: SessionLimits;
  private readonly context: Context;
  private readonly memory: Memory;
  private readonly queue: Queue;
  private readonly shelf: Shelf;
  private readonly scratch: ScratchPool = new Map();

  constructor(
    gpu: Gpu,
    private readonly deviceLimits: Limits,
    totalBytes: number,
  ) {
    this.limits = { storageLength: deviceLimits.storageLength, totalBytes };
    this.context = new Context(gpu);
    this.memory = new Memory(this.context, deviceLimits, totalBytes);
    this.queue = new Queue(this.context);
    this.shelf = new Shelf(this.context, this.queue, deviceLimits.pageLength);
  }

  async compile(kernels: readonly Kernel[]): Promise<Program> {
    const { context, memory, queue, deviceLimits } = this;
    context.check();
    const listed = listDispatches(kernels, deviceLimits, this.scratch);
    memory.allocate(listed.flatMap(usedArrays).map(({ storage }) => storage));
    const dispatches = mergeDispatches(listed, deviceLimits, (storage) => memory.placeOf(storage).buffer);
    const round = await buildRound(dispatches, context, memory, deviceLimits);
    const operations = kernels.reduce((sum, kernel) => sum + kernel.operations, 0);
    return {
      async run(times = 1) {
        for (let done = 0; done < times; done++) {
          await queue.add(round, operations);
          await giveWay();
        }
      },
    };
  }

  write(storage: Storage, values: ArrayLike<number>): void {
    const { context, memory } = this;
    context.check();
    if (values.length > storage.length) throw new RangeError(`${values.length} items overflow ${storage.length}`);
    memory.allocate([storage]);
    const contents = arrayFor(storage, values.length);
    contents.set(values);
    // A write overtakes the commands that are not yet submitted.
    this.queue.submit();
    const { buffer, start } = memory.placeOf(storage);
    context.guard(() => context.writeBuffer(buffer, start, contents));
  }

  async read(storages: readonly Storage[]): Promise<Float32Array[]> {
    return this.shelf.read(this.partsOf(storages));
  }

  readLater(storages: readonly Storage[]): () => Promise<Float32Array[]> {
    return this.shelf.put(this.partsOf(storages));
  }

  private partsOf(storages: readonly Storage[]): Part[] {
    this.context.check();
    this.memory.allocate(storages);
    return storages.map((storage) => ({ place: this.memory.placeOf(storage), length: storage.length }));
  }

  close(): void {
    this.context.close();
  }
}

export async function openWebGpu(deviceLimits?: Readonly<Record<string, number>>): Promise<Session> {
  const gpu = await acquireCheckedGpu();
  // WebGPU does not tell a GPU's memory. One that has less than the host reports running out, which is a DeviceError.
  return new WebGpuSession(gpu, resolveLimits(gpu, deviceLimits), await machineMemory());
}
