/** The rows of a tied factor depend on each other, so a sampler draws them in turn. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { isSparse } from '../../tensor/types.js';
import { onAnyRank } from '../plan/shard.js';
import type { Factor, Observed, Problem } from './problem.js';
import { storedValues } from './summary.js';

/** Whether every cell that has one position on both axes is missing. */
function lacksDiagonal({ data, indices, share }: Observed, a: number, b: number): boolean {
  const strides = rowMajorStrides(data.shape);
  const position = (axis: number, at: number): number =>
    (isSparse(data) ? data.coords[axis][at] : Math.floor(at / strides[axis]) % data.shape[axis]) +
    (indices[axis] === share?.split.index ? share.split.begin : 0);
  const diagonal = storedValues(data).filter((_, at) => position(a, at) === position(b, at));
  const cells = cellCount(data.shape) / Math.max(data.shape[a], data.shape[b]);
  return !(isSparse(data) && data.absent === 'zero' && diagonal.length < cells) && diagonal.every(Number.isNaN);
}

/** The index whose rows never multiply themselves in an observed cell. Given the others, such a row is gamma. */
export function tiedRowIndex({ ranks }: Problem, factor: Factor): string | undefined {
  const separates = (axis: number): boolean =>
    factor.places.every(({ observed, product, reference }) =>
      product.every((other) => {
        if (other.name !== factor.name || other === reference) return true;
        const [a, b] = [reference, other].map(({ indices }) => observed.indices.indexOf(indices[axis]));
        return a >= 0 && b >= 0 && a !== b && !onAnyRank(ranks, !lacksDiagonal(observed, a, b));
      }),
    );
  return factor.indices.find((_, axis) => separates(axis));
}
