/** A session of generated kernels: it lays out their memory, and cuts their tasks into jobs and batches. */
import { checkInteger } from '../../base/errors.js';
import type { Floats } from '../../tensor/types.js';
import type { Kernel } from '../kernel.js';
import { coreCount, giveWay } from '../platform.js';
import {
  FLOATS,
  type BackendName,
  type Precision,
  type Program,
  type Session,
  type SessionLimits,
} from '../session.js';
import type { Sorting, Storage } from '../storage.js';
import { emitDense } from './dense.js';
import type { Generated } from './generated.js';
import { MAX_BATCHES, type Block, type Job, type Runtime } from './runtime.js';
import { FEWEST_SORTED, planSort } from './sort.js';
import { CACHE_LINE_BYTES, FLOAT_BYTES, type Target } from './target.js';

const MAX_THREADS = 256;
/** Some 10 µs of work, against about 0.1 µs to claim a batch. */
const OPERATIONS_PER_BATCH = 1e5;
const BATCHES_PER_THREAD = 32;
/** A longer kernel is run as several jobs, between which a page can draw. This is 5 to 50 ms of a thread's work. */
const OPERATIONS_PER_JOB = 2e8;

export async function threadCount(wanted?: number): Promise<number> {
  return Math.min(wanted === undefined ? await coreCount() : checkInteger('threads', wanted, 1), MAX_THREADS);
}

/** A small fit is mostly the reading of code, so a family's generator is loaded when it is first needed. */
const FAMILIES = {
  gather: async () => (await import('./gather.js')).emitGather,
  solve: async () => (await import('./solve.js')).emitSolve,
  project: async () => (await import('./project.js')).emitProject,
  smooth: async () => (await import('./smooth.js')).emitSmooth,
  allocate: async () => (await import('./allocate.js')).emitAllocate,
};
type Generator = (kernel: never, target: Target, known: Map<string, Generated>) => Generated;
const generators: Partial<Record<Kernel['kind'], Generator>> = {
  map: emitDense,
  reduce: emitDense,
  contract: emitDense,
};

export class CpuSession<Compiled> implements Session {
  readonly precision: Precision;
  readonly target: string;
  private readonly blocks = new Map<Storage, Block>();
  private readonly known = new Map<string, Generated>();
  private scratch: Block = { address: 0, bytes: 0 };
  private isOpen = true;

  constructor(
    readonly backend: BackendName,
    readonly limits: SessionLimits,
    private readonly runtime: Runtime<Compiled>,
  ) {
    ({ precision: this.precision, name: this.target } = runtime.target);
  }

  private checkOpen(): void {
    if (!this.isOpen) throw new Error('the session is closed');
  }

  private itemsOf({ type }: Storage): (typeof FLOATS)[Precision] | Uint32ArrayConstructor {
    return type === 'float' ? FLOATS[this.precision] : Uint32Array;
  }

  private blockOf(storage: Storage, fill = storage.fill): Block {
    this.checkOpen();
    if (!this.blocks.has(storage)) {
      this.blocks.set(storage, this.runtime.allocate(storage.length * this.itemsOf(storage).BYTES_PER_ELEMENT));
      fill?.(this.arrayOf(storage));
    }
    return this.blocks.get(storage)!;
  }

  private arrayOf(storage: Storage): Floats | Uint32Array {
    const [buffer, offset] = this.runtime.locate(this.blockOf(storage));
    return new (this.itemsOf(storage))(buffer as ArrayBuffer, offset, storage.length);
  }

  /** Writes down where the views start, and gives the address of that list. */
  private listAddresses(views: Generated['views']): number {
    const pointers = views.map(
      ({ storage, offset }) => this.blockOf(storage).address + offset * this.itemsOf(storage).BYTES_PER_ELEMENT,
    );
    const { pointerBytes } = this.runtime.target;
    const block = this.runtime.allocate(pointers.length * pointerBytes);
    const place = [...this.runtime.locate(block), pointers.length] as const;
    if (pointerBytes === 4) new Uint32Array(...place).set(pointers);
    else new BigUint64Array(...place).set(pointers.map(BigInt));
    return block.address;
  }

