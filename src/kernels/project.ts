/** The nearest point of a set, for each of `count` lines of `size` numbers that lie one after another. */
import type { KernelBase } from './storage.js';

/**
 * The input is the lines. The first output takes their projections, and may be the same view.
 *
 * - `'simplex'`: the lines less the shift at which their positive parts sum to 1, clipped at zero. The shift is found by
 *   Newton's method, which ends in a few passes (Michelot 1986).
 * - `'unimodal'`: the nearest line that rises and then falls, and has nothing under `least`. Pooling adjacent violators gives
 *   the best rising line for every prefix, and from the other end for every suffix; the best pair is taken (Stout 2008).
 *   The second output is room for that, `ROOM` × `size` numbers a line, with any contents.
 */
export interface ProjectKernel extends KernelBase {
  readonly kind: 'project';
  readonly set: 'simplex' | 'unimodal';
  readonly count: number;
  readonly size: number;
  readonly least: number;
}

/** From each end and for each prefix, the room holds the mean and the length of its last pool, and its squared error. */
export const [MEAN, LENGTH, ERROR, RECORD] = [0, 1, 2, 3];
export const ROOM = 2 * RECORD;

/** As `least`, no bound at all. */
export const UNBOUNDED = -1e37;
