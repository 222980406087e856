/**
 * The one-step row of an id of which nothing is known. The mean row does not serve: most of its partners' cells were
 * imputed, and lie nearer to the mean of all ratings than those partners' own ratings do.
 */
import { countsOf } from '../../../base/arrays.js';
import { addScaled, dot, solveSymmetric } from '../../../math/linalg.js';
import type { SparseTensor } from '../../../tensor/types.js';
import { otherSide, SIDES, type Side } from '../ratings.js';
import { LIFT } from './one-step.js';
import { meanRow, type Product } from './thresholded.js';

/** An id's cold row is worth about this many ratings: the usual ratio of their noise to the variance among ids' means. */
export const PRIOR_RATINGS = 5;

/** The one row that best predicts all the ratings. Each partner has a few more, as the mean row predicts them. */
export function typicalRow(R: SparseTensor, product: Product, side: Side): Float64Array {
  const [{ rank, [otherSide(side)]: partners }, axis] = [product, SIDES.indexOf(otherSide(side))];
  const [counts, sums] = [countsOf(R.coords[axis], R.shape[axis]), new Float64Array(R.shape[axis])];
  R.values.forEach((rating, entry) => (sums[R.coords[axis][entry]] += LIFT + rating));
  const [row, matrix, pull] = [meanRow(product, side), new Float64Array(rank * rank), new Float64Array(rank)];
  counts.forEach((count, partner) => {
    const q = partners.subarray(partner * rank, (partner + 1) * rank);
    addScaled(pull, q, sums[partner] - count * dot(row, q));
    q.forEach((value, i) => addScaled(matrix.subarray(i * rank, (i + 1) * rank), q, (count + PRIOR_RATINGS) * value));
  });
  return addScaled(row, solveSymmetric(matrix, pull, rank));
}