  private jobsOf({ views, tasks, scratchItems }: Generated, operations: number): Omit<Job<Compiled>, 'kernel'>[] {
    const { runtime } = this;
    const addresses = this.listAddresses(views);
    const worthwhile = Math.ceil(operations / OPERATIONS_PER_BATCH) || 1;
    const wanted = Math.ceil(operations / OPERATIONS_PER_JOB / runtime.threads) || 1;
    const jobs = Math.min(wanted, Math.ceil(tasks / runtime.threads));
    const batches = Math.min(Math.floor(tasks / jobs), worthwhile, BATCHES_PER_THREAD * runtime.threads, MAX_BATCHES);
    const threads = batches > 1 ? runtime.threads : 1;
    // Two cache lines apart, so that no thread's scratch shares one with another's.
    const apart = 2 * CACHE_LINE_BYTES;
    const scratchBytes = apart * Math.ceil((scratchItems * FLOAT_BYTES[this.precision]) / apart);
    if (threads * scratchBytes > this.scratch.bytes) this.scratch = runtime.allocate(threads * scratchBytes);
    const edge = (job: number): number => Math.floor((job * tasks) / jobs);
    const common = { addresses, batches, threads, scratch: this.scratch.address, scratchBytes };
    return Array.from({ length: jobs }, (_, job) => ({
      ...common,
      first: edge(job),
      tasks: edge(job + 1) - edge(job),
    }));
  }

  private async sort(sorting: Sorting): Promise<void> {
    const { runtime } = this;
    const sort = planSort(sorting, runtime.target, runtime.threads);
    const [kernel] = await runtime.compile([sort.code], Infinity);
    for (const storage of sorting.targets.keys()) this.blockOf(storage, () => {});
    const jobs = this.jobsOf(sort, OPERATIONS_PER_JOB);
    for (let run = 0; run < sort.runs; run++) {
      sort.stage(run, (storage, values) => this.write(storage, values));
      for (const job of jobs) runtime.run({ ...job, kernel });
      await giveWay();
    }
  }

  private async layOut(kernels: readonly Kernel[], generated: Generated[]): Promise<Omit<Job<Compiled>, 'kernel'>[][]> {
    const jobs = [];
    for (const [n, { inputs, operations }] of kernels.entries()) {
      for (const { storage } of inputs) {
        const { sorting } = storage;
        if (sorting && sorting.end - sorting.begin >= FEWEST_SORTED && !this.blocks.has(storage))
          await this.sort(sorting);
        this.blockOf(storage);
        await giveWay();
      }
      jobs.push(this.jobsOf(generated[n], operations));
    }
    return jobs;
  }

  async compile(kernels: readonly Kernel[]): Promise<Program> {
    this.checkOpen();
    const generated: Generated[] = [];
    for (const kernel of kernels) {
      const generate = (generators[kernel.kind] ??= await FAMILIES[kernel.kind as keyof typeof FAMILIES]());
      generated.push(generate(kernel as never, this.runtime.target, this.known));
      await giveWay();
    }
    const operations = kernels.reduce((total, kernel) => total + kernel.operations, 0);
    this.checkOpen();
    const functions = generated.map(({ code }) => code);
    // A C compiler works in another process, while this one copies the data. If either fails, the other still ends first.
    const compiling = this.runtime.compile(functions, operations);
    const laying = this.layOut(kernels, generated);
    await Promise.allSettled([compiling, laying]);
    const [compiled, parts] = await Promise.all([compiling, laying]);
    const jobs = parts.flatMap((part, n) => part.map((job) => ({ ...job, kernel: compiled[n] })));
    return {
      run: async (times = 1) => {
        for (let round = 0; round < times; round++) {
          for (const job of jobs) {
            this.checkOpen();
            this.runtime.run(job);
            await giveWay();
          }
        }
      },
    };
  }

  write(storage: Storage, values: ArrayLike<number>): void {
    this.arrayOf(storage).set(values);
  }

  async read(storages: readonly Storage[]): Promise<Floats[]> {
    return storages.map((storage) => new FLOATS[this.precision](this.arrayOf(storage)));
  }

  close(): void {
    if (this.isOpen) this.runtime.close();
    this.isOpen = false;
  }
}
