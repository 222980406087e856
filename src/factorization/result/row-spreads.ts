/** The sds of rows that are kept as block means, with a few draws about each. */
import { contiguous, rowMajor } from '../../tensor/dense.js';
import type { Tensors } from '../problem/problem.js';
import { DRAWS_PER_BLOCK } from '../solvers/blocks.js';

export interface RowSpreads {
  /** Over [row, block, draw, k]: draws less their block's mean, in steps. They serve only for variances, so a byte is enough. */
  readonly spread: Int8Array;
  /** Over [row, k]: the size of a step. */
  readonly steps: Float32Array;
}

/** `names` are the factors that lie side by side along k, and `blocks` has their means. */
export function posteriorOfRows(
  blocks: readonly Tensors[],
  names: readonly string[],
  { spread, steps }: RowSpreads,
): Record<string, Tensors> {
  const [rows] = blocks[0][names[0]].shape;
  const [width, count] = [steps.length / rows, spread.length / steps.length];
  let end = 0;
  const posteriors = names.map((name) => {
    const means = blocks.map((block) => contiguous(block[name]));
    const [first, own] = [end, means[0].length / rows];
    end += own;
    const sd = new Float32Array(rows * own).map((_, at) => {
      const [row, k] = [Math.floor(at / own), first + (at % own)];
      let [total, squares] = [0, 0];
      for (const mean of means) total += mean[at];
      for (let n = 0; n < count; n++) {
        const mean = means[Math.floor(n / DRAWS_PER_BLOCK)][at] - total / means.length;
        squares += (mean + steps[row * width + k] * spread[(row * count + n) * width + k]) ** 2;
      }
      return Math.sqrt(squares / count);
    });
    return [name, { sd: rowMajor(sd, blocks[0][name].shape) }];
  });
  return Object.fromEntries(posteriors);
}
