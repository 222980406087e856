import { checkInteger } from '../../base/errors.js';
import type { Kernel } from '../kernel.js';
import { coreCount, giveWay, machineMemory } from '../platform.js';
import type { Program, Session, SessionLimits } from '../session.js';
import type { Storage } from '../storage.js';
import { emitDense } from './dense.js';
import { detectFeatures } from './features.js';
import { emitGather } from './gather.js';
import { HEAP_BYTES, type Block } from './heap.js';
import { ITEM_BYTES } from './lanes.js';
import { MAX_BATCHES, Pool, type Compiled, type Job } from './pool.js';
import { emitProject } from './project.js';
import { emitSmooth } from './smooth.js';
import { emitSolve } from './solve.js';
import type { WasmKernel } from './wasm-kernel.js';

const MAX_THREADS = 256;
/** Some 10 µs of work, against about 0.1 µs to claim a batch. */
const OPERATIONS_PER_BATCH = 1e5;
const BATCHES_PER_THREAD = 32;
/** A longer kernel is run as several jobs, between which a page can draw. This is 10 to 50 ms of a thread's work. */
const OPERATIONS_PER_JOB = 2e8;
/** Workers are started only for a program of this much work; starting one costs the caller some 15 ms. */
const OPERATIONS_FOR_WORKERS = 2.5e6;
/** A Wasm memory cannot shrink, so one larger than this is dropped, with its threads, when its last session closes. */
const KEPT_HEAP_BYTES = 2 ** 27;

let current: { pool: Pool; sessions: number } | undefined;

function emit(kernel: Kernel, known: Map<string, WasmKernel>): WasmKernel {
  switch (kernel.kind) {
    case 'gather':
      return emitGather(kernel);
    case 'solve':
      return emitSolve(kernel);
    case 'project':
      return emitProject(kernel);
    case 'smooth':
      return emitSmooth(kernel);
    default:
      return emitDense(kernel, known);
  }
}

class CpuSession implements Session {
  readonly backend = 'cpu';
  readonly precision = 'f32';
  private readonly pool: Pool;
  private readonly threads: number;
  private readonly addresses = new Map<Storage, number>();
  private readonly blocks = new Set<Block>();
  private readonly kernels: Compiled[] = [];
  private readonly emitted = new Map<string, WasmKernel>();
  private scratch: Block = { address: 0, bytes: 0 };
  private isOpen = true;

  constructor(
    readonly limits: SessionLimits,
    threads: number,
  ) {
    current ??= { pool: new Pool(), sessions: 0 };
    current.sessions++;
    this.pool = current.pool;
    this.threads = this.pool.heap.shared ? threads : 1;
  }

  private allocate(bytes: number): Block {
    const block = this.pool.heap.allocate(bytes);
    this.blocks.add(block);
    return block;
  }

  private arrayOf(storage: Storage): Float32Array | Uint32Array {
    if (!this.isOpen) throw new Error('the session is closed');
    const isNew = !this.addresses.has(storage);
    if (isNew) this.addresses.set(storage, this.allocate(storage.length * ITEM_BYTES).address);
    const Items = storage.type === 'float' ? Float32Array : Uint32Array;
    const array = new Items(this.pool.heap.memory.buffer, this.addresses.get(storage), storage.length);
    if (isNew) storage.fill?.(array);
    return array;
  }

  private prepare(kernel: Kernel): Job[] {
    const { code, views, tasks, scratchBytes: wanted } = emit(kernel, this.emitted);
    const pointers = views.map(({ storage, offset }) => this.arrayOf(storage).byteOffset + offset * ITEM_BYTES);
    const addresses = this.allocate(pointers.length * ITEM_BYTES).address;
    new Uint32Array(this.pool.heap.memory.buffer, addresses, pointers.length).set(pointers);

    const worthwhile = Math.ceil(kernel.operations / OPERATIONS_PER_BATCH) || 1;
    const batches = Math.min(tasks, worthwhile, BATCHES_PER_THREAD * this.threads, MAX_BATCHES);
    const jobs = Math.min(
      Math.floor(tasks / batches),
      Math.ceil(kernel.operations / OPERATIONS_PER_JOB / this.threads) || 1,
    );
    const threads = batches > 1 ? this.threads : 1;
    // Two cache lines apart, so that no thread's scratch shares one with another's.
    const scratchBytes = 128 * Math.ceil(wanted / 128);
    if (threads * scratchBytes > this.scratch.bytes) this.scratch = this.allocate(threads * scratchBytes);
    const compiled = this.pool.acquire(code);
    this.kernels.push(compiled);
    const edge = (job: number): number => Math.floor((job * tasks) / jobs);
    const common = { kernel: compiled, addresses, batches, threads, scratch: this.scratch.address, scratchBytes };
    return Array.from({ length: jobs }, (_, job) => ({
      ...common,
      first: edge(job),
      tasks: edge(job + 1) - edge(job),
    }));
  }

  async compile(kernels: readonly Kernel[]): Promise<Program> {
    if (kernels.reduce((total, kernel) => total + kernel.operations, 0) >= OPERATIONS_FOR_WORKERS) {
      await this.pool.grow(this.threads);
    }
    const jobs: Job[] = [];
    for (const kernel of kernels) {
      for (const { storage } of kernel.inputs) {
        this.arrayOf(storage);
        await giveWay();
      }
      jobs.push(...this.prepare(kernel));
    }
    return {
      run: async (times = 1) => {
        for (let round = 0; round < times; round++) {
          for (const job of jobs) {
            if (!this.isOpen) throw new Error('the session is closed');
            this.pool.run(job);
            await giveWay();
          }
        }
      },
    };
  }

  write(storage: Storage, values: ArrayLike<number>): void {
    this.arrayOf(storage).set(values);
  }

  async read(storages: readonly Storage[]): Promise<Float32Array[]> {
    return storages.map((storage) => new Float32Array(this.arrayOf(storage)));
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.pool.heap.free(this.blocks);
    this.pool.release(this.kernels);
    if (--current!.sessions === 0 && this.pool.heap.bytes > KEPT_HEAP_BYTES) {
      this.pool.close();
      current = undefined;
    }
  }
}

/** Generated Wasm SIMD, on a pool of threads where memory can be shared. */
export async function openCpu(threads?: number): Promise<Session> {
  const count = threads === undefined ? await coreCount() : checkInteger('threads', threads, 1);
  await detectFeatures();
  const limits = { storageLength: 2 ** 29, totalBytes: Math.min(HEAP_BYTES, await machineMemory()) };
  return new CpuSession(limits, Math.min(count, MAX_THREADS));
}
