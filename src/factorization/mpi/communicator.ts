/** Collective operations over typed arrays. Each but `addLater` blocks until all ranks have called it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { deserialize, serialize } from 'node:v8';
import { PolyadError } from '../../base/errors.js';
import type { Floats } from '../../tensor/types.js';
import { launchOf } from './launcher.js';
import { loadLibrary, THREAD_FUNNELED, type Handle, type Library } from './library.js';

type Items = Floats | Uint32Array | Uint8Array;

/** How long a rank that has failed waits to learn whether all have, before it ends the job alone. */
const WAIT_FOR_FAILURES_MS = 2000;
const POLL_MS = 5;
/** A long sum takes several rounds of messages, and each may wait for a poll. */
const SUM_POLL_MS = 1;

/** Where each of a list of lengths starts, if they are laid end to end, and lastly where they end. */
export function startsOf(counts: ArrayLike<number>): Uint32Array {
  const starts = new Uint32Array(counts.length + 1);
  for (let n = 0; n < counts.length; n++) starts[n + 1] = starts[n] + counts[n];
  return starts;
}

export function emptyLike<T extends Items>(items: T, length: number): T {
  return new (items.constructor as new (length: number) => T)(length);
}

export class Communicator {
  readonly rank: number;
  readonly size: number;
  /** Shows a failure that ends the job from this rank. */
  report = (message: string): void => console.error(`polyad: ${message}`);
  /** Ranks that fail meet on the world's communicator, so all other work has one of its own. */
  private handle: Handle;
  private isClosed = false;
  /** The sums under way, by their requests. MPI writes into the arrays, so they must stay alive even after a failure. */
  private readonly sums = new Map<object, Floats>();
  private poller?: NodeJS.Timeout;

  constructor(private readonly mpi: Library) {
    const answer = new Int32Array(1);
    mpi.Init_thread(null, null, THREAD_FUNNELED, answer);
    mpi.Comm_rank(mpi.world, answer);
    this.rank = answer[0];
    mpi.Comm_size(mpi.world, answer);
    this.size = answer[0];
    this.handle = this.duplicate();
  }

  private duplicate(): Handle {
    const copy = new this.mpi.Handles(1);
    this.mpi.Comm_dup(this.mpi.world, copy);
    return copy[0];
  }

  private typeOf(items: Items): Handle {
    return this.mpi[items[Symbol.toStringTag]];
  }

  /** Replaces each number by its sum over the ranks. */
  add<T extends Floats>(values: T): T {
    this.mpi.Allreduce(this.mpi.inPlace, values, values.length, this.typeOf(values), this.mpi.sum, this.handle);
    return values;
  }

  /** Begins the same, and gives the function that waits for it. The array must be left alone until then. */
  addLater<T extends Floats>(values: T): () => T {
    const { mpi, sums } = this;
    const request = new mpi.Handles(1);
    mpi.Iallreduce(mpi.inPlace, values, values.length, this.typeOf(values), mpi.sum, this.handle, request);
    sums.set(request, values);
    this.pollSums();
    return () => {
      if (sums.delete(request)) mpi.Wait(request, mpi.noStatus);
      return values;
    };
  }

  /** A sum moves on only within calls to MPI. Without these, a rank that awaits its data would hold up the others. */
  private pollSums(): void {
    const { mpi, sums } = this;
    const isDone = new Int32Array(1);
    for (const request of sums.keys()) {
      mpi.Test(request, isDone, mpi.noStatus);
      if (isDone[0]) sums.delete(request);
    }
    clearTimeout(this.poller);
    if (sums.size) this.poller = setTimeout(() => this.isClosed || this.pollSums(), SUM_POLL_MS).unref();
  }

  total(value: number): number {
    return this.add(Float64Array.of(value))[0];
  }

  /** Returns once every rank has got here. */
  wait(): void {
    this.mpi.Barrier(this.handle);
  }

  /** Fills the items with those of the `root` rank. */
  broadcast(items: Items, root: number): void {
    this.mpi.Bcast(items, items.length, this.typeOf(items), root, this.handle);
  }

