import { describe, expect, test } from 'vitest';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { polarFactor, projectLines } from '../../src/factorization/plan/projections.js';
import { multiply, symmetricEigen, transpose } from '../../src/math/linalg.js';
import { Random } from '../../src/math/random.js';
import { relativeError } from '../support/compare.js';
import { open, REFERENCE, TARGETS } from '../support/kernels.js';

async function computed(target, shape: number[], values, write) {
  const given = Field.of(new Map(shape.map((size, axis) => ['ab'[axis], size])), values);
  const [plan, result] = [new Plan(), given.blank()];
  const routine = plan.routine('project', (script) => script.assign(result, write(script, given)));
  const session = await open(target);
  try {
    plan.attach(session);
    await routine.run();
    return Array.from((await plan.read([result]))[0].data);
  } finally {
    session.close();
  }
}

const projected = (target, shape, values, options) =>
  computed(target, shape, values, (script, given) => projectLines(script, given, given.extent, 'b', options));

function normals(length: number, scale = 1) {
  const random = new Random(length, 'lines');
  return Float32Array.from({ length }, () => scale * random.normal());
}

const SETS = [{ set: 'simplex' }, { set: 'unimodal' }, { set: 'unimodal', least: 0 }];

describe.each(TARGETS)('on $name', (target) => {
  test.each(SETS)('lines are projected as on reference: %o', async (options) => {
    for (const [count, size, scale] of [
      [1, 1, 1],
      [3, 2, 1],
      [70, 9, 0.3],
      [2, 300, 0.02],
      [5, 6, 1e6],
    ]) {
      const values = normals(count * size, scale);
      const [found, wanted] = [
        await projected(target, [count, size], values, options),
        await projected(REFERENCE, [count, size], values, options),
      ];
      expect(relativeError(found, wanted), `${count} × ${size}`).toBeLessThan(1e-5);
    }
  });
});

test('no way of pooling a short line is unimodal and nearer than its projection', async () => {
  const [count, size] = [60, 6];
  const values = normals(count * size);
  for (const least of [undefined, 0]) {
    const found = await projected(REFERENCE, [count, size], values, { set: 'unimodal', least });
    for (let first = 0; first < values.length; first += size) {
      const line = Array.from(values.subarray(first, first + size));
      const distance = (other: number[]) => Math.hypot(...other.map((value, j) => value - line[j]));
      const pooled = Array.from({ length: 2 ** (size - 1) }, (_, cuts) => {
        const meanAt = (j: number) =>
          line.filter((__, k) => (cuts & ((1 << Math.max(j, k)) - (1 << Math.min(j, k)))) === 0);
        return line.map((__, j) => Math.max(least ?? -Infinity, meanAt(j).reduce((a, b) => a + b) / meanAt(j).length));
      });
      const isUnimodal = (x: number[]) =>
        !x.some((low, j) => Math.min(Math.max(...x.slice(0, j)), Math.max(...x.slice(j + 1))) > low);
      const own = found.slice(first, first + size);
      expect(isUnimodal(own)).toBe(true);
      expect(distance(own)).toBeCloseTo(Math.min(...pooled.filter(isUnimodal).map(distance)), 10);
    }
  }
});

test('a projection on the simplex sums to 1, and lowers what it keeps by one amount', async () => {
  const values = normals(40, 0.3);
  const found = await projected(REFERENCE, [1, 40], values, { set: 'simplex' });
  const shift = Math.max(...values) - Math.max(...found);
  expect(found.reduce((a, b) => a + b)).toBeCloseTo(1, 12);
  expect(
    relativeError(
      found,
      Array.from(values, (value) => Math.max(value - shift, 0)),
    ),
  ).toBeLessThan(1e-12);
});

test.each([REFERENCE, TARGETS[0]])(
  'on $name, the polar factor of columns of very unlike lengths is orthonormal and nearest',
  async (target) => {
    const values = normals(30 * 4).map((value, at) => value * 0.03 ** (at % 4));
    const Q = await computed(target, [30, 4], values, (script, given) => polarFactor(script, given, 'a', ['b']));
    const [gram, product] = [Q, values].map((other) => multiply(transpose(Q, 30, 4), other, 4, 30, 4));
    expect(
      relativeError(
        gram,
        gram.map((_, at) => Number(at % 5 === 0)),
      ),
    ).toBeLessThan(1e-6);
    expect(relativeError(product, transpose(product, 4, 4))).toBeLessThan(1e-6);
    expect(symmetricEigen(product, 4).values.at(-1)).toBeGreaterThan(0);
  },
);
