import { DeviceError } from '../session.js';
import { counters } from './counters.js';
import { captureErrors, lossOf, lostError, type Gpu } from './device.js';

/** Values of `GPUBufferUsage`, which Node has no global for. */
export const USAGE = { mapRead: 1, copyFrom: 4, copyTo: 8, uniform: 64, storage: 128, queryResolve: 512 } as const;

/** One session's share of the device: the buffers that it owns and the errors that it caused. */
export class Context {
  readonly device: GPUDevice;
  private readonly buffers = new Set<GPUBuffer>();
  private readonly unchecked = new Set<Promise<void>>();
  private firstError?: string;
  private failure?: string;
  private closed = false;

  constructor(readonly gpu: Gpu) {
    this.device = gpu.device;
    counters.liveSessions++;
  }

  /** Makes device calls inside error scopes. The device reports late, so `check` and `settle` do the throwing. */
  guard(work: () => void): void {
    this.watch(captureErrors(this.device, work));
  }

  /** Takes the error that `outcome` may give as a failure, once the device has had time to say that it was lost. */
  watch(outcome: Promise<string | undefined>): void {
    const report = outcome.then(async (error) => {
      if (error) {
        const first = (this.firstError ??= error);
        await lossOf(this.device);
        this.failure = first;
      }
      this.unchecked.delete(report);
    });
    this.unchecked.add(report);
  }

  /** Throws for a failure that is known by now. Work was dropped then, so the session stays failed. */
  check(): void {
    if (this.closed) throw new Error('the session is closed');
    if (this.gpu.lost !== undefined) throw lostError(this.gpu.lost);
    if (this.failure !== undefined) throw new DeviceError(`the GPU reported an error: ${this.failure}`);
  }

  /** Throws for any failure of the calls made so far. */
  async settle(): Promise<void> {
    await Promise.all(this.unchecked);
    this.check();
  }

  /** Throws for a failure that the caller has seen, or for an earlier one or a loss that may have caused it. */
  fail(message: string): Promise<void> {
    this.watch(Promise.resolve(message));
    return this.settle();
  }

  createBuffer(size: number, usage: number): GPUBuffer {
    const buffer = this.device.createBuffer({ size, usage });
    this.buffers.add(buffer);
    counters.buffers++;
    counters.liveBuffers++;
    counters.liveBytes += size;
    return buffer;
  }

  writeBuffer(buffer: GPUBuffer, item: number, values: Float32Array<ArrayBuffer> | Uint32Array<ArrayBuffer>): void {
    if (!values.length) return;
    this.device.queue.writeBuffer(buffer, 4 * item, values);
    counters.writes++;
    counters.bytesWritten += values.byteLength;
  }

  destroyBuffer(buffer: GPUBuffer): void {
    if (!this.buffers.delete(buffer)) return;
    counters.liveBuffers--;
    counters.liveBytes -= buffer.size;
    buffer.destroy();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    counters.liveSessions--;
    for (const buffer of this.buffers) this.destroyBuffer(buffer);
  }
}
