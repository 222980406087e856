import { describe, test } from 'vitest';
import { add, div, input } from '../../src/kernels/formulas/expr.js';
import type { Kernel } from '../../src/kernels/kernel.js';
import { cellCount, rowMajorStrides } from '../../src/tensor/shape.js';
import { checkRandomKernels, expectAsReference, Maker, TARGETS } from '../support/kernels.js';
import { LONG } from '../support/long.js';

/** A product over axes that move operand `a`, `b`, both or neither, with a random pointwise step. */
function product(maker: Maker, cells: [string, number][], terms: [string, number][]): Kernel {
  const axes = [...maker.shuffle(cells), ...maker.shuffle(terms)];
  const sizes = axes.map(([, size]) => size);
  const shape = sizes.slice(0, cells.length);
  const outputs = maker.list(1, 2, () => maker.view(shape));
  const extras = [...maker.list(0, 2, () => maker.repeatingView(shape)), ...outputs.slice(maker.integer(4))];
  const operands = ['a', 'b'].map((name) => maker.view(sizes, (axis) => axes[axis][0].includes(name)));
  const known = [0, ...extras.map((_, n) => n + 2)];
  const formulas = outputs.map(() => div(input(0), maker.formula(known.slice(1), 1)));
  if (outputs.length > 1) formulas[1] = maker.formula(known, 2);
  const inputs = [...operands, ...extras];
  return { kind: 'contract', shape, sums: sizes.slice(cells.length), inputs, outputs, formulas, operations: 1e6 };
}

/** `ik,kj->ij` over contiguous arrays. */
function einsum(text: string, sizes: Record<string, number>): Kernel {
  const maker = new Maker(text);
  const [a, b, out] = text.split(/,|->/).map((letters) => [...letters]);
  const summed = [...new Set([...a, ...b])].filter((letter) => !out.includes(letter));
  const sizesOf = (letters: string[]) => letters.map((letter) => sizes[letter]);
  const view = (letters: string[], loop: string[]) => ({
    storage: maker.values(cellCount(sizesOf(letters))),
    offset: 0,
    strides: loop.map((letter) => rowMajorStrides(sizesOf(letters))[letters.indexOf(letter)] ?? 0),
  });
  const output = view(out, out);
  return {
    kind: 'contract',
    shape: sizesOf(out),
    sums: sizesOf(summed),
    inputs: [view(a, [...out, ...summed]), view(b, [...out, ...summed]), output],
    outputs: [output],
    formulas: [div(input(0), add(input(2), 1))],
    operations: 1e6,
  };
}

describe.each(TARGETS)('contract on $name', (target) => {
  test('agrees with the reference for any roles of the axes, with none summed too', LONG, () =>
    checkRandomKernels(target, 30, (maker) => {
      const axis = (): [string, number] => [maker.pick(['a', 'a', 'b', 'b', 'ab', 'ab', '']), maker.size()];
      return product(maker, maker.list(0, 3, axis), maker.list(0, 2, axis));
    }),
  );

  test('agrees with the reference for batches of matrix products that span several tiles', LONG, () =>
    checkRandomKernels(target, 20, (maker) => {
      const long = () => maker.pick(maker.tidy ? [16, 32, 68] : [17, 33, 70]);
      const cells: [string, number][] = [
        ['a', long()],
        ['b', maker.pick([long(), maker.size() + 4])],
        [maker.pick(['a', 'b', 'ab', '']), maker.pick([1, 2, 3])],
      ];
      return product(maker, cells, [['ab', maker.size() + 4], ...maker.list(0, 1, (): [string, number] => ['ab', 3])]);
    }),
  );

  test.each([
    ['ir,jr->ij', { i: 70, j: 132, r: 8 }],
    ['ij,jr->ir', { i: 130, j: 50, r: 16 }],
    ['ij,ir->jr', { i: 1100, j: 36, r: 9 }],
    ['ir,is->rs', { i: 2500, r: 16, s: 16 }],
    ['ir,is->rs', { i: 3000, r: 3, s: 3 }],
    ['ijr,jr->ir', { i: 9, j: 21, r: 8 }],
    ['ijk,jq->iqk', { i: 5, j: 11, k: 12, q: 8 }],
    ['i,i->', { i: 10001 }],
    ['ik,kj->ij', { i: 20, j: 20, k: 0 }],
    ['ik,kj->ij', { i: 0, j: 20, k: 5 }],
  ])('computes %s for %j, and updates its output in place', (text, sizes) =>
    expectAsReference(target, [einsum(text, sizes)], 3),
  );
});
