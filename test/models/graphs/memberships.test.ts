import { expect, test } from 'vitest';
import { credibleIntervals, dense, driftingMemberships, fromRecords } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { reloaded } from '../../support/reloaded.js';
import { LONG, sized } from '../../support/long.js';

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

test.each(sized(['cpu'] as const, ['webgpu'] as const))('%s agrees with the reference', LONG, async (backend) => {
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

test('with one role, the bound is the log evidence of a coin less what the walks cost', async () => {
  const links = dense([NaN, 1, 0, 0, 1, NaN, 1, 0, 0], [1, 3, 3]);
  const { bound, blocks } = await driftingMemberships(links, { roles: 1, clusters: 1, iterations: 1 });
  // Two links among five pairs, under a uniform prior. A mean field of the centre and three logits loses log(4) / 2.
  expect(bound).toBeCloseTo(Math.log((2 * 6) / 720) - Math.log(4) / 2, 3);
  expect(blocks.data[0]).toBeCloseTo(3 / 7, 5);
});

const SEARCH = { roles: [2, 3], clusters: 2, iterations: 8, backend: 'cpu' } as const;
const numbersOf = ({ memberships, blocks, clusterWeights, centres, candidates }) =>
  [memberships, blocks, clusterWeights, centres, candidates] as const;

test('a search goes on from any checkpoint, or from its result, to the same bits', async () => {
  const [checkpoints, heard]: any[][] = [[], []];
  const whole = await driftingMemberships(camps(), {
    ...{ ...SEARCH, checkpointEvery: 3 },
    onCheckpoint: (result) => void checkpoints.push(result),
    onProgress: (candidate) => heard.push(candidate),
  });
  expect(heard).toEqual(whole.candidates);
  expect(checkpoints.map(({ roles }) => roles)).toEqual([2, 2, 3, 3]);
  for (const resume of [checkpoints[0], await reloaded(checkpoints[3])])
    expect(numbersOf(await driftingMemberships(camps(), { ...SEARCH, resume }))).toEqual(numbersOf(whole));
  const reversed = { ...SEARCH, roles: [3, 2] };
  const resume = await reloaded(await driftingMemberships(camps(), { ...reversed, iterations: 6 }));
  expect((await driftingMemberships(camps(), { ...reversed, resume })).memberships).toEqual(whole.memberships);
});

test('whole pairs are held out, and patience and tolerance end the rounds', async () => {
  const options = { roles: 2, clusters: 2, iterations: 300, checkEvery: 1 };
  const { fitted } = await driftingMemberships(camps(), { ...options, validation: 0.2, patience: 3 });
  const { history, loss } = fitted.validation!;
  expect(fitted.iterations).toBe(history.indexOf(loss) + 1 + 3);
  // The planted chances have a log loss of 0.35 a pair.
  expect(fitted.validation!.loss / (0.2 * 4 * 30 * 29)).toBeCloseTo(0.35, 1);
  expect((await driftingMemberships(camps(), { ...options, tolerance: 1e-3 })).fitted.converged).toBe(true);
});

test('the result has its text and intervals, and names the options that it did not use', async () => {
  const given = { ...SEARCH, roles: 2, iteration: 3, method: 'gibbs' };
  const { model, fitted, warnings, memberships } = await driftingMemberships(camps(), given);
  expect(model).toContain('M ~ logisticnormal(over=k, time=time, clusters=2)');
  expect(warnings).toEqual([expect.stringContaining('"iteration"'), expect.stringContaining('"method"')]);
  const { lower, upper } = credibleIntervals(fitted, 'M');
  expect(memberships.data.every((share, n) => lower.data[n] < share && share < upper.data[n])).toBe(true);
});

test('an abort rejects', async () => {
  const controller = new AbortController();
  const options = { ...SEARCH, signal: controller.signal, onProgress: () => controller.abort(new Error('enough')) };
  await expect(driftingMemberships(camps(), options)).rejects.toThrow('enough');
});
