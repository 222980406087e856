/**
 * Splits each entry's count among the terms of a sum of products, by a multinomial draw, and tallies where the counts fall.
 * Tallies are whole numbers, so the order in which they are added up does not matter.
 *
 * The terms are numbered product by product, each row-major over its shape. An entry's uniform number k is
 * `unitInterval(mix(mix(key, entry), k))`, where `key` is `mix` folded over the three keys, from 0.
 *
 * - Count k falls to the first term whose running sum exceeds uniform k × the whole sum.
 * - A count above `mostPlaced` is split by binomial draws instead, from the last term to the second, each by `BINOMIAL_STEP`
 *   until no trial is left. A step takes the next three uniforms.
 * - An entry whose terms are all zero gives nothing.
 */
import { cellCount } from '../tensor/shape.js';
import { binomialStep } from './formulas/draws.js';
import { input } from './formulas/expr.js';
import type { KernelBase } from './storage.js';

export interface TalliedProduct {
  /** The sizes of the axes that it sums over. */
  readonly shape: readonly number[];
  /** Places among the inputs. Each has a stride for each axis of the entries, and then for each of `shape`. */
  readonly operands: readonly number[];
  /** Places among the outputs. Each has a stride for the part, and then strides as an operand has. */
  readonly tallies: readonly number[];
}

/**
 * The inputs are the counts, three keys that are whole numbers below 2^24, a list of coordinates for each axis, and the operands.
 * Counts are added to what the tallies hold. Those come in `parts` copies, so that threads need not share one: which copy
 * takes an entry's counts is the back end's affair.
 */
export interface AllocateKernel extends KernelBase {
  readonly kind: 'allocate';
  readonly entries: number;
  readonly axes: number;
  readonly parts: number;
  readonly products: readonly TalliedProduct[];
}

export const COUNTS = 0;
export const KEYS = [1, 2, 3];
export const FIRST_COORDS = 4;

/** From the trials, their chance and three uniforms: the trials left, their chance, and the successes. */
export const BINOMIAL_STEP = binomialStep(input(0), input(1), [input(2), input(3), input(4)]);

export function termCount({ products }: Pick<AllocateKernel, 'products'>): number {
  return products.reduce((total, { shape }) => total + cellCount(shape), 0);
}

/** A binomial draw costs about as much as placing 64 counts one at a time. */
export const mostPlaced = (kernel: Pick<AllocateKernel, 'products'>): number => 64 * (termCount(kernel) - 1);
