/**
 * What a recommender keeps of the chain for each user or item: a row's mean in each block, and a few draws about each.
 */
import { concatenate } from '../../base/arrays.js';
import { overEach, overRuns, pausable, type Work } from '../../base/work.js';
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

/** The rows of a point estimate have an empty `spread` and no `steps`. */
export interface Rows extends RowSpreads {
  /** Over [row, block, k]. */
  readonly means: Float32Array;
}

export interface Row {
  readonly rows: Rows;
  readonly at: number;
}

export interface Moments {
  readonly mean: number;
  readonly variance: number;
}

/** Over [block, k]. */
export function meansOf({ blocks, width }: RowLayout, { rows, at }: Row): Float32Array {
  return rows.means.subarray(at * blocks * width, (at + 1) * blocks * width);
}

/** Some rows' values in one block, each row-major over [row, k]. */
export interface BlockOfRows {
  readonly mean: Floats;
  readonly draws: readonly Floats[];
}

/** The rows of a point estimate's factor, with zero in the place of the bias. */
export function pointBlock(factor: Floats, rank: number): BlockOfRows {
  const mean = new Float32Array((factor.length / rank) * (rank + 1));
  for (let row = 0; row * rank < factor.length; row++)
    mean.set(factor.subarray(row * rank, (row + 1) * rank), row * (rank + 1));
  return { mean, draws: [] };
}

export const packRows = pausable(function* (blocks: readonly BlockOfRows[], width: number): Work<Rows> {
  const { length } = blocks[0].mean;
  const steps = new Float32Array(blocks[0].draws.length && length);
  for (const { mean, draws } of blocks) {
    for (const draw of draws) {
      yield* overRuns(steps.length, (from, to) => {
        for (let n = from; n < to; n++) steps[n] = Math.max(steps[n], Math.abs(draw[n] - mean[n]) / LARGEST_STEP);
      });
    }
  }
  const means = new Float32Array(length * blocks.length);
  const spread = new Int8Array(means.length * blocks[0].draws.length);
  yield* overEach(length / width, (row) => {
    const first = row * width;
    let nextMean = first * blocks.length;
    let nextDraw = nextMean * blocks[0].draws.length;
    for (const { mean, draws } of blocks) {
      for (let n = first; n < first + width; n++) means[nextMean++] = mean[n];
      for (const draw of draws) {
        for (let n = first; n < first + width; n++)
          spread[nextDraw++] = steps[n] && Math.round((draw[n] - mean[n]) / steps[n]);
      }
    }
  });
  return { means, spread, steps };
});

export function unpackRows({ means, spread, steps }: Rows, { blocks, width }: RowLayout): BlockOfRows[] {
  const empty = new Float32Array(means.length / blocks);
  return Array.from({ length: blocks }, (_, block) => {
    const cell = (n: number): number => Math.floor(n / width) * blocks + block;
    const mean = empty.map((_, n) => means[cell(n) * width + (n % width)]);
    const draws = Array.from({ length: steps.length && DRAWS_PER_BLOCK }, (_, draw) =>
      mean.map((value, n) => value + steps[n] * spread[(cell(n) * DRAWS_PER_BLOCK + draw) * width + (n % width)]),
    );
    return { mean, draws };
  });
}

/** Some rows, one after another. There must be one. */
export function joinRows(list: readonly Row[], { blocks, width }: RowLayout): Rows {
  const join = <T extends Float32Array | Int8Array>(part: (rows: Rows) => T, length: number): T =>
    concatenate<T>(list.map(({ rows, at }) => part(rows).subarray(at * length, (at + 1) * length)) as [T, ...T[]]);
  return {
    means: join(({ means }) => means, blocks * width),
    spread: join(({ spread }) => spread, blocks * width * DRAWS_PER_BLOCK),
    steps: join(({ steps }) => steps, width),
  };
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
  { rows: users, at: user }: Row,
  { rows: items, at: item }: Row,
): Moments {
  const [last, draws] = [width - 1, users.steps.length && DRAWS_PER_BLOCK];
  const { means: userMeans, spread: userSpread, steps: userSteps } = users;
  const { means: itemMeans, spread: itemSpread, steps: itemSteps } = items;
  let [mean, drawSum, drawSquares] = [0, 0, 0];
  for (let block = 0; block < blocks; block++) {
    const p = (user * blocks + block) * width;
    const q = (item * blocks + block) * width;
    mean += userMeans[p + last] + itemMeans[q + last];
    for (let k = 0; k < last; k++) mean += userMeans[p + k] * itemMeans[q + k];
    for (let draw = 0; draw < draws; draw++) {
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
  return { mean, variance: draws && Math.max(variance, 0) };
}
