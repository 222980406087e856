import { formatBytes } from '../../base/errors.js';
import type { Block } from '../cpu/runtime.js';
import { CACHE_LINE_BYTES, SLACK_BYTES } from '../cpu/target.js';
import { DeviceError } from '../session.js';
import { MAX_PAGES } from './print.js';

const PAGE_BYTES = 65536;

/** The first bytes are the thread pool's. */
const RESERVED_BYTES = 1024;
export const HEAP_BYTES = (MAX_PAGES - 1) * PAGE_BYTES;

/** V8 reserves 10 GB of addresses around any Wasm memory, however small, so as to need no checks of bounds. */
export function reserveMemory(maximum: number, shared = false): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: 1, maximum, shared });
  } catch {
    throw new DeviceError(
      'the cpu back end was refused the 10 GB of address space that WebAssembly reserves; raise the address-space limit ' +
        '(ulimit -v), set NODE_OPTIONS=--disable-wasm-trap-handler, or use --backend reference',
    );
  }
}

/** A Wasm memory, handed out in zeroed blocks. */
export class Heap {
  readonly memory: WebAssembly.Memory;
  /** Blocks in use, by address. */
  private readonly blocks: Block[] = [{ address: 0, bytes: RESERVED_BYTES }];
  /** Memory past this was never handed out, so it is still zero, and the system has not had to supply it. */
  private untouched = RESERVED_BYTES;

  constructor(readonly shared: boolean) {
    this.memory = reserveMemory(MAX_PAGES, shared);
  }

  get bytes(): number {
    return this.memory.buffer.byteLength;
  }

  allocate(wanted: number): Block {
    const bytes = Math.max(1, Math.ceil(wanted / CACHE_LINE_BYTES)) * CACHE_LINE_BYTES;
    const endOf = (block: Block): number => block.address + block.bytes;
    const before = this.blocks.findIndex(
      (block, i) => (this.blocks[i + 1]?.address ?? Infinity) - endOf(block) >= bytes,
    );
    const block = { address: endOf(this.blocks[before]), bytes };
    this.reach(endOf(block) + SLACK_BYTES);
    // Shared memory is filled an item at a time, so the widest items are the quickest.
    new Float64Array(this.memory.buffer, block.address, Math.min(bytes, this.untouched - block.address) / 8).fill(0);
    this.untouched = Math.max(this.untouched, endOf(block));
    this.blocks.splice(before + 1, 0, block);
    return block;
  }

  free(blocks: ReadonlySet<Block>): void {
    const kept = this.blocks.filter((block) => !blocks.has(block));
    this.blocks.length = 0;
    for (const block of kept) this.blocks.push(block);
  }

  private reach(end: number): void {
    if (end <= this.bytes) return;
    const refusal = `the cpu back end needs ${formatBytes(end)} for the jobs now running`;
    if (end > HEAP_BYTES) throw new DeviceError(`${refusal}, and WebAssembly memory ends at 4 GiB`);
    // Growing interrupts every worker, so it is done in generous steps.
    const target = Math.min(HEAP_BYTES, end + Math.min(end, 2 ** 24));
    try {
      this.memory.grow(Math.ceil((target - this.bytes) / PAGE_BYTES));
    } catch {
      throw new DeviceError(`${refusal}, which the system refused`);
    }
  }
}
