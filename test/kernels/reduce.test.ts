import { describe, test } from 'vitest';
import { input, mul } from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { cellCount, rowMajorStrides } from '../../src/tensor/shape.js';
import { checkRandomKernels, expectAsReference, Maker, TARGETS } from '../support/kernels.js';
import { LONG } from '../support/long.js';

describe.each(TARGETS)('reduce on $name', (target) => {
  test('agrees with the reference for any shape, sums, strides and term', LONG, () =>
    checkRandomKernels(target, 40, (maker) => {
      const shape = maker.list(0, 2, () => maker.size());
      const sums = maker.list(0, 3, () => maker.size());
      const inputs = maker.list(1, 3, () => maker.repeatingView([...shape, ...sums]));
      const term = maker.formula([...inputs.keys()], 2);
      return { kind: 'reduce', shape, sums, inputs, outputs: [maker.view(shape)], term, operations: 1e6 };
    }),
  );

  test.each([
    { shape: [], sums: [4096], strides: [1] },
    { shape: [], sums: [20011], strides: [1] },
    { shape: [3], sums: [2999], strides: [2999, 1] },
    { shape: [16], sums: [3001], strides: [1, 16] },
    { shape: [301], sums: [40], strides: [1, 301] },
    { shape: [5], sums: [0, 3], strides: [1, 5, 5] },
  ])('sums $sums terms for shape $shape under strides $strides', ({ shape, sums, strides }) => {
    const maker = new Maker(1);
    const inputs = [{ storage: maker.values(cellCount([...shape, ...sums])), offset: 0, strides }];
    const outputs = [{ storage: maker.values(cellCount(shape)), offset: 0, strides: rowMajorStrides(shape) }];
    const term = mul(input(0), input(0));
    const kernel: Kernel = { kind: 'reduce', shape, sums, inputs, outputs, term, operations: 1e6 };
    return expectAsReference(target, [kernel], 2, 1e-5);
  });
});
