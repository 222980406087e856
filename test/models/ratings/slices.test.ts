import fc from 'fast-check';
import { expect, test } from 'vitest';
import { edgesOf, visitAt, visitsOf } from '../../../src/models/ratings/dynamic/slices.js';
import { readRatings } from '../../../src/models/ratings/ratings.js';

const range = (length) => Array.from({ length }, (_, n) => n);
const START = 1.7e9;
const ratingsOf = (pairs) =>
  readRatings(
    pairs.map(([user, time], n) => ({ user: `u${user}`, item: `i${n % 7}`, rating: n % 5, time: START + time })),
  );

test.each([
  ['steady times into equal runs', range(12), 3, [3.5, 7.5]],
  ['in a long pause nearby, and not within a burst', [0, 1, 2, 3, 100, 101, 102, 103, 104, 105], 2, [51.5]],
  ['between equal times nowhere', [1, 1, 1, 1, 2, 2, 2, 2], 4, [1.5]],
  ['few times no more often than they differ', [1, 2, 3], 20, [1.5, 2.5]],
])('cuts %s', (_, times, slices, edges) => {
  expect([...edgesOf(Float64Array.from(times), slices)]).toEqual(edges);
});

test("a rating's visit is its user's, in its slice, and other times take the last visit before them or else the first", () => {
  const pairs = fc.array(fc.tuple(fc.nat(3), fc.nat(30)), { minLength: 2, maxLength: 40 });
  fc.assert(
    fc.property(pairs, fc.integer({ min: 1, max: 9 }), (list, slices) => {
      const ratings = ratingsOf(list);
      const visits = visitsOf(ratings, slices);
      const sliceOf = (time) => visits.edges.filter((edge) => edge <= time).length;
      expect(visits.edges.length).toBeLessThan(slices);
      ratings.labels.user.forEach((_, user) => {
        const own = [...ratings.times.filter((_, row) => ratings.coords.user[row] === user)].map(sliceOf);
        const active = [...new Set(own)].sort((a, b) => a - b);
        expect([...visits.slices.subarray(visits.starts[user], visits.starts[user + 1])]).toEqual(active);
        for (const time of [-9, 7, 15, 22, 99, NaN].map((after) => START + after)) {
          const expected = active.findLastIndex((slice) => Number.isNaN(time) || slice <= sliceOf(time));
          expect(visitAt(visits, user, time)).toBe(visits.starts[user] + Math.max(expected, 0));
        }
      });
    }),
    { seed: 1, numRuns: 40 },
  );
});

test.each([
  [5, 2],
  [45, 4],
  [100, 8],
  [1000, 32],
])('users who rate steadily, %d times each, get %d slices', (each, slices) => {
  expect(visitsOf(ratingsOf(range(3 * each).map((n) => [n % 3, n]))).edges).toHaveLength(slices - 1);
});
