import { expect, test } from 'vitest';
import { parseTable } from '../../src/index.js';
import type { Input } from '../../src/web/playground/job.js';
import { arrange } from '../../src/web/playground/worker/arrange.js';
import { guessTask } from '../../src/web/playground/worker/guess.js';
import { csv } from '../support/tables.js';

const rowsOf = (count: number, row: (n: number) => unknown[]) => Array.from({ length: count }, (_, n) => row(n));
const table = (header: string, count: number, row: (n: number) => unknown[]) => `${header}\n${csv(rowsOf(count, row))}`;
/** 7 users and 11 items. */
const pair = (n: number) => [1 + (n % 7), 1 + (n % 11)];
const stars = (n: number) => 1 + ((n * n) % 5) + (n % 2) * Number((n * n) % 5 < 4);
const day = (n: number) => new Date(Date.UTC(2024, 0, 1 + n)).toISOString().slice(0, 10);
const noise = (n: number) => (10 + 5 * Math.sin(n * n)).toFixed(2);

const RATINGS = table('userId,movieId,rating', 60, (n) => [...pair(n), stars(n)]);

test.each([
  ['ratings', RATINGS],
  [
    'ratings',
    csv(
      rowsOf(60, (n) => [...pair(n), stars(n), 881250949 + 977 * n]),
      '\t',
    ),
  ],
  ['ratings', table('critic,title,stars', 60, (n) => [`c${n % 7}`, `film ${n % 11}`, stars(n)])],
  ['ratings', table('user,Alien,Heat,Up', 9, (n) => [`u${n}`, n % 2 ? 4 : '', n % 3 ? 2 : '', stars(n)])],
  ['clicks', table('user,song,plays', 60, (n) => [...pair(n), stars(n)])],
  ['clicks', table('customer,product,date', 60, (n) => [...pair(n), day(n)])],
  ['series', table('year,volume', 30, (n) => [1871 + n, noise(n)])],
  ['series', table('date,shop,sales', 60, (n) => [day(n >> 1), ['north', 'south'][n % 2], noise(n)])],
  ['series', csv(rowsOf(30, (n) => [day(n), noise(n)]))],
  ['factorize', table('date,shop,sales', 400, (n) => [day(n % 20), `shop ${Math.floor(n / 20)}`, noise(n)])],
  ['factorize', table('origin,destination,flights', 60, (n) => [`a${n % 7}`, `b${n % 11}`, stars(n)])],
  ['factorize', table('id,height,weight,waist', 30, (n) => [n + 1, noise(n), noise(n + 1), noise(n + 2)])],
  ['factorize', csv(rowsOf(60, (n) => [...pair(n), noise(n)]))],
  ['factorize', csv(rowsOf(30, (n) => rowsOf(8, (k) => [noise(8 * n + k)])))],
])('the task is %s for table %#', async (task, text) => {
  expect(guessTask((await parseTable(text)).held.frame).task).toBe(task);
});

test.each([
  [7, day],
  [12, (n: number) => `${2000 + Math.floor(n / 12)}-${`${1 + (n % 12)}`.padStart(2, '0')}`],
  [24, (n: number) => new Date(Date.UTC(2024, 0, 1, n)).toISOString()],
  [undefined, (n: number) => 1900 + n],
])('the calendar offers a season of %s', async (season, time) => {
  const { frame } = (await parseTable(table('time,value', 80, (n) => [time(n), noise(n)]))).held;
  expect(guessTask(frame).options!.season).toBe(season);
});

test('tables of users and of items find their sides, in any order of dropping, and other data replaces them', async () => {
  const [users, ratings, items, series] = [
    csv(
      rowsOf(7, (n) => [n + 1, 20 + n * n, 'MF'[n % 2]]),
      '|',
    ),
    RATINGS,
    csv(
      rowsOf(12, (n) => [n + 1, `Film ${'abcdefghijkl'[n]}`, n % 2]),
      '|',
    ),
    table('year,volume', 30, (n) => [1871 + n, noise(n)]),
  ].map((text, id): Input => ({
    id,
    name: id === 1 ? 'ratings' : '',
    file: new File([text], `${id}.txt`),
    options: {},
  }));
  const rolesAfter = async (fresh: Input[], earlier: Input[], task: 'ratings' | 'factorize') =>
    Object.fromEntries((await arrange({ fresh, earlier, task, isSettled: false })).roles);
  const all = { 0: 'users', 1: 'ratings', 2: 'items' };
  expect(await rolesAfter([users, ratings, items], [], 'factorize')).toEqual(all);
  expect(await rolesAfter([ratings], [items, users], 'factorize')).toEqual(all);
  expect(await rolesAfter([users], [ratings, items], 'ratings')).toEqual(all);
  expect(await rolesAfter([series], [ratings, items], 'ratings')).toEqual({ 3: 'series' });
});
