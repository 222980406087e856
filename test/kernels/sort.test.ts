import { describe, expect, test, vi } from 'vitest';
import { Entries } from '../../src/factorization/plan/entries.js';
import { FEWEST_SORTED } from '../../src/kernels/cpu/sort.js';
import { input } from '../../src/kernels/formulas/expr.js';
import { floats } from '../../src/kernels/storage.js';
import { Random } from '../../src/math/random.js';
import { mapOf, open, TARGETS, vector } from '../support/kernels.js';

const COUNT = 2 * FEWEST_SORTED + 12_345;

/** Skewed, with empty rows at both ends of the first axis. */
function entries() {
  const random = new Random(1);
  const shape = [3000, 7, 100];
  const coords = shape.map((size) => new Uint32Array(COUNT).map(() => 1 + (size - 2) * random.uniform() ** 3));
  return new Entries({ coords, values: new Float64Array(COUNT).map((_, entry) => entry + 1), shape });
}

describe.each(TARGETS.filter(({ backend }) => backend !== 'webgpu'))(
  'on $name, threads sort entries as the host does',
  (target) => {
    test.each([
      ['by one axis', [0], 2 ** 29, 2],
      ['by two axes, on many threads', [1, 2], 2 ** 29, 11],
      ['by no axis', [], 2 ** 29, 3],
      ['into shards that cut a row', [1], 2 * FEWEST_SORTED + 1000, 3],
    ])('%s', async (_, key, storageLength, threads) => {
      const shards = new Map(
        entries()
          .layout(key, 1, storageLength)
          .passes.map(({ coords, values }) => [coords, values]),
      );
      const session = await open({ ...target, threads });
      for (const [coords, values] of shards) {
        const wanted = [new Uint32Array(coords.length), new Float32Array(values.length)];
        [coords, values].forEach((storage, n) => storage.fill!(wanted[n]));
        const onHost = vi.spyOn(coords, 'fill');
        await session.compile([mapOf(1, [vector(values)], [vector(floats(1))], [input(0)])]);
        const found = await session.read([coords, values]);
        expect(wanted.map((array, n) => array.findIndex((item, at) => item !== found[n][at]))).toEqual([-1, -1]);
        expect(onHost).toHaveBeenCalledTimes(Number(values.length < FEWEST_SORTED));
      }
      session.close();
    });
  },
);
