import { describe, expect, test } from 'vitest';
import { div, input, toExpr } from '../../src/kernels/formulas/expr.js';
import { FIRST_OPERAND, type GatherKernel, type Local, type LocalProduct } from '../../src/kernels/kernel.js';
import { indices, whole, type View } from '../../src/kernels/storage.js';
import { cellCount, rowMajorStrides } from '../../src/tensor/shape.js';
import { checkRandomKernels, expectAsReference, Maker, runOn, TARGETS } from '../support/kernels.js';
import { LONG } from '../support/long.js';

/** The length of every sparse axis. */
const ROWS = 5;

/**
 * Builds a gather kernel from products such as `pq,q->p`. Each factor is the latest step with just those letters that
 * is still unused, or else a new operand; `=pq` is the latest step with those letters, used or not.
 */
function gather(maker: Maker, products: string[], sizes: Record<string, number>, lengths: number[]): GatherKernel {
  const [keyAxes, entryAxes] = [maker.integer(3), maker.integer(3)];
  const operands: View[] = [];
  const made: { letters: string; used: boolean }[] = [];
  const sizesOf = (letters: string) => [...letters].map((letter) => sizes[letter]);
  const stridesIn = (loop: string, letters: string, strides: number[]) =>
    [...loop].map((letter) => strides[letters.indexOf(letter)] ?? 0);

  const local = (name: string, loop: string): Local => {
    const letters = name.replace('=', '');
    const index = made.findLastIndex((step) => step.letters === letters && (!step.used || name !== letters));
    if (index >= 0) {
      made[index].used = true;
      return { from: 'step', index, strides: stridesIn(loop, letters, rowMajorStrides(sizesOf(letters))) };
    }
    const sparse = keyAxes + entryAxes;
    const moves = maker.shuffle([...Array(sparse).keys()]).slice(0, maker.pick([0, 1, 1, 1, 2]));
    const view = maker.view(
      [...Array(sparse).fill(ROWS), ...sizesOf(letters)],
      (axis) => axis >= sparse || moves.includes(axis),
    );
    operands.push({ ...view, strides: view.strides.slice(0, sparse) });
    const strides = stridesIn(loop, letters, view.strides.slice(sparse));
    return { from: 'row', index: FIRST_OPERAND + operands.length - 1, strides };
  };
  const steps = products.map((text): LocalProduct => {
    const [left, out] = text.split('->');
    const summed = [...new Set(left.match(/[a-z]/g))].filter((letter) => !out.includes(letter)).join('');
    const factors = left ? left.split(',').map((name) => local(name, out + summed)) : [];
    made.push({ letters: out, used: false });
    return { shape: sizesOf(out), sums: sizesOf(summed), factors };
  });
  const term = steps.pop()!;
  const scalars = [...steps.keys()].filter((index) => !steps[index].shape.length);

  const targets = maker.shuffle([...Array(lengths.length + 2).keys()]);
  const coordinates = (count: number) => Array.from({ length: count }, () => maker.integer(ROWS));
  let entries = 0;
  const records = lengths.map((length, chunk) => {
    const begin = entries + maker.pick([0, 0, 2]);
    entries = begin + length;
    return [begin, entries, targets[chunk], ...coordinates(keyAxes)];
  });
  const padded = (items: number[], offset = maker.offset()) =>
    whole(indices([...Array(offset).fill(0), ...items]), offset);
  const values = (length: number, offset = maker.offset()) => whole(maker.values(offset + length), offset);
  const weights = [
    scalars.length ? div(input(0), input(scalars.length)) : input(0),
    ...maker.list(0, 1, () => maker.pick([toExpr(1), maker.formula([0, ...scalars.map((_, k) => k + 1)], 2)])),
  ];
  const chunks = maker.integer(3) ? records : maker.shuffle(records);
  return {
    kind: 'gather',
    inputs: [padded(chunks.flat()), padded(coordinates(entries * entryAxes)), values(entries), ...operands],
    outputs: weights.map(() => values(targets.length * cellCount(term.shape))),
    chunks: chunks.length,
    entries: lengths.reduce((sum, length) => sum + length, 0),
    keyAxes,
    entryAxes,
    steps,
    scalars,
    weights,
    term,
    // On the GPU, the first takes one entry a turn and the second four.
    operations: maker.pick([2e5, 1e6]),
  };
}

