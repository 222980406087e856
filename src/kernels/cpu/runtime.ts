/** What a CPU session asks of the thing that runs its functions: a Wasm instance, or compiled C. */
import type { FunctionBuilder } from './code.js';
import type { Target } from './target.js';

export interface Block {
  readonly address: number;
  readonly bytes: number;
}

/** Part of a kernel. Threads claim its batches, each of which is an equal share of the tasks. */
export interface Job<Compiled> {
  readonly kernel: Compiled;
  readonly addresses: number;
  /** The job is this many tasks, from the first. */
  readonly first: number;
  readonly tasks: number;
  readonly batches: number;
  /** Thread t has `scratchBytes` bytes at `scratch + t × scratchBytes`. */
  readonly scratch: number;
  readonly scratchBytes: number;
  readonly threads: number;
}

/** The count of a job's unclaimed batches shares a word with its number. */
export const BATCH_BITS = 12;
export const MAX_BATCHES = 2 ** BATCH_BITS - 1;

/** It serves one session. */
export interface Runtime<Compiled> {
  readonly target: Target;
  readonly threads: number;
  /** Zeroed memory that starts on a cache line, so that rows of 16 or 32 floats straddle none. `SLACK_BYTES` follow it. */
  allocate(bytes: number): Block;
  /** A buffer that holds the block, and its place there. It may serve only until the next allocation. */
  locate(block: Block): [buffer: ArrayBufferLike, byteOffset: number];
  /** Makes functions ready for a program of so many operations. */
  compile(functions: readonly FunctionBuilder[], operations: number): Promise<Compiled[]>;
  run(job: Job<Compiled>): void;
  /** Gives back the memory, the functions and the threads. */
  close(): void;
}
