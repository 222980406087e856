/** The `native` back end: generated C, compiled for the processor at hand, on threads and in memory of its own. */
import { formatBytes } from '../../base/errors.js';
import type { FunctionBuilder } from '../cpu/code.js';
import type { Block, Job, Runtime } from '../cpu/runtime.js';
import { CpuSession, threadCount } from '../cpu/session.js';
import { CACHE_LINE_BYTES, FLOAT_BYTES, SLACK_BYTES, type Target } from '../cpu/target.js';
import { machineMemory } from '../platform.js';
import { DeviceError, type Precision, type Session } from '../session.js';
import { nativeTarget } from './compiler.js';
import { openToolchain, type Library, type Toolchain } from './toolchain.js';

/** Node 20 makes no buffer of over 4 GiB. Longer data is cut into several storages. */
const LONGEST_STORAGE_BYTES = 2 ** 32;

export class NativeRuntime implements Runtime<number> {
  private readonly allocations: number[] = [];
  private readonly buffers = new Map<Block, ArrayBuffer>();
  private readonly libraries = new Set<Library>();
  private pool = 0;

  constructor(
    private readonly toolchain: Toolchain,
    readonly target: Target,
    readonly threads: number,
  ) {}

  allocate(bytes: number): Block {
    const start = this.toolchain.support.allocate(CACHE_LINE_BYTES + bytes + SLACK_BYTES);
    if (!start)
      throw new DeviceError(`the native back end needs another ${formatBytes(bytes)}, which the system refused`);
    this.allocations.push(start);
    return { address: CACHE_LINE_BYTES * Math.ceil(start / CACHE_LINE_BYTES), bytes };
  }

  locate(block: Block): [ArrayBuffer, number] {
    if (!this.buffers.has(block)) {
      const { koffi } = this.toolchain.system;
      this.buffers.set(block, block.bytes ? koffi.view(BigInt(block.address), block.bytes) : new ArrayBuffer(0));
    }
    return [this.buffers.get(block)!, 0];
  }

  compile(functions: readonly FunctionBuilder[]): Promise<number[]> {
    return this.toolchain.compile(functions, this.libraries);
  }

  run({ kernel, addresses, first, tasks, batches, scratch, scratchBytes, threads }: Job<number>): void {
    const { support } = this.toolchain;
    const pool = threads > 1 ? (this.pool ||= support.start(this.threads)) : 0;
    support.run(pool, kernel, addresses, first, tasks, batches, scratch, scratchBytes);
  }

  close(): void {
    const { support } = this.toolchain;
    if (this.pool) support.stop(this.pool);
    this.buffers.clear();
    for (const start of this.allocations) support.free(start);
    this.toolchain.release(this.libraries);
  }
}

export async function openNative(precision: Precision, threads?: number): Promise<Session> {
  const count = await threadCount(threads);
  const toolchain = await openToolchain();
  // The system would promise more than it has, and end the process when that was used. The data is already in this one.
  const totalBytes = Math.max(0, (await machineMemory()) - process.memoryUsage.rss());
  const limits = { storageLength: LONGEST_STORAGE_BYTES / FLOAT_BYTES[precision], totalBytes };
  return new CpuSession(
    'native',
    limits,
    new NativeRuntime(toolchain, nativeTarget(toolchain.processor, precision), count),
  );
}
