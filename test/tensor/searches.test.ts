import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../../src/math/random.js';
import { dense } from '../../src/tensor/dense.js';
import { MissingCells } from '../../src/tensor/missing.js';
import { forEachRepeat } from '../../src/tensor/repeats.js';

function repeatsIn(coords) {
  const found = [];
  forEachRepeat(coords, coords[0].length, (entry, first) => found.push(`${entry} ${first}`));
  return found;
}

test('each repeat is found, in order, with the first entry of its cell', () => {
  const random = new Random('repeats');
  const coords = [900, 20, 10].map((size) => new Uint32Array(40_000).map(() => random.integer(size)));
  const [firsts, expected] = [new Map(), []];
  coords[0].forEach((_, entry) => {
    const cell = String(coords.map((list) => list[entry]));
    if (firsts.has(cell)) expected.push(`${entry} ${firsts.get(cell)}`);
    else firsts.set(cell, entry);
  });
  expect(expected.length).toBeGreaterThan(1000);
  expect(repeatsIn(coords)).toEqual(expected);
});

test('a repeat among entries that are otherwise in order is found', () => {
  const rows = new Uint32Array(5000).map((_, entry) => entry >> 1);
  const columns = rows.map((_, entry) => entry & 1);
  expect(repeatsIn([rows, columns])).toEqual([]);
  [rows[4096], columns[4096]] = [rows[4095], columns[4095]];
  expect(repeatsIn([rows, columns])).toEqual(['4096 4095']);
});

test('the missing and the observed cells of any stretch are found', () => {
  const flags = fc.array(fc.boolean(), { minLength: 1, maxLength: 130, size: 'max' });
  const property = fc.property(flags, fc.nat(), fc.nat(), fc.boolean(), (isMissing, a, b, wanted) => {
    const [from, to] = [a, b].map((n) => n % (isMissing.length + 1)).sort((x, y) => x - y);
    const missing = MissingCells.of(dense(isMissing.map((flag) => (flag ? NaN : 1))));
    const found = new Int32Array(to - from);
    const count = missing.find(from, to - from, found, wanted);
    expect([...found.subarray(0, count)]).toEqual(
      isMissing.slice(from, to).flatMap((flag, n) => (flag === wanted ? n : [])),
    );
  });
  fc.assert(property, { seed: 1 });
});
