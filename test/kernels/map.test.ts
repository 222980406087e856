import { describe, expect, test } from 'vitest';
import * as e from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { FLOATS } from '../../src/kernels/session.js';
import { floats } from '../../src/kernels/storage.js';
import { checkRandomKernels, expectAsReference, Maker, mapOf, REFERENCE, runOn } from '../support/kernels.js';
import { TARGETS, vector } from '../support/kernels.js';
import { LONG } from '../support/long.js';

const [x, y] = [e.input(0), e.input(1)];

const OPERATORS: Record<Exclude<e.Operator, 'uniform'>, e.Expr> = {
  add: e.add(x, y),
  sub: e.sub(x, y),
  mul: e.mul(x, y),
  div: e.div(x, y),
  min: e.min(x, y),
  max: e.max(x, y),
  abs: e.abs(x),
  sqrt: e.sqrt(y),
  floor: e.floor(x),
  log: e.log(y),
  exp: e.exp(x),
  ifLess: e.ifLess(x, y, 3, x),
};

function mapOver(columns: number[][], formulas: e.Expr[]) {
  const { length } = columns[0];
  const inputs = columns.map((column) => vector(floats(Float32Array.from(column))));
  const outputs = formulas.map(() => vector(floats(length)));
  return mapOf(length, inputs, outputs, formulas);
}

describe.each(TARGETS)('map on $name', (target) => {
  test('agrees with the reference for any shape, strides and formulas, in place or not', LONG, () =>
    checkRandomKernels(target, 40, (maker) => {
      const shape = maker.list(0, 4, () => maker.size());
      const outputs = maker.list(1, 3, () => maker.view(shape));
      const inputs = [...maker.list(0, 3, () => maker.repeatingView(shape)), ...outputs.slice(maker.integer(4))];
      const formulas = outputs.map(() => maker.formula([...inputs.keys()]));
      return { kind: 'map', shape, inputs, outputs, formulas, operations: 1e6 };
    }),
  );

  test.each([8, 7])('computes every operator over many magnitudes, on %i cells', (length) => {
    const xs = [-80, -2.5, -1, 0, 0.3, 1, 7.75, 80].slice(0, length);
    const ys = [1e-30, 1e-6, 0.99, 1, 2, 1, 1e6, 1e30].slice(0, length);
    return expectAsReference(target, [mapOver([xs, ys], Object.values(OPERATORS))], 1, 2e-5);
  });

  test.each([4, 3])('ignores NaN and infinity on the side of ifLess that is not taken, on %i cells', async (length) => {
    const wild = [
      e.div(1, 0),
      e.log(0),
      e.sqrt(-1),
      e.div(x, x),
      e.exp(1000),
      e.mul(1e300, 1e300),
      e.toExpr(-Infinity),
    ];
    const formulas = wild.flatMap((value) => [e.ifLess(x, 1, 5, value), e.ifLess(1, x, value, 5)]);
    const results = await runOn(target, [mapOver([Array(length).fill(0)], formulas)]);
    expect(results.flatMap((result) => [...result])).toEqual(Array(formulas.length * length).fill(5));
  });

  const Floats = FLOATS[target.precision ?? 'f32'];

  test('keeps constants exactly as its floats hold them', async () => {
    const constants = [0, -3, 0.1, 1e21, 2 ** 31, 2 ** -126, 1e-7, -3.4028234663852886e38];
    const results = await runOn(target, [mapOver([[0]], constants.map(e.toExpr))]);
    expect(results.map(([value]) => value)).toEqual([...Floats.from(constants)]);
  });

  test.each([[[]], [[5, 3]], [[3, 8, 4]], [[1001]]])(
    'draws the very numbers of the reference for shape %j',
    async (shape) => {
      const outputs = [new Maker(1).view(shape), new Maker(2).view(shape)];
      const inputs = [{ storage: floats([2 ** 24 - 1]), offset: 0, strides: shape.map(() => 0) }];
      const formulas = [e.uniform(7, x, 0), e.uniform(x, 3, 1)];
      const kernel: Kernel = { kind: 'map', shape, inputs, outputs, formulas, operations: 1e6 };
      const expected = await runOn(REFERENCE, [kernel]);
      expect(await runOn(target, [kernel])).toEqual(expected.map((array) => Floats.from(array)));
    },
  );

  test('reads all of a cell before writing it, so two arrays can be swapped', () => {
    const [a, b] = [1, 2].map((seed) => vector(new Maker(seed).values(5003)));
    return expectAsReference(target, [mapOf(5003, [a, b], [a, b], [y, e.add(x, 1)])], 3);
  });

  test('does nothing for a shape with no cells', () => {
    const [some, none] = [vector(floats([1, 2])), vector(floats(0))];
    return expectAsReference(target, [mapOf(0, [none], [some, none], [x, x])]);
  });
});
