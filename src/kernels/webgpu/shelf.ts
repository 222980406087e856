/** Copies that stay on the device until the next read, and come back in the same wait. */
import { USAGE, type Context } from './context.js';
import type { Place } from './memory.js';
import type { Queue } from './queue.js';

export interface Part {
  readonly place: Place;
  readonly length: number;
}

interface Shelved extends Part {
  values?: Float32Array;
}

export class Shelf {
  private waiting: Shelved[] = [];
  /** Each copy has a buffer of its own, as WebGPU copies only from one buffer to another. They are used again. */
  private readonly idle: GPUBuffer[] = [];

  constructor(
    private readonly context: Context,
    private readonly queue: Queue,
    private readonly pageLength: number,
  ) {}

  /** Copies the parts after the queued commands, and gives the function that fetches the copies. */
  put(parts: readonly Part[]): () => Promise<Float32Array[]> {
    const copies = parts.map(({ place, length }): Shelved => {
      const to = { buffer: this.bufferOf(4 * Math.max(1, length)), start: 0 };
      this.queue.copy({ from: place, to, length });
      return { place: to, length };
    });
    this.waiting.push(...copies);
    return async () => {
      if (copies.some(({ values }) => !values)) await this.read([]);
      return copies.map(({ values }) => values!);
    };
  }

  /** Reads the parts, and with them all the copies that wait. */
  async read(parts: readonly Part[]): Promise<Float32Array[]> {
    const { waiting } = this;
    this.waiting = [];
    const arrays = await this.queue.read([...parts, ...waiting], this.pageLength);
    waiting.forEach((copy, n) => {
      copy.values = arrays[parts.length + n];
      this.idle.push(copy.place.buffer);
    });
    return arrays.slice(0, parts.length);
  }

  private bufferOf(bytes: number): GPUBuffer {
    const { context, idle } = this;
    if (!idle.some(({ size }) => size === bytes))
      context.guard(() => idle.push(context.createBuffer(bytes, USAGE.copyFrom | USAGE.copyTo)));
    return idle.splice(
      idle.findIndex(({ size }) => size === bytes),
      1,
    )[0];
  }
}
