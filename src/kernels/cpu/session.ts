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
import { Pace } from './pace.js';
import type { Block, Job, Runtime } from './runtime.js';
import { FEWEST_SORTED, planSort } from './sort.js';
import { CACHE_LINE_BYTES, FLOAT_BYTES, type Target } from './target.js';

/** Of the largest items. */
const ITEMS_A_HUGE_PAGE = 2 ** 18;

const MAX_THREADS = 256;
/** Arrays are copied in and out this many items at a time, since fresh memory comes slowly from the system. */
const PIECE = 2 ** 18;

/** A kernel in the session's memory. */
interface Placed extends Pick<Job<never>, 'addresses' | 'scratch' | 'scratchBytes'> {
  readonly pace: Pace;
}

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

  private place({ views, tasks, scratchItems }: Generated, operations: number): Placed {
    const { runtime } = this;
    const addresses = this.listAddresses(views);
    const pace = new Pace(tasks, operations, runtime.threads);
    const { threads } = pace;
    // Two cache lines apart, so that no thread's scratch shares one with another's.
    const apart = 2 * CACHE_LINE_BYTES;
    const scratchBytes = apart * Math.ceil((scratchItems * FLOAT_BYTES[this.precision]) / apart);
    if (threads * scratchBytes > this.scratch.bytes) this.scratch = runtime.allocate(threads * scratchBytes);
    return { addresses, scratch: this.scratch.address, scratchBytes, pace };
  }

  /** What runs a kernel, and then gives way if it is time. */
  private runnerOf(kernel: Compiled, { pace, ...memory }: Placed): () => Promise<void> {
    const run = (job: Job<Compiled>): void => {
      this.checkOpen();
      this.runtime.run(job);
    };
    if (pace.isBrief) {
      const job = { kernel, ...memory, ...pace.jobAt(0) };
      return () => (run(job), giveWay());
    }
    return async () => {
      for (let first = 0; first < pace.tasks;) {
        const [job, start] = [pace.jobAt(first), performance.now()];
        run({ kernel, ...memory, ...job });
        pace.took(job.tasks, performance.now() - start);
        first += job.tasks;
        await giveWay();
      }
    };
  }

  /** The memory may move during a pause, so each piece asks for its arrays anew. */
  private async copy(length: number, from: () => Floats | Uint32Array, to: () => Floats | Uint32Array): Promise<void> {
    for (let at = 0; at < length; at += PIECE) {
      if (at) await giveWay();
      to().set(from().subarray(at, at + PIECE), at);
    }
  }

  private async load(storage: Storage): Promise<void> {
    const { sorting, contents } = storage;
    if (this.blocks.has(storage)) return;
    if (sorting && sorting.end - sorting.begin >= FEWEST_SORTED) return this.sort(sorting);
    if (!contents) return void this.blockOf(storage);
    this.blockOf(storage, () => {});
    await this.writeInTurns(storage, contents);
  }

  private async sort(sorting: Sorting): Promise<void> {
    const { runtime } = this;
    const sort = planSort(sorting, runtime.target, runtime.threads);
    const [kernel] = await runtime.compile([sort.code], Infinity);
    for (const storage of sorting.targets.keys()) {
      this.blockOf(storage, () => {});
      // The first entries land all over a target, and would have the system clear all its huge pages in one job.
      for (let at = 0; at < storage.length; at += ITEMS_A_HUGE_PAGE) {
        this.arrayOf(storage)[at] = 0;
        await giveWay();
      }
    }
    const move = this.runnerOf(kernel, this.place(sort, sort.operations));
    for (let run = 0; run < sort.runs; run++) {
      sort.stage(run, (storage, values) => this.write(storage, values));
      await move();
    }
  }

  private async layOut(kernels: readonly Kernel[], generated: Generated[]): Promise<Placed[]> {
    const placed = [];
    for (const [n, { inputs, operations }] of kernels.entries()) {
      for (const { storage } of inputs) {
        await this.load(storage);
        await giveWay();
      }
      placed.push(this.place(generated[n], operations));
    }
    return placed;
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
    const [compiled, placed] = await Promise.all([compiling, laying]);
    const runners = placed.map((each, n) => this.runnerOf(compiled[n], each));
    return {
      run: async (times = 1) => {
        for (let round = 0; round < times; round++) {
          for (const run of runners) await run();
        }
      },
    };
  }

  write(storage: Storage, values: ArrayLike<number>): void {
    this.arrayOf(storage).set(values);
  }

  writeInTurns(storage: Storage, values: Floats | Uint32Array): Promise<void> {
    return this.copy(
      values.length,
      () => values,
      () => this.arrayOf(storage),
    );
  }

  async read(storages: readonly Storage[]): Promise<Floats[]> {
    const copies = storages.map(({ length }) => new FLOATS[this.precision](length));
    for (const [n, storage] of storages.entries())
      await this.copy(
        storage.length,
        () => this.arrayOf(storage),
        () => copies[n],
      );
    return copies;
  }

  close(): void {
    if (this.isOpen) this.runtime.close();
    this.isOpen = false;
  }
}
