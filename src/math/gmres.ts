/** GMRES (Saad and Schultz 1986), for a matrix that is known only by its products. */
import { addScaled, dot } from './linalg.js';

/** An x with A x = b, and the length of its residual over that of b. `times` is given vectors of unit length. */
export async function gmres(
  times: (vector: Float64Array) => Promise<Float64Array>,
  b: Float64Array,
  tolerance: number,
  mostSteps: number,
): Promise<{ x: Float64Array; residual: number }> {
  const x = new Float64Array(b.length);
  const length = Math.sqrt(dot(b, b));
  if (!length) return { x, residual: 0 };
  const basis: Float64Array[] = [b.map((value) => value / length)];
  // The columns of the Hessenberg matrix, and its right-hand side, are kept triangular by Givens rotations.
  const columns: number[][] = [];
  const rotations: [cos: number, sin: number][] = [];
  const target = [length];
  const rotate = (list: number[], k: number, [cos, sin]: [number, number]): void => {
    [list[k], list[k + 1]] = [cos * list[k] + sin * list[k + 1], cos * list[k + 1] - sin * list[k]];
  };

  for (let k = 0; k < mostSteps && Math.abs(target[k]) > tolerance * length; k++) {
    const next = await times(basis[k]);
    const column = basis.map((vector) => {
      const along = dot(next, vector);
      addScaled(next, vector, -along);
      return along;
    });
    const rest = Math.sqrt(dot(next, next));
    basis.push(next.map((value) => value / rest));
    column.push(rest);
    rotations.forEach((rotation, n) => rotate(column, n, rotation));
    const diagonal = Math.hypot(column[k], rest);
    rotations.push([column[k] / diagonal, rest / diagonal]);
    target.push(0);
    for (const list of [column, target]) rotate(list, k, rotations[k]);
    columns.push(column);
  }
  for (let k = columns.length - 1; k >= 0; k--) {
    const coefficient = target[k] / columns[k][k];
    for (let row = 0; row < k; row++) target[row] -= coefficient * columns[k][row];
    addScaled(x, basis[k], coefficient);
  }
  return { x, residual: Math.abs(target[columns.length]) / length };
}
