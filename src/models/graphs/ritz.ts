/** The eigenpairs of a symmetric matrix A within the span of some vectors Q (Rayleigh-Ritz), from two small matrices. */
import { congruence, multiply, symmetricEigen, transpose } from '../../math/linalg.js';

/** Unit vectors whose Gram matrix has an eigenvalue below this are dependent, as far as sums in f32 can tell. */
const DEPENDENT = 1e-4;

export interface RitzPairs {
  /** The largest in size first. There are fewer than the vectors, if those are dependent. */
  readonly values: number[];
  /** `[vector, value]`. The columns of Q times this are the unit eigenvectors. */
  readonly turn: Float64Array;
}

/** `gram` is Q' Q and `projected` is Q' A Q, for `width` vectors. */
export function ritzPairs(gram: ArrayLike<number>, projected: ArrayLike<number>, width: number): RitzPairs {
  const scales = Array.from({ length: width }, (_, k) => gram[k * (width + 1)] && gram[k * (width + 1)] ** -0.5);
  const cosines = Float64Array.from(gram, (value, at) => value * scales[at % width] * scales[Math.floor(at / width)]);
  const span = symmetricEigen(cosines, width);
  const count = span.values.filter((value) => value > DEPENDENT).length;
  const basis = span.vectors
    .slice(0, count * width)
    .map((value, at) => (value * scales[at % width]) / Math.sqrt(span.values[Math.floor(at / width)]));
  const { values, vectors } = symmetricEigen(congruence(basis, projected, count, width), count);
  const order = [...values.keys()].sort((a, b) => Math.abs(values[b]) - Math.abs(values[a]));
  const ordered = order.flatMap((k) => [...vectors.subarray(k * count, (k + 1) * count)]);
  return {
    values: order.map((k) => values[k]),
    turn: transpose(multiply(ordered, basis, count, count, width), count, width),
  };
}
