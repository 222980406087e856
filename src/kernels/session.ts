/** The back-end contract. Solvers are written against it, and know no device. */
import { PolyadError } from '../base/errors.js';
import type { Floats } from '../tensor/types.js';
import type { Kernel } from './kernel.js';
import type { Storage } from './storage.js';

export type BackendName = 'webgpu' | 'native' | 'cpu' | 'webgl' | 'reference';

export type Precision = 'f32' | 'f64';
export const FLOATS = { f32: Float32Array, f64: Float64Array };

/** Kernels made ready to run, in order, any number of times. */
export interface Program {
  /** Runs the kernels `times` times over. The work may still be queued when this resolves; `read` waits for it. */
  run(times?: number): Promise<void>;
}

export interface SessionLimits {
  /** The most items of one storage. The planner splits data into parts that fit. */
  readonly storageLength: number;
  /** The most bytes of all storages together. */
  readonly totalBytes: number;
}

/** One job's memory and programs on one back end. Sessions that are open together do not disturb each other. */
export interface Session {
  readonly backend: BackendName;
  /** Of its float storages and its arithmetic. */
  readonly precision: Precision;
  /** What runs the kernels, such as "avx2 8×f32 fma". Another target may add in another order, and so give other bits. */
  readonly target: string;
  readonly limits: SessionLimits;
  /** Allocates and fills the storages that are new to the session, and builds all that running the kernels needs. */
  compile(kernels: readonly Kernel[]): Promise<Program>;
  /** Replaces the start of a storage, after the work that is already queued. */
  write(storage: Storage, values: ArrayLike<number>): void;
  /** The same, for a back end whose copy would hold up the event loop. */
  writeInTurns?(storage: Storage, values: Floats): Promise<void>;
  /** Copies of float storages, after the work that is already queued. A device error is thrown here at the latest. */
  read(storages: readonly Storage[]): Promise<Floats[]>;
  /**
   * For a back end where a read stops the device. It takes the copies now, and the next `read` brings them along. The
   * function that it gives fetches them, and waits only if there has been no such read.
   */
  readLater?(storages: readonly Storage[]): () => Promise<Floats[]>;
  /** Frees everything. Nothing that the session started keeps the process alive afterwards. */
  close(): void;
}

/** The back end is missing, too small for the job, or failed. Another back end may still run the job. */
export class DeviceError extends PolyadError {}

/** The job was refused before it began, as it needs more memory than the back end has. */
export class TooLargeError extends DeviceError {}

/** The native back end lacks a compiler, or a place for what that makes. The `cpu` back end needs neither. */
export class ToolError extends DeviceError {}
