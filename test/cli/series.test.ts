import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/math/random.js';
import { describeShared, sharedPath } from '../support/shared.js';
import { commandLine } from '../support/command-line.js';

const { cwd, run, json, write } = commandLine();
const month = (k) => `${2010 + Math.floor(k / 12)}-${String((k % 12) + 1).padStart(2, '0')}`;

test('smooth puts rows in order, fills in absent months, and forecasts a trend and a season', () => {
  const random = new Random(1);
  const truth = (k) => 1e7 + 3 * k + 10 * Math.sin((k * Math.PI) / 2);
  const months = Array.from({ length: 60 }, (_, k) => 59 - k).filter((k) => k !== 30);
  write('sales.csv', [
    'month,=sales',
    ...months.map((k) => `${month(k)},${k === 10 ? '' : truth(k) + 0.5 * random.normal()}`),
  ]);
  const { rows, columns } = json('smooth', 'sales.csv', '--trend', '--season', '4', '--forecast', '3');
  expect(columns).toEqual(['month', 'series', 'value', 'mean', 'sd', 'lower', 'upper']);
  expect(rows.map(([time]) => time)).toEqual(Array.from({ length: 63 }, (_, k) => month(k)));
  rows.forEach(([, , , mean], k) => expect(Math.abs(mean - truth(k))).toBeLessThan(1.5));
  expect(run('smooth', 'sales.csv', '--out', 'out.csv').stdout).toBe('');
  expect(readFileSync(join(cwd, 'out.csv'), 'utf8').split('\n')[1]).toMatch(/^2010-01,'=sales,/);
});

test('smooth reads a long table, and says what is wrong with one', () => {
  const rows = [0, 1.3, 2.1, 3.7, 5].flatMap((t) => [`a,${t},${t}`, `b,${t},${-2 * t}`]);
  write('long.csv', ['site,time,level', ...rows]);
  expect(Object.keys(json('smooth', 'long.csv', '--series', 'site').learned)).toEqual(['a', 'b']);
  expect(run('smooth', 'long.csv', '--columns', 'level').stderr).toMatch(/line 3.*is repeated.*--series/);
  write('typo.csv', ['year,flow', '2001,1', '2002,2', '2003,x3', '2004,1']);
  expect(run('smooth', 'typo.csv')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/line 4: "x3" in column "flow"/),
  });
});

test('smooth takes a system, whose sensors are the columns', () => {
  write('two.csv', ['t,left,right', '1,1,3', '2,,']);
  const system = { transition: 1, observation: [[1], [1]], processNoise: 1, initialMean: 0, initialCovariance: 1 };
  write('system.json', [
    JSON.stringify({
      ...system,
      observationNoise: [
        [1, 0],
        [0, 1],
      ],
    }),
  ]);
  const [time, name, , mean, sd] = json('smooth', 'two.csv', '--system', 'system.json').rows.at(-1);
  expect([time, name, mean, sd ** 2]).toEqual(['2', 'state 1', expect.closeTo(4 / 3, 5), expect.closeTo(4 / 3, 5)]);
});

test('forecast goes on from a saved fit, with the next labels and widening intervals', () => {
  const random = new Random(2);
  const rows = Array.from({ length: 24 }, (_, k) =>
    [1, 2, 3].map((size) => `shop${size},${month(k)},${size * (10 + k) + random.normal()}`),
  );
  write('shops.csv', ['shop,month,value', ...rows.flat().reverse()]);
  const model = 'X[shop,month] ~ gaussian(A[shop,r] T[month,r]); A ~ normal(sd=1); T ~ randomwalk(over=month)';
  expect(
    run('fit', model, '--data', 'X=shops.csv', '--absent', 'missing', '--size', 'r=1', '--out', 'shops.npz').status,
  ).toBe(0);
  const [first, second] = json('forecast', 'shops.npz', '--steps', '2').rows;
  expect([...first.slice(0, 2), second[1]]).toEqual(['shop3', '2012-01', '2012-02']);
  expect(Math.abs(first[2] - 99)).toBeLessThan(3);
  expect(second[3]).toBeGreaterThan(first[3]);
  run('fit', 'cp', 'shops.csv', '--absent', 'missing', '--rank', '1', '--out', 'plain.npz');
  expect(run('forecast', 'plain.npz').stderr).toMatch(/needs a model with a prior such as T ~ randomwalk/);
});

test('forecast repeats a season', () => {
  const sales = (k, size) => size * (10 + 5 * Math.cos(k * k * (Math.PI / 6)));
  const rows = Array.from({ length: 30 }, (_, k) => [1, 2].map((size) => `shop${size},${month(k)},${sales(k, size)}`));
  write('seasons.csv', ['shop,month,value', ...rows.flat()]);
  const model = 'X[shop,month] ~ gaussian(A[shop,r] T[month,r]); T ~ randomwalk(over=month, season=12)';
  run('fit', model, 'seasons.csv', '--absent', 'missing', '--size', 'r=1', '--out', 'seasons.npz');
  const means = json('forecast', 'seasons.npz', '--steps', '14').rows.map(([, , mean]) => mean);
  expect(means).toEqual(Array.from({ length: 28 }, (_, n) => expect.closeTo(sales(30 + (n % 14), n < 14 ? 1 : 2), 1)));
});

describeShared('real series', () => {
  test('smooth finds the variances of Durbin and Koopman for the Nile', () => {
    const { noise, level } = json('smooth', sharedPath('data/nile/nile.csv')).learned.volume;
    expect([noise ** 2 / 15099, level ** 2 / 1469.1]).toEqual([expect.closeTo(1, 1.5), expect.closeTo(1, 1.5)]);
  });
});