  /** Each rank's plain data in turn, so that only one need be held at a time. Take them all. */
  *eachRanks<T>(value: T): Generator<T> {
    const own = serialize(value);
    const lengths = this.add(new Float64Array(this.size).fill(own.length, this.rank, this.rank + 1));
    for (const [root, length] of lengths.entries()) {
      const bytes = root === this.rank ? own : Buffer.alloc(length);
      this.broadcast(bytes, root);
      yield deserialize(bytes);
    }
  }

  gather<T>(value: T): T[] {
    return [...this.eachRanks(value)];
  }

  /** The plain data that the first rank makes. */
  fromFirst<T>(make: () => T): T {
    const own = this.rank ? undefined : make();
    const [first] = this.gather(own);
    return own ?? first!;
  }

  /** Sends the first `counts[0]` items to rank 0, and so on. Gives what was sent here, in the order of the ranks. */
  exchange<T extends Items>(items: T, counts: Uint32Array): T {
    const { mpi, handle } = this;
    const arriving = new Uint32Array(this.size);
    mpi.Alltoall(counts, 1, mpi.Uint32Array, arriving, 1, mpi.Uint32Array, handle);
    const length = arriving.reduce((a, b) => a + b);
    if (Math.max(length, items.length) >= 2 ** 31) {
      throw new PolyadError('one rank would hold 2³¹ entries or more, which MPI cannot count; use more ranks');
    }
    const received = emptyLike(items, length);
    const type = this.typeOf(items);
    mpi.Alltoallv(items, counts, startsOf(counts), type, received, arriving, startsOf(arriving), type, handle);
    return received;
  }

  private async allHaveFailed(): Promise<boolean> {
    const [request, isDone] = [new this.mpi.Handles(1), new Int32Array(1)];
    this.mpi.Ibarrier(this.mpi.world, request);
    for (const end = performance.now() + WAIT_FOR_FAILURES_MS; performance.now() < end; await sleep(POLL_MS)) {
      this.mpi.Test(request, isDone, this.mpi.noStatus);
      if (isDone[0]) return true;
    }
    return false;
  }

  /**
   * Runs work that all ranks do together. If it fails on all of them, it fails as usual. If on only some, the others
   * would wait for ever, so the failure is shown and the job is ended.
   */
  async together<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isExpected = error instanceof PolyadError;
      const message = isExpected ? error.message : String((error as Error)?.stack ?? error);
      if (!(await this.allHaveFailed())) {
        this.report(`rank ${this.rank}: ${message}`);
        this.mpi.Abort(this.mpi.world, 1);
      }
      // The ranks may have stopped at different places, leaving messages that no one took.
      this.handle = this.duplicate();
      const messages = this.gather(message);
      throw isExpected ? new PolyadError(byRank(messages.map((each) => [each])).join('\n')) : error;
    }
  }

  /** Ends MPI, once every rank has got here. */
  close(): void {
    if (!this.isClosed) this.mpi.Finalize();
    this.isClosed = true;
  }
}

/** Each message once, under the first rank that has it unless all have. */
export function byRank(lists: readonly (readonly string[])[]): string[] {
  return [...new Set(lists.flat())].map((message) => {
    const has = lists.map((list) => list.includes(message));
    return has.every(Boolean) ? message : `rank ${has.indexOf(true)}: ${message}`;
  });
}

async function start(): Promise<Communicator> {
  const { family, signOfOthers } = launchOf(process.env);
  const library = await loadLibrary(family);
  const world = new Communicator(library);
  // After a failure the others may never come to close, and the launcher ends them when this process is gone.
  process.on('exit', (status) => status === 0 && world.close());
  if (signOfOthers && world.size === 1) {
    const protocol = library.family === 'MPICH' ? 'pmi2' : 'pmix';
    throw new PolyadError(
      `several processes were started (${signOfOthers}), but ${library.family} (${library.file}) sees each alone; ` +
        `start them with its own mpirun or with srun --mpi=${protocol}, or set POLYAD_MPI_LIBRARY to the launcher's libmpi`,
    );
  }
  return world;
}

let started: Promise<Communicator> | undefined;

/** MPI can start only once in a process. */
export function openWorld(): Promise<Communicator> {
  return (started ??= start());
}
