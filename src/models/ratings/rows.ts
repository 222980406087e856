/**
 * What a recommender keeps of the chain for each user or item: a row's mean in each block, and a few draws about each.
 */
import { concatenate } from '../../base/arrays.js';
import type { RowSpreads } from '../../factorization/result/row-spreads.js';
import { DRAWS_PER_BLOCK, LARGEST_STEP } from '../../factorization/solvers/blocks.js';
import type { Floats } from '../../tensor/types.js';
import type { Side } from './ratings.js';

/** The factors that a side's rows hold. */
export function rowNames(side: Side, width: number): string[] {
  return (side === 'user' ? ['P', 'b'] : ['Q', 'c']).slice(width > 1 ? 0 : 1);
}

export interface RowLayout {
  readonly blocks: number;
  /** The rank, and one more for the bias, which comes last. */
  readonly width: number;
}

export interface Rows extends RowSpreads {
  /** Over [row, block, k]. */
  readonly means: Float32Array;
}

/** Some rows' values in one block, each row-major over [row, k]. */
export interface BlockOfRows {
  readonly mean: Floats;
  readonly draws: readonly Floats[];
}

export function packRows(blocks: readonly BlockOfRows[], width: number): Rows {
  const steps = new Float32Array(blocks[0].mean.length);
  for (const { mean, draws } of blocks) {
    for (const draw of draws) {
      for (let n = 0; n < steps.length; n++) steps[n] = Math.max(steps[n], Math.abs(draw[n] - mean[n]) / LARGEST_STEP);
    }
  }
  const means = new Float32Array(steps.length * blocks.length);
  const spread = new Int8Array(means.length * DRAWS_PER_BLOCK);
  for (let first = 0, nextMean = 0, nextDraw = 0; first < steps.length; first += width) {
    for (const { mean, draws } of blocks) {
      for (let n = first; n < first + width; n++) means[nextMean++] = mean[n];
      for (const draw of draws) {
        for (let n = first; n < first + width; n++)
          spread[nextDraw++] = steps[n] && Math.round((draw[n] - mean[n]) / steps[n]);
      }
    }
  }
  return { means, spread, steps };
}

/** `rows` with row n of `others` put at `places[n]`, which may lie past its end. */
export function placeRows(rows: Rows, others: Rows, places: readonly number[]): Rows {
  if (!places.length) return rows;
  const count = places.reduce((most, place) => Math.max(most, place)) + 1;
  const place = <T extends Float32Array | Int8Array>(own: T, added: T): T => {
    const length = added.length / places.length;
    const all = concatenate<T>([own, new Int8Array(Math.max(0, count * length - own.length))]);
    places.forEach((row, n) => all.set(added.subarray(n * length, (n + 1) * length), row * length));
    return all;
  };
  return {
    means: place(rows.means, others.means),
    spread: place(rows.spread, others.spread),
    steps: place(rows.steps, others.steps),
  };
}

/** The mean and variance of p·q + b + c for one user and one item. */
export function momentsOf(
  { blocks, width }: RowLayout,
  users: Rows,
  user: number,
  items: Rows,
  item: number,
): { mean: number; variance: number } {
  const last = width - 1;
  const { means: userMeans, spread: userSpread, steps: userSteps } = users;
  const { means: itemMeans, spread: itemSpread, steps: itemSteps } = items;
  let [mean, drawSum, drawSquares] = [0, 0, 0];
  for (let block = 0; block < blocks; block++) {
    const p = (user * blocks + block) * width;
    const q = (item * blocks + block) * width;
    mean += userMeans[p + last] + itemMeans[q + last];
    for (let k = 0; k < last; k++) mean += userMeans[p + k] * itemMeans[q + k];
    for (let draw = 0; draw < DRAWS_PER_BLOCK; draw++) {
      const dp = p * DRAWS_PER_BLOCK + draw * width;
      const dq = q * DRAWS_PER_BLOCK + draw * width;
      let value = 0;
      for (let k = 0; k < width; k++) {
        const x = userMeans[p + k] + userSteps[user * width + k] * userSpread[dp + k];
        const y = itemMeans[q + k] + itemSteps[item * width + k] * itemSpread[dq + k];
        value += k < last ? x * y : x + y;
      }
      drawSum += value;
      drawSquares += value * value;
    }
  }
  mean /= blocks;
  const variance = (drawSquares - 2 * mean * drawSum) / (blocks * DRAWS_PER_BLOCK) + mean * mean;
  return { mean, variance: Math.max(variance, 0) };
}
