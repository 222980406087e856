/** Planted CP tensors with their factors, and what is measured of a fit to them. */
import { Random } from '../../dist/math/random.js';

const lengthOf = (values) => Math.sqrt(values.reduce((total, value) => total + value * value, 0));

/** The cells of a sum of outer products. Each factor is a list of rows. */
export function cellsOf(factors, weights = factors[0][0].map(() => 1)) {
  let rows = [weights];
  for (const factor of factors)
    rows = rows.flatMap((row) => factor.map((own) => own.map((value, r) => value * row[r])));
  return Float64Array.from(rows, (row) => row.reduce((a, b) => a + b));
}

/**
 * `entry(random, axis, row, component)` gives the factors, by default standard normal ones. `noise` is a share of the length
 * of the smallest component.
 */
export function plantedFactors(
  seed,
  { shape = [20, 20, 20], weights = [1, 1, 1], noise = 0.01, offset = 0, entry } = {},
) {
  const random = new Random(seed, 'planted factors');
  const factors = shape.map((size, axis) =>
    Array.from({ length: size }, (_, row) => weights.map((__, r) => entry?.(random, axis, row, r) ?? random.normal())),
  );
  const sizes = weights.map((weight, r) =>
    factors.reduce((size, rows) => size * lengthOf(rows.map((row) => row[r])), weight),
  );
  const clean = cellsOf(factors, weights);
  const sd = (noise * Math.min(...sizes)) / Math.sqrt(clean.length);
  return {
    factors,
    clean: { data: clean, shape },
    X: { data: clean.map((x) => x + offset + sd * random.normal()), shape },
  };
}

export function hidden({ data, shape }, share, seed) {
  const random = new Random(seed, 'hidden cells');
  return { data: data.map((x) => (random.uniform() < share ? NaN : x)), shape };
}

/** ‖X − X̂‖ / ‖X‖ over the cells that X has and, if the fitted data is given, that it lacks. */
export async function errorOf(fitted, X, seen) {
  const { data } = await fitted.reconstruct('X');
  const counts = (x, cell) => x === x && (!seen || Number.isNaN(seen.data[cell]));
  return lengthOf(X.data.map((x, cell) => (counts(x, cell) ? x - data[cell] : 0))) / lengthOf(X.data.filter(counts));
}

/** A tensor that a named model fits exactly, with uniform entries in its factors. */
export async function exactFor(model, shape, rank, seed) {
  const X = { data: new Float64Array(shape.reduce((a, b) => a * b)).fill(1), shape };
  const options = { rank, iterations: 0, method: 'als', backend: 'reference' };
  const random = new Random(seed, 'exact');
  const entries = Object.entries((await model(X, options)).factors);
  const init = entries.map(([name, tensor]) => [name, { ...tensor, data: tensor.data.map(() => random.uniform()) }]);
  const { data } = await (await model(X, { ...options, init: Object.fromEntries(init) })).reconstruct('X');
  return { data, shape };
}

/** Twelve slices whose three peaks shift by a row from each slice to the next, with the two factors that they share. */
export function shiftingPeaks(rowsOf = () => 60) {
  const table = (rows, entry) => Array.from({ length: rows }, (_, n) => [0, 1, 2].map((r) => entry(n, r)));
  const A = table(12, (k, r) => 1.2 + Math.sin(0.7 * (k + 1) * (r + 1)));
  const C = table(20, (j, r) => 1.1 + Math.cos(0.37 * (j + 1) * (r + 1)));
  const profiles = A.map((_, k) => table(rowsOf(k), (t, r) => Math.exp(-(((t - 14 - 8 * r - k) / 3) ** 2) / 2)));
  const slices = profiles.map((B, k) => ({ data: cellsOf([B, C], A[k]), shape: [B.length, C.length] }));
  return { slices, A, C, profiles };
}