function skewed(maker: Maker, most = 40) {
  return maker.list(1, most, () => maker.pick([0, 0, 1, 1, 1, 2, 3, 5, 9, 30]));
}

const CP = ['r,r->r', 'r,r->', '=r->r'];

function randomProducts(maker: Maker) {
  const some = (letters: string) =>
    maker
      .shuffle([...letters])
      .slice(0, maker.integer(3))
      .join('');
  const results: string[] = [];
  return maker.list(1, 5, () => {
    const factor = () => (results.length && maker.integer(2) ? `=${maker.pick(results)}` : some('pqr') || 'r');
    const factors = Array.from({ length: maker.pick([0, 1, 2, 2, 2, 2]) }, factor);
    results.push(some(maker.integer(5) ? [...new Set(factors.join('').match(/[a-z]/g))].join('') : 'pqr'));
    return `${factors.join(',')}->${results.at(-1)}`;
  });
}

describe.each(TARGETS)('gather on $name', (target) => {
  test('agrees with the reference for any chain of small products', LONG, () =>
    checkRandomKernels(target, 30, (maker) => {
      const sizes = { p: maker.size(), q: maker.size(), r: maker.size() };
      return gather(maker, randomProducts(maker), sizes, skewed(maker, 12));
    }),
  );

  test.each([1, 3, 4, 10, 15, 32, 64, 300])('sums rows of rank %i over skewed and empty chunks', (r) => {
    const maker = new Maker(r);
    maker.tidy = r % 4 === 0;
    const kernel = gather(maker, CP, { r }, [...skewed(maker), 256, 0, 255, ...skewed(maker)]);
    return expectAsReference(target, [{ ...kernel, operations: r < 10 ? 2e5 : 1e6 }], 2);
  });

  test.each([
    ['one estimate for each entry', ['r,r->r', 'r,r->'], { r: 16 }, Array(150).fill(1)],
    ['the loss of each chunk', ['r,r->', '->'], { r: 4 }, [256, 0, 7]],
    ['a Tucker factor', ['pqr,r->pq', 'pq,q->p', 'p,p->', '=p->p'], { p: 8, q: 4, r: 12 }, [9, 0, 30, 1]],
    ['a Tucker core', ['p,q->pq', 'pq,r->pqr', 'pqr,pqr->', '=pqr->pqr'], { p: 12, q: 12, r: 16 }, [5, 0, 2]],
    [
      'a core too large for workgroup memory',
      ['p,q->pq', 'pq,r->pqr', 'pqr,pqr->', '=pqr->pqr'],
      { p: 21, q: 21, r: 21 },
      [2, 1],
    ],
    ['normal equations', ['r,r->r', 'r,s->rs'], { r: 33, s: 33 }, [20, 0, 3]],
    ['nothing but empty chunks', CP, { r: 8 }, [0, 0, 0]],
    ['no chunk', CP, { r: 8 }, []],
  ])('computes %s', (name, products, sizes, lengths) => {
    const maker = new Maker(name);
    maker.tidy = true;
    return expectAsReference(target, [gather(maker, products, sizes, lengths)]);
  });

  test('lets an operand share a storage with an output', () => {
    const maker = new Maker(3);
    const kernel = gather(maker, CP, { r: 6 }, skewed(maker));
    const [operand, output] = [kernel.inputs[FIRST_OPERAND], kernel.outputs[0]];
    const storage = maker.values(operand.storage.length + output.storage.length);
    const inputs = kernel.inputs.with(FIRST_OPERAND, { ...operand, storage });
    const outputs = kernel.outputs.with(0, whole(storage, operand.storage.length));
    return expectAsReference(target, [{ ...kernel, inputs, outputs }], 2);
  });

  test('gives the same bits every time', async () => {
    const maker = new Maker(4);
    const kernel = gather(maker, CP, { r: 8 }, [...skewed(maker), 256, ...skewed(maker)]);
    expect(await runOn(target, [kernel])).toEqual(await runOn(target, [kernel]));
  });
});
