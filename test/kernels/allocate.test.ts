import { describe, expect, test } from 'vitest';
import { FIRST_COORDS, type AllocateKernel } from '../../src/kernels/allocate.js';
import { floats, indices, whole, type View } from '../../src/kernels/storage.js';
import { checkRandomKernels, Maker, REFERENCE, runOn, TARGETS } from '../support/kernels.js';
import { LONG } from '../support/long.js';

const ROWS = 4;
const keysOf = (...keys: number[]) => keys.map((key) => whole(floats([key])));

/** Counts so few that no draw is likely to fall where rounding decides its term. */
function randomKernel(maker: Maker): AllocateKernel {
  const [entries, axes] = [maker.pick([1, 3, 30]), maker.integer(4)];
  const [operands, outputs]: View[][] = [[], []];
  const products = maker.list(1, 3, () => {
    const shape = maker.list(0, 2, () => maker.pick([1, 2, 3, 8]));
    const sizes = [...Array(axes).fill(ROWS), ...shape];
    const tally = () => outputs.push(maker.repeatingView([1, ...sizes])) - 1;
    return {
      shape,
      operands: maker.list(1, 3, () => FIRST_COORDS + axes + operands.push(maker.repeatingView(sizes)) - 1),
      tallies: maker.list(1, 2, tally),
    };
  });
  const list = (draw: () => number) => Array.from({ length: entries }, draw);
  const counts = whole(floats(list(() => maker.pick([0, 1, 1, 2, 5, 9]))));
  const coords = Array.from({ length: axes }, () => whole(indices(list(() => maker.integer(ROWS)))));
  const inputs = [counts, ...keysOf(maker.integer(2 ** 24), 3, 64), ...coords, ...operands];
  return { kind: 'allocate', entries, axes, parts: 1, products, inputs, outputs, operations: 1e6 };
}

/** The split of each of many equal counts among terms of these weights, with the parts added up. */
async function splits(target, count: number, weights: number[], entries: number) {
  const [parts, terms] = [4, weights.length];
  const kernel: AllocateKernel = {
    ...{ kind: 'allocate', entries, axes: 1, parts, operations: 1e7 },
    products: [{ shape: [terms], operands: [FIRST_COORDS + 1], tallies: [0] }],
    inputs: [
      whole(floats(Array(entries).fill(count))),
      ...keysOf(1, 2, 3),
      whole(indices([...Array(entries).keys()])),
      { storage: floats(weights), offset: 0, strides: [0, 1] },
    ],
    outputs: [{ storage: floats(parts * entries * terms), offset: 0, strides: [1, terms * parts, parts] }],
  };
  const [tallies] = await runOn(target, [kernel]);
  const totalAt = (cell: number) => tallies.subarray(cell * parts, (cell + 1) * parts).reduce((a, b) => a + b, 0);
  return Array.from({ length: entries }, (_, entry) => weights.map((__, term) => totalAt(entry * terms + term)));
}

describe.each(TARGETS)('allocate on $name', (target) => {
  test('agrees with the reference for any products and strides', LONG, () =>
    checkRandomKernels(target, 10, randomKernel),
  );
});

describe.each([REFERENCE, ...TARGETS])('allocate on $name', (target) => {
  const weights = [0, 1, 0.02, 0, 3, 0];
  const entries = 2000;

  test.each([7, 320, 321, 1e6])('splits a count of %i as a multinomial draw, and loses none of it', async (count) => {
    const drawn = await splits(target, count, weights, entries);
    expect(new Set(drawn.map((split) => split.reduce((a, b) => a + b)))).toEqual(new Set([count]));
    weights.forEach((weight, term) => {
      const p = weight / 4.02;
      const variance = count * p * (1 - p);
      const moment = (power: number) =>
        drawn.reduce((sum, split) => sum + (split[term] - count * p) ** power, 0) / entries;
      expect(Math.abs(moment(1))).toBeLessThanOrEqual(4 * Math.sqrt(variance / entries));
      expect(Math.abs(moment(2) - variance)).toBeLessThanOrEqual(
        4 * Math.sqrt((2 * variance ** 2 + variance) / entries),
      );
    });
  });

  test('gives nothing where all the terms are zero', async () => {
    expect(
      new Set(
        (
          await splits(
            target,
            7,
            weights.map(() => 0),
            entries,
          )
        ).flat(),
      ),
    ).toEqual(new Set([0]));
  });
});
