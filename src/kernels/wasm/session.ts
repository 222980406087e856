/** The `cpu` back end: generated Wasm SIMD, on a pool of threads where memory can be shared. */
import type { FunctionBuilder } from '../cpu/code.js';
import type { Block, Job, Runtime } from '../cpu/runtime.js';
import { CpuSession, threadCount } from '../cpu/session.js';
import { type Target } from '../cpu/target.js';
import { giveWay, machineMemory } from '../platform.js';
import { DeviceError, type Precision, type Session } from '../session.js';
import { wasmTarget } from './features.js';
import { whyNoWasm } from './lack.js';
import { Pool, type Compiled } from './pool.js';

/** Workers are started only for a program of this much work; starting one costs the caller some 15 ms. */
const OPERATIONS_FOR_WORKERS = 2.5e6;
/** A Wasm memory cannot shrink, so one larger than this is dropped, with its threads, when its last session closes. */
const KEPT_HEAP_BYTES = 2 ** 27;

let current: { pool: Pool; sessions: number } | undefined;

class WasmRuntime implements Runtime<Compiled> {
  readonly threads: number;
  private readonly pool: Pool;
  private readonly blocks = new Set<Block>();
  private readonly kernels: Compiled[] = [];

  constructor(
    readonly target: Target,
    threads: number,
  ) {
    current ??= { pool: new Pool(), sessions: 0 };
    current.sessions++;
    this.pool = current.pool;
    this.threads = this.pool.heap.shared ? threads : 1;
  }

  get limit(): number {
    return this.pool.heap.limit;
  }

  allocate(bytes: number): Block {
    const block = this.pool.heap.allocate(bytes);
    this.blocks.add(block);
    return block;
  }

  locate({ address }: Block): [ArrayBufferLike, number] {
    return [this.pool.heap.memory.buffer, address];
  }

  async compile(functions: readonly FunctionBuilder[], operations: number): Promise<Compiled[]> {
    const started = operations >= OPERATIONS_FOR_WORKERS && this.pool.grow(this.threads);
    const compiled: Compiled[] = [];
    for (const code of functions) {
      compiled.push(this.pool.acquire(code));
      this.kernels.push(compiled.at(-1)!);
      await giveWay();
    }
    await started;
    return compiled;
  }

  run(job: Job<Compiled>): void {
    this.pool.run(job);
  }

  close(): void {
    this.pool.heap.free(this.blocks);
    this.pool.release(this.kernels);
    if (--current!.sessions === 0 && this.pool.heap.bytes > KEPT_HEAP_BYTES) {
      this.pool.close();
      current = undefined;
    }
  }
}

export async function openCpu(precision: Precision, threads?: number): Promise<Session> {
  const lack = whyNoWasm();
  if (lack) throw new DeviceError(`the cpu back end cannot run: ${lack}; or use backend 'auto'`);
  const [count, memory] = [await threadCount(threads), await machineMemory()];
  const runtime = new WasmRuntime(await wasmTarget(precision), count);
  return new CpuSession('cpu', { storageLength: 2 ** 29, totalBytes: Math.min(runtime.limit, memory) }, runtime);
}
