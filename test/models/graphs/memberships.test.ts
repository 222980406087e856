import { expect, test } from 'vitest';
import { driftingMemberships, fromRecords } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';

/** Two camps of 15, over years that are listed out of order. Node `n0` changes camp after 2001. */
function camps() {
  const random = new Random(1);
  const campOf = (year, node) => (node === 0 ? year > 2001 : node >= 15);
  const records: object[] = [];
  for (const year of [2005, 2001, 2002, 2000]) {
    for (let pair = 0; pair < 900; pair++) {
      const [from, to] = [pair % 30, Math.floor(pair / 30)];
      const chance = campOf(year, from) === campOf(year, to) ? 0.8 : 0.05;
      if (random.uniform() < chance) records.push({ year, from: `n${from}`, to: `n${to}` });
    }
  }
  return fromRecords(records, { axes: ['year', 'from', 'to'], absent: 'zero' });
}

test('a node that changes camp is seen to, in order of time', async () => {
  const { memberships, roles } = await driftingMemberships(camps(), { roles: [1, 2, 3], clusters: 2, iterations: 20 });
  expect(roles).toBe(2);
  expect(memberships.labels![0]).toEqual(['2000', '2001', '2002', '2005']);
  const roleOf = (t, name) => Math.round(memberships.data[2 * (30 * t + memberships.labels![1]!.indexOf(name))]);
  expect([0, 1, 2, 3].map((t) => roleOf(t, 'n0') === roleOf(t, 'n1'))).toEqual([true, true, false, false]);
});

test.each(['cpu', 'webgpu'] as const)('%s agrees with the reference', async (backend) => {
  const options = { roles: 2, clusters: 2, iterations: 7 };
  const [found, expected] = await Promise.all(
    [backend, 'reference' as const].map((name) => driftingMemberships(camps(), { ...options, backend: name })),
  );
  expect(relativeError(found.memberships.data, expected.memberships.data)).toBeLessThan(1e-3);
  expect(relativeError([found.bound], [expected.bound])).toBeLessThan(1e-4);
});

test('counts, and a list of links whose absent pairs are missing, are refused', async () => {
  await expect(
    driftingMemberships([
      [
        [0, 2],
        [1, 0],
      ],
    ]),
  ).rejects.toThrow(/0 or 1/);
  await expect(driftingMemberships({ ...camps(), absent: 'missing' })).rejects.toThrow(/absent 'zero'/);
});
