import { formatBytes } from '../../base/errors.js';
import type { Block } from '../cpu/runtime.js';
import { CACHE_LINE_BYTES, SLACK_BYTES } from '../cpu/target.js';
import { isNode } from '../platform.js';
import { DeviceError } from '../session.js';
import { MAX_PAGES } from './print.js';

const PAGE_BYTES = 65536;

/** The first bytes are the thread pool's. */
const RESERVED_BYTES = 1024;

interface Kind {
  readonly maximum: number;
  readonly shared: boolean;
}

/** V8 reserves 10 GB of addresses around any Wasm memory, however small, so as to need no checks of bounds. */
const REFUSED_IN_NODE =
  'the cpu back end was refused the 10 GB of address space that WebAssembly reserves; raise the address-space limit ' +
  '(ulimit -v), set NODE_OPTIONS=--disable-wasm-trap-handler, or use --backend reference';
const REFUSED_IN_A_PAGE =
  "the browser refused the cpu back end any WebAssembly memory; close other pages, or use backend 'reference'";

/** A memory of the first kind that the engine grants. */
export function reserveMemory(kinds: readonly Kind[]): Kind & { memory: WebAssembly.Memory } {
  for (const kind of kinds) {
    try {
      return { ...kind, memory: new WebAssembly.Memory({ initial: 1, ...kind }) };
    } catch {
      continue;
    }
  }
  throw new DeviceError(isNode ? REFUSED_IN_NODE : REFUSED_IN_A_PAGE);
}

/**
 * Maxima in pages, from 4 GiB down to 16 MiB. A shared memory reserves its whole maximum at once, which iOS refuses above
 * 1 GiB. Down to there threads are worth more than room, and below it room comes first.
 */
const MAXIMA = [[1, 2, 4], [8], [16], [32], [64], [128], [256]].map((parts) => parts.map((part) => MAX_PAGES / part));

function kindsToTry(): Kind[] {
  const canShare = typeof SharedArrayBuffer !== 'undefined' && globalThis.crossOriginIsolated !== false;
  const sharing = canShare ? [true, false] : [false];
  return MAXIMA.flatMap((maxima) => sharing.flatMap((shared) => maxima.map((maximum) => ({ maximum, shared }))));
}

/** A Wasm memory, handed out in zeroed blocks. */
export class Heap {
  readonly memory: WebAssembly.Memory;
  readonly shared: boolean;
  /** The most bytes that it can grow to. */
  readonly limit: number;
  /** Blocks in use, by address. */
  private readonly blocks: Block[] = [{ address: 0, bytes: RESERVED_BYTES }];
  /** Memory past this was never handed out, so it is still zero, and the system has not had to supply it. */
  private untouched = RESERVED_BYTES;

  constructor() {
    const { memory, shared, maximum } = reserveMemory(kindsToTry());
    [this.memory, this.shared, this.limit] = [memory, shared, (maximum - 1) * PAGE_BYTES];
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
    if (end > this.limit)
      throw new DeviceError(`${refusal}, and its WebAssembly memory ends at ${formatBytes(this.limit)}`);
    // Growing interrupts every worker, so it is done in generous steps.
    const target = Math.min(this.limit, end + Math.min(end, 2 ** 24));
    try {
      this.memory.grow(Math.ceil((target - this.bytes) / PAGE_BYTES));
    } catch {
      throw new DeviceError(`${refusal}, which the system refused`);
    }
  }
}
