import type { Precision } from '../session.js';

/** What the generator knows of the machine that will run its code. */
export interface Target {
  /** Kernels for targets of one name give the same bits. */
  readonly name: string;
  readonly precision: Precision;
  /** Floats in the widest vector. */
  readonly lanes: number;
  readonly pointerBytes: 4 | 8;
  /** Vector registers that a tile may fill with sums. The others hold its operands. */
  readonly accumulators: number;
  /** Whether a multiply-add is one instruction, which rounds once. */
  readonly isFused: boolean;
  readonly canPrefetch: boolean;
}

export const FLOAT_BYTES = { f32: 4, f64: 8 };
export const INDEX_BYTES = 4;
export const CACHE_LINE_BYTES = 64;
/** A kernel may read this far past the end of any array, for a whole vector or for the entries ahead. It writes nothing there. */
export const SLACK_BYTES = 256;

export function targetOf(machine: string, vectorBytes: number, traits: Omit<Target, 'name' | 'lanes'>): Target {
  const lanes = vectorBytes / FLOAT_BYTES[traits.precision];
  return { ...traits, lanes, name: `${machine} ${lanes}×${traits.precision}${traits.isFused ? ' fma' : ''}` };
}

/** The processor's own prefetcher takes over in a row longer than this. */
const MOST_LINES_AHEAD = 8;

/** An item in each cache line of a row, which has this shape and strides, and starts at some multiple of each of `rowStrides`. */
export function linesOf(
  { precision }: Target,
  shape: readonly number[],
  strides: readonly number[],
  rowStrides: readonly number[],
): number[] {
  const line = CACHE_LINE_BYTES / FLOAT_BYTES[precision];
  const length = shape.reduce((span, size, axis) => span + Math.max(0, size - 1) * strides[axis], 1);
  const items = Array.from({ length: Math.min(Math.ceil(length / line), MOST_LINES_AHEAD) }, (_, k) => k * line);
  const mayStraddle = rowStrides.some((stride) => stride % Math.min(line, 2 ** Math.ceil(Math.log2(length))));
  return mayStraddle ? [...items, length - 1] : items;
}

/** Floats in 128 bits: the narrowest vector, and the span within which shuffles are cheap. */
export const leastLanes = ({ precision }: Target): number => 16 / FLOAT_BYTES[precision];

/** The narrowest of the target's vectors that holds `length` floats, or else its widest. */
export function lanesFor(target: Target, length: number): number {
  return Math.min(target.lanes, Math.max(leastLanes(target), 2 ** Math.ceil(Math.log2(length || 1))));
}
