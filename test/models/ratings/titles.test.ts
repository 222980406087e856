import { expect, test } from 'vitest';
import { recommender } from '../../../src/index.js';

const TITLES = ['Alien', 'Brazil', 'Heat', 'Ran', 'Up'];
const pairs = ['ann', 'bob', 'cy'].flatMap((user, u) =>
  [0, 1, 2, 3].map((k) => ({ user, item: (u + k) % 5, rating: 1 + ((u * k + k) % 5) })),
);

test.each([
  ['title', ({ item }) => TITLES[item], 'Up'],
  ['movie_name', ({ item }) => TITLES[item], 'Up'],
  ['name', ({ user }) => user.toUpperCase(), undefined],
  ['title', () => 'Dr', undefined],
])('a column %s names the items only if it tells them apart (%#)', async (column, textOf, name) => {
  const rows = pairs.map((pair) => ({ ...pair, [column]: textOf(pair) }));
  const model = await recommender(rows, { rank: 1, iterations: 4, backend: 'reference' });
  const [best] = await model.recommend('ann');
  expect([best.item, best.name]).toEqual(['4', name]);
});
