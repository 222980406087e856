import { expect, test } from 'vitest';
import { CountingSort } from '../../src/base/counting-sort.js';
import { atOnce } from '../../src/base/work.js';
import { Random } from '../../src/math/random.js';

test.each([
  ['few keys', 5000, 7, 0, 5000],
  ['many keys, in two passes', 70_001, 3001, 0, 70_001],
  ['a stretch of the order that begins and ends within a key', 9000, 50, 1234, 5678],
])('a counting sort is stable, and keeps the columns of an entry together: %s', (_, count, size, begin, end) => {
  const random = new Random('sort', count);
  const keys = new Uint32Array(count).map(() => size * random.uniform() ** 2);
  const entries = keys.map((_, entry) => entry);
  const values = new Float64Array(count).map(() => random.uniform());
  const [pairs, sorted] = [new Uint32Array(2 * (end - begin)), new Float64Array(end - begin)];
  const sortings = [
    { columns: [keys, entries], target: pairs },
    { columns: [values], target: sorted },
  ];
  atOnce(CountingSort.of(() => keys, size)).sort(sortings, begin, end);
  const expected = entries.toSorted((a, b) => keys[a] - keys[b] || a - b).subarray(begin, end);
  const isWrong = (entry, n) =>
    pairs[2 * n] !== keys[entry] || pairs[2 * n + 1] !== entry || sorted[n] !== values[entry];
  expect(expected.findIndex(isWrong)).toBe(-1);
});
