import { describe, expect, test } from 'vitest';
import { uniform } from '../../src/kernels/formulas/expr.js';
import { inverseNormalCdf } from '../../src/kernels/formulas/normal.js';
import { descend, solve } from '../../src/factorization/plan/systems.js';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { Random } from '../../src/math/random.js';
import { relativeError } from '../support/compare.js';
import { open, REFERENCE, TARGETS, WIDEST } from '../support/kernels.js';

const extent = (sizes) => new Map<string, number>(Object.entries(sizes));
const normals = (length: number, random: Random) => Float32Array.from({ length }, () => random.normal());

/** Least-squares problems of `rank` observations each, whose unknowns have the given scales. */
function problems({ count, sides, size, rank = 2 * size + 3, scale = (_: number) => 1 }) {
  const random = new Random(count, sides, size, rank);
  const A = new Float64Array(count * size * size);
  const h = new Float64Array(count * sides * size);
  for (let m = 0; m < count; m++) {
    for (let k = 0; k < rank; k++) {
      const row = normals(size, random).map((value, j) => value * scale(j));
      for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) A[(m * size + i) * size + j] += row[i] * row[j];
      normals(sides, random).forEach((y, s) => row.forEach((value, j) => (h[(m * sides + s) * size + j] += y * value)));
    }
  }
  const vectors = (values) => Field.of(extent({ m: count, s: sides, u: size }), values);
  const matrix = Field.of(extent({ m: count, u: size, 'u*': size }), A);
  /** A x, for all the systems. */
  const times = (x) =>
    h.map((_, at) => {
      const [vector, i] = [Math.floor(at / size), at % size];
      const row = (Math.floor(vector / sides) * size + i) * size;
      return A.subarray(row, row + size).reduce((sum, a, j) => sum + a * x[vector * size + j], 0);
    });
  return { h, times, vectors, random, equations: { unknowns: extent({ u: size }), matrix, right: vectors(h) } };
}

async function run(target, result: Field, write) {
  const plan = new Plan();
  const routine = plan.routine('solve', write);
  const session = await open(target);
  try {
    plan.attach(session);
    await routine.run();
    return (await plan.read([result]))[0].data;
  } finally {
    session.close();
  }
}

const SHAPES = [
  { count: 3, sides: 1, size: 1 },
  { count: 70, sides: 1, size: 3 },
  { count: 9, sides: 2, size: 16 },
  { count: 1, sides: 64, size: 8 },
  { count: 2, sides: 37, size: 13 },
  { count: 1, sides: 33, size: 66 },
  { count: 2, sides: 1, size: 139 },
];

test.each([SHAPES[4], { count: 1, sides: 70, size: 39 }])('16 lanes solve and descend at size $size', async (shape) => {
  const { h, vectors, random, equations } = problems(shape);
  const x = vectors(normals(h.length, random).map(Math.abs));
  for (const write of [(s) => solve(s, x, equations), (s) => descend(s, x, equations, 2)])
    expect(relativeError(await run(WIDEST, x, write), await run(REFERENCE, x, write))).toBeLessThan(1e-4);
});

describe.each([REFERENCE, ...TARGETS])('the solve kernels on $name', (target) => {
  test.each(SHAPES)('solve $count systems of size $size for $sides sides', async (shape) => {
    const { h, times, vectors, equations } = problems(shape);
    const x = vectors(undefined);
    expect(relativeError(times(await run(target, x, (script) => solve(script, x, equations))), h)).toBeLessThan(1e-5);
  });

  test.each(SHAPES.slice(1, 6))('draw and descend as the reference does at size $size, $sides sides', async (shape) => {
    const { h, vectors, random, equations } = problems(shape);
    const x = vectors(normals(h.length, random).map(Math.abs));
    const noise = inverseNormalCdf(uniform(1, 2, 3));
    for (const write of [(s) => solve(s, x, equations, { noise }), (s) => descend(s, x, equations, 2)]) {
      expect(relativeError(await run(target, x, write), await run(REFERENCE, x, write))).toBeLessThan(1e-4);
    }
  });

  test('descent reaches the point where no nonnegative move lowers the loss', async () => {
    const { h, times, vectors, equations } = problems({ count: 2, sides: 33, size: 6 });
    const x = vectors(undefined);
    const found = await run(target, x, (script) => descend(script, x, equations, 100));
    const violations = times(found).map((value, i) => Math.abs(Math.min(found[i], value - h[i])));
    expect(Math.min(...found)).toBe(0);
    expect(Math.max(...violations)).toBeLessThan(1e-4);
  });

  test.each([0, 1, 5])('a matrix of rank %i still gives a least-squares solution', async (rank) => {
    const { h, times, vectors, equations } = problems({ count: 20, sides: 33, size: 11, rank });
    const x = vectors(h.map(() => 0.5));
    const found = await run(target, x, (script) => solve(script, x, equations, { start: x }));
    expect(relativeError(times(found), h)).toBeLessThan(2e-3);
    if (!rank) expect(new Set(found)).toEqual(new Set([0.5]));
  });

  test('the scales of the unknowns do not matter', async () => {
    const scale = (j: number) => 2 ** (10 * (j % 7) - 30);
    const [plain, scaled] = await Promise.all(
      [undefined, scale].map((each) => {
        const { vectors, equations } = problems({ count: 2, sides: 1, size: 14, scale: each });
        const x = vectors(undefined);
        return run(target, x, (script) => solve(script, x, equations));
      }),
    );
    const unscaled = scaled.map((value, j) => value * scale(j));
    expect(relativeError(unscaled, plain)).toBeLessThan(1e-4);
  });

  test('draws have the inverse of the matrix as their covariance', async () => {
    const count = 40000;
    const x = Field.of(extent({ u: 2, s: count }));
    const matrix = Field.of(extent({ u: 2, 'u*': 2 }), [2, 1, 1, 1]);
    const equations = { unknowns: extent({ u: 2 }), matrix, right: Field.of(extent({ u: 2 }), [3, 2]) };
    const draws = await run(target, x, (script) =>
      solve(script, x, equations, { noise: inverseNormalCdf(uniform(1, 0, 0)) }),
    );
    const moment = (of) =>
      draws.subarray(0, count).reduce((sum, a, s) => sum + of(a - 1, draws[count + s] - 1), 0) / count;
    const moments = [(a) => a, (_, b) => b, (a) => a * a, (a, b) => a * b, (_, b) => b * b, (a) => a ** 4 / 3];
    expect(relativeError(moments.map(moment), [0, 0, 1, -1, 2, 1])).toBeLessThan(0.025);
  });
});
