/** The rows of a tied factor depend on each other, so a sampler draws them in turn. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { isSparse, type Tensor } from '../../tensor/types.js';
import { ModelError } from '../language/model.js';
import type { Factor, Problem } from '../problem/problem.js';
import { storedValues } from '../problem/summary.js';

/** Whether every cell that has one position on both axes is missing. */
function lacksDiagonal(data: Tensor, a: number, b: number): boolean {
  const strides = rowMajorStrides(data.shape);
  const position = (axis: number, at: number): number =>
    isSparse(data) ? data.coords[axis][at] : Math.floor(at / strides[axis]) % data.shape[axis];
  const diagonal = storedValues(data).filter((_, at) => position(a, at) === position(b, at));
  const hasZeros = isSparse(data) && data.absent === 'zero' && diagonal.length < cellCount(data.shape) / data.shape[a];
  return !hasZeros && diagonal.every(Number.isNaN);
}

/** The axis whose rows never multiply themselves in an observed cell. Given the others, such a row is gamma. */
export function tiedRowAxis({ model }: Problem, factor: Factor): number {
  const separates = (axis: number): boolean =>
    factor.places.every(({ observed, product, reference }) =>
      product.every((other) => {
        if (other.name !== factor.name || other === reference) return true;
        const [a, b] = [reference, other].map(({ indices }) => observed.indices.indexOf(indices[axis]));
        return a >= 0 && b >= 0 && a !== b && lacksDiagonal(observed.data, a, b);
      }),
    );
  const axis = factor.indices.findIndex((_, each) => separates(each));
  if (axis >= 0) return axis;
  const reason = `method 'gibbs' cannot draw ${factor.name}, since a row of it multiplies itself`;
  throw new ModelError(model.text, factor.at, `${reason}; mark the data's diagonal as missing, or use method 'vb'`);
}
