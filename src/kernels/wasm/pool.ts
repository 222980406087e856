/** One memory, its compiled kernels and its threads. All sessions share it, and it runs one kernel at a time. */
import type { FunctionBuilder } from '../cpu/code.js';
import { BATCH_BITS, MAX_BATCHES, type Job } from '../cpu/runtime.js';
import { Heap } from './heap.js';
import { printWasm } from './print.js';
import { CONTROL, startWorker, type WorkerHandle, type WorkerMessage } from './worker.js';

export interface Compiled {
  readonly id: number;
  readonly module: WebAssembly.Module;
  readonly run: (addresses: number, begin: number, end: number, scratch: number) => void;
  users: number;
}

/** Compiled kernels kept for later fits, beyond those in use. */
const CACHED_KERNELS = 256;

function textOf(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 8192)
    text += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + 8192));
  return text;
}

export class Pool {
  readonly heap = new Heap();
  private readonly control = this.heap.shared ? new Int32Array(this.heap.memory.buffer, 0, 64) : undefined;
  /** By their bytes, least recently used first. */
  private readonly kernels = new Map<string, Compiled>();
  /** A generator that keeps its code need not have it encoded again. */
  private readonly keys = new WeakMap<FunctionBuilder, string>();
  private readonly workers: { handle: WorkerHandle; known: Set<number> }[] = [];
  private growth = Promise.resolve();
  private nextId = 0;
  private jobs = 0;

  /** Makes sure of workers for `threads` threads, the calling one among them. They join in once they have started. */
  grow(threads: number): Promise<void> {
    return (this.growth = this.growth.then(async () => {
      while (this.workers.length < threads - 1) {
        const handle = await startWorker().catch(() => undefined);
        if (!handle) return;
        handle.postMessage({ memory: this.heap.memory, thread: this.workers.push({ handle, known: new Set() }) });
      }
    }));
  }

  acquire(code: FunctionBuilder): Compiled {
    const bytes = this.keys.has(code) ? undefined : printWasm(code, this.heap.shared);
    if (bytes) this.keys.set(code, textOf(bytes));
    const key = this.keys.get(code)!;
    let kernel = this.kernels.get(key);
    if (!kernel) {
      const module = new WebAssembly.Module(bytes ?? printWasm(code, this.heap.shared));
      const { exports } = new WebAssembly.Instance(module, { env: { memory: this.heap.memory } });
      kernel = { id: this.nextId++, module, run: exports.run as Compiled['run'], users: 0 };
    }
    this.kernels.delete(key);
    this.kernels.set(key, kernel);
    kernel.users++;
    return kernel;
  }

  release(kernels: readonly Compiled[]): void {
    for (const kernel of kernels) kernel.users--;
    for (const [key, { id, users }] of this.kernels) {
      if (this.kernels.size <= CACHED_KERNELS) break;
      if (users) continue;
      this.kernels.delete(key);
      for (const { handle, known } of this.workers) if (known.delete(id)) handle.postMessage({ forget: id });
    }
  }

  run(job: Job<Compiled>): void {
    const { kernel, addresses, first, tasks, batches, scratch } = job;
    // Even one thread goes batch by batch: the engine swaps in its optimised code only between calls.
    const edge = (batch: number): number => first + Math.floor((batch * tasks) / batches);
    const runBatch = (batch: number): void => kernel.run(addresses, edge(batch), edge(batch + 1), scratch);
    if (job.threads > 1) this.share(job, runBatch);
    else for (let batch = 0; batch < batches; batch++) runBatch(batch);
  }

  private share(job: Job<Compiled>, runBatch: (batch: number) => void): void {
    const control = this.control!;
    const message: WorkerMessage = { id: job.kernel.id, module: job.kernel.module };
    for (const { handle, known } of this.workers.slice(0, job.threads - 1)) {
      if (!known.has(message.id)) handle.postMessage(message);
      known.add(message.id);
    }
    control[CONTROL.kernel] = message.id;
    for (const field of ['addresses', 'first', 'tasks', 'batches', 'scratch', 'scratchBytes', 'threads'] as const) {
      control[CONTROL[field]] = job[field];
    }
    control[CONTROL.finished] = control[CONTROL.failed] = 0;
    Atomics.store(control, CONTROL.ticket, (++this.jobs << BATCH_BITS) | job.batches);
    Atomics.notify(control, CONTROL.ticket);

    for (let ticket; (ticket = Atomics.load(control, CONTROL.ticket)) & MAX_BATCHES;) {
      if (Atomics.compareExchange(control, CONTROL.ticket, ticket, ticket - 1) !== ticket) continue;
      try {
        runBatch((ticket & MAX_BATCHES) - 1);
      } catch {
        control[CONTROL.failed] = 1;
      }
      Atomics.add(control, CONTROL.finished, 1);
    }
    // A page's main thread may not sleep, and the wait is at most one batch.
    while (Atomics.load(control, CONTROL.finished) < job.batches);
    if (control[CONTROL.failed]) throw new Error('a WebAssembly kernel trapped');
  }

  close(): void {
    void this.growth.then(() => this.workers.forEach(({ handle }) => handle.terminate()));
  }
}
