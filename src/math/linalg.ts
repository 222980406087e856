/** Small dense linear algebra on the host, in f64. Matrices are row-major, and results are new arrays. */

type Numbers = ArrayLike<number>;

export function dot(a: Numbers, b: Numbers): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function diagonalMatrix(n: number, value = 1): Float64Array {
  const matrix = new Float64Array(n * n);
  for (let i = 0; i < n; i++) matrix[i * n + i] = value;
  return matrix;
}

export function transpose(a: Numbers, rows: number, columns: number): Float64Array {
  const result = new Float64Array(rows * columns);
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) result[j * rows + i] = a[i * columns + j];
  return result;
}

/** The product of a `rows` × `inner` and an `inner` × `columns` matrix. */
export function multiply(a: Numbers, b: Numbers, rows: number, inner: number, columns: number): Float64Array {
  const result = new Float64Array(rows * columns);
  for (let i = 0; i < rows; i++) {
    for (let k = 0; k < inner; k++) {
      const scale = a[i * inner + k];
      for (let j = 0; j < columns; j++) result[i * columns + j] += scale * b[k * columns + j];
    }
  }
  return result;
}

/** a b aᵀ, for `a` of `rows` × `n` and `b` of `n` × `n`. */
export function congruence(a: Numbers, b: Numbers, rows: number, n: number): Float64Array {
  return multiply(multiply(a, b, rows, n, n), transpose(a, rows, n), rows, n, rows);
}

/** Adds `scale` × `source` to `target`, in place. */
export function addScaled(target: Float64Array, source: Numbers, scale = 1): Float64Array {
  for (let i = 0; i < target.length; i++) target[i] += scale * source[i];
  return target;
}

/** A pivot this far below its diagonal entry is rounding error. */
const ZERO_PIVOT = 1e-13;

/**
 * Factors a positive semidefinite matrix as L D Lᵀ, with L unit lower triangular. The result holds D on its diagonal
 * and L below it. A direction with no variance gets a zero in D.
 */
export function ldl(a: Numbers, n: number): Float64Array {
  const factor = new Float64Array(n * n);
  for (let j = 0; j < n; j++) {
    for (let i = j; i < n; i++) {
      let rest = a[i * n + j];
      for (let k = 0; k < j; k++) rest -= factor[i * n + k] * factor[k * n + k] * factor[j * n + k];
      if (i === j && !(rest > ZERO_PIVOT * Math.abs(a[j * n + j]))) break;
      factor[i * n + j] = i === j ? rest : rest / factor[j * n + j];
    }
  }
  return factor;
}

/** Replaces the `n` × `columns` matrix `b` by L⁻¹ b, with L from `ldl`. */
export function eliminate(factor: Numbers, b: Float64Array, n: number, columns = 1): Float64Array {
  for (let i = 1; i < n; i++) {
    for (let k = 0; k < i; k++) {
      for (let j = 0; j < columns; j++) b[i * columns + j] -= factor[i * n + k] * b[k * columns + j];
    }
  }
  return b;
}

/** The lower triangular C with C Cᵀ = a, for a positive semidefinite matrix. */
export function cholesky(a: Numbers, n: number): Float64Array {
  const root = ldl(a, n);
  for (let j = 0; j < n; j++) {
    const sd = Math.sqrt(root[j * n + j]);
    root[j * n + j] = sd;
    for (let i = j + 1; i < n; i++) root[i * n + j] *= sd;
  }
  return root;
}

/** An x with a x = b, for positive semidefinite `a` and `b` of `n` × `columns`. Null directions get zeros. */
export function solveSymmetric(a: Numbers, b: Numbers, n: number, columns = 1): Float64Array {
  const factor = ldl(a, n);
  const x = eliminate(factor, Float64Array.from(b), n, columns);
  for (let i = n - 1; i >= 0; i--) {
    const pivot = factor[i * n + i];
    for (let j = 0; j < columns; j++) {
      let value = pivot ? x[i * columns + j] / pivot : 0;
      for (let k = i + 1; k < n; k++) value -= factor[k * n + i] * x[k * columns + j];
      x[i * columns + j] = value;
    }
  }
  return x;
}

export function invertSymmetric(a: Numbers, n: number): Float64Array {
  return solveSymmetric(a, diagonalMatrix(n), n, n);
}

/** Of a positive semidefinite matrix; −Infinity if it is singular. */
export function logDeterminant(a: Numbers, n: number): number {
  const factor = ldl(a, n);
  let sum = 0;
  for (let i = 0; i < n; i++) sum += Math.log(factor[i * n + i]);
  return sum;
}

/** Jacobi's method converges quadratically, and needs about ten sweeps. */
const JACOBI_SWEEPS = 50;

/** Eigenvalues of a symmetric matrix, largest first. Row k of `vectors` is the unit eigenvector of `values[k]`. */
export function symmetricEigen(matrix: Numbers, n: number): { values: Float64Array; vectors: Float64Array } {
  const a = Float64Array.from(matrix);
  const basis = diagonalMatrix(n);
  const rotate = (target: Float64Array, p: number, q: number, step: number, cos: number, sin: number): void => {
    for (let k = 0; k < n * step; k += step) {
      const [x, y] = [target[p + k], target[q + k]];
      target[p + k] = cos * x - sin * y;
      target[q + k] = sin * x + cos * y;
    }
  };
  for (let sweep = 0, rotated = true; rotated && sweep < JACOBI_SWEEPS; sweep++) {
    rotated = false;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        const [first, second, cross] = [a[p * n + p], a[q * n + q], a[p * n + q]];
        if (Math.abs(cross) <= Number.EPSILON * Math.sqrt(Math.abs(first * second))) continue;
        const angle = Math.atan((2 * cross) / (second - first)) / 2;
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        rotate(a, p * n, q * n, 1, cos, sin);
        rotate(a, p, q, n, cos, sin);
        rotate(basis, p * n, q * n, 1, cos, sin);
        a[p * n + q] = a[q * n + p] = 0;
        rotated = true;
      }
    }
  }
  const order = Array.from({ length: n }, (_, k) => k).sort((p, q) => a[q * n + q] - a[p * n + p]);
  const vectors = new Float64Array(n * n);
  order.forEach((k, row) => vectors.set(basis.subarray(k * n, (k + 1) * n), row * n));
  return { values: Float64Array.from(order, (k) => a[k * n + k]), vectors };
}
