import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { predictRatings } from '../../src/cli/commands/ratings/index.js';
import { loadModel } from '../../src/node.js';
import { commandLine } from '../support/command-line.js';
import { simulate, simulateTaking, withSittings } from '../support/ratings.js';
import { LONG_ONLY } from '../support/long.js';
import { describeMpi } from '../support/mpi.js';
import { mpirun } from '../support/mpirun.js';
import { CLI } from '../support/start.js';

const { cwd, run, json, write } = commandLine();
const data = simulate({ users: 60, items: 40 });
const writeRecords = (name, records) => write(name, [Object.keys(records[0]), ...records.map(Object.values)]);
const QUICK = ['--iterations', '40', '--rank', '3'];
let summary;

beforeAll(() => {
  writeRecords('train.csv', withSittings(data.train));
  writeRecords('test.csv', withSittings(data.test));
  writeRecords('users.csv', data.users);
  writeRecords(
    'items.csv',
    data.items.map((record) => ({ ...record, title: `=${record.title}` })),
  );
  summary = run(
    'ratings',
    'train.csv',
    '--users',
    'users.csv',
    '--items',
    'items.csv',
    '--out',
    'model.npz',
    ...QUICK,
  ).stdout;
});

test('ratings says what it made of the tables, and trains on every row when it only saves', () => {
  expect(summary).toContain(`${data.train.length} (user: user, item: item, rating: rating, time: time)`);
  expect(summary).toContain('club: category, 2 features');
  expect(summary).toContain('title: left out: near-unique text');
  expect(summary).toContain('genres: list, 3 features');
});

test('test rows contribute nothing to the model', async () => {
  write('other.csv', [
    ['user', 'item', 'rating'],
    ['u1', 'i1', 100],
    ['new', 'i2', 3],
  ]);
  const scores = ['test', 'other'].map((name) =>
    json('ratings', 'train.csv', '--test', `${name}.csv`, '--out', `${name}.npz`, ...QUICK),
  );
  expect(scores.map(({ count, unknown }) => [count, unknown])).toEqual([
    [data.test.length, 0],
    [2, 1],
  ]);
  expect(scores[0].mae).toBeLessThan(scores[0].rmse);
  const [first, second] = await Promise.all(['test', 'other'].map((name) => loadModel(join(cwd, `${name}.npz`))));
  expect(second.record).toEqual(first.record);
});

test('--no-time is the same as a file without times', LONG_ONLY, () => {
  writeRecords(
    'three.csv',
    withSittings(data.train).map(({ user, item, rating }) => ({ user, item, rating })),
  );
  const withheld = json('ratings', 'train.csv', '--no-time', ...QUICK);
  expect(withheld.count).toBe(Math.floor(0.2 * data.train.length));
  expect(json('ratings', 'three.csv', ...QUICK)).toEqual(withheld);
});

test('--folds scores every rating', LONG_ONLY, () => {
  const { count, folds } = json('ratings', 'train.csv', '--folds', '2', '--split', 'user', ...QUICK);
  expect([count, folds.length]).toEqual([data.train.length, 2]);
});

test('recommend lists unrated items, and warns of a user that it does not know', () => {
  const { recommendations } = json('recommend', 'model.npz', '--user', 'u1', '--top', '3');
  const unrated = data.test.filter(({ user }) => user === 'u1').map(({ item }) => item);
  expect(recommendations.map(({ item }) => unrated.includes(item))).toEqual([true, true, true]);
  const { stdout, stderr } = run('recommend', 'model.npz', '--user', 'zed', '--csv');
  expect(stderr).toContain('no rating by user "zed"');
  expect(stdout).toMatch(/^user,item,rating,low,high,unknown,name\nzed,i\d+,.*,user,'=Film \d+\n/);
  expect(json('recommend', 'model.npz', '--all', '--top', '2').recommendations).toHaveLength(120);
  expect(json('recommend', 'model.npz', '--item', 'i1').similar).toHaveLength(10);
});

test('recommend folds in a new user', () => {
  writeRecords(
    'zed.csv',
    data.train.filter(({ user }) => user === 'u1').map((record) => ({ ...record, user: 'zed' })),
  );
  const { recommendations } = json(
    'recommend',
    'model.npz',
    '--ratings',
    'zed.csv',
    '--user',
    'zed',
    '--user',
    'u1',
    '--top',
    '5',
  );
  expect(recommendations.filter(({ unknown }) => unknown)).toEqual([]);
  expect(new Set(recommendations.map(({ item }) => item)).size).toBeLessThanOrEqual(7);
});

test('ratings scores the lists that recommend gives, beside popularity', () => {
  const { train, test: held } = simulateTaking();
  writeRecords(
    'plays.csv',
    train.map(({ user, item }) => ({ user, item })),
  );
  writeRecords(
    'later.csv',
    held.map(({ user, item }) => ({ user, item })),
  );
  const flags = ['--feedback', 'implicit', '--rank', '4', '--confidence', '2', '--no-neighbours', '--out', 'plays.npz'];
  const { stdout, stderr } = run('ratings', 'plays.csv', '--test', 'later.csv', ...flags);
  expect(stderr).not.toContain('warning');
  const { recommendations } = json('recommend', 'plays.npz', '--all');
  const recalls = [...new Set(held.map(({ user }) => user))].map((id) => {
    const [own, list] = [held, recommendations].map((rows) =>
      rows.filter(({ user }) => user === id).map(({ item }) => item),
    );
    return own.filter((item) => list.includes(item)).length / own.length;
  });
  const recall = (recalls.reduce((a, b) => a + b) / recalls.length).toFixed(4);
  expect(stdout).toMatch(new RegExp(`whole catalogue.*\nby interest +[\\d.]+ +${recall}\nby popularity`, 's'));
});

test('recommend orders by interest, among some items', () => {
  const [first, second, third] = data.test.filter(({ user }) => user === 'u1').map(({ item }) => item);
  const { stdout } = run(
    'recommend',
    'model.npz',
    '--user',
    'u1',
    '--by',
    'interest',
    '--csv',
    '--among',
    first,
    second,
    third,
    '--exclude',
    first,
    third,
  );
  expect(stdout).toMatch(new RegExp(`^user,item,interest,rating,low,high,name\nu1,${second},.*\n$`));
});

test('recommend serves any model of users and items, and leaves out what they took', () => {
  const plays = 'ann,a,9 ann,b,4 bob,a,7 bob,b,3 bob,c,5 cy,d,6 cy,e,2'.split(' ').map((line) => line.split(','));
  write('few.csv', [
    ['day', 'item', 'user', 'plays'],
    ...plays.map(([user, item, count], n) => [`d${n % 2}`, item, user, count]),
  ]);
  run('fit', 'cp', 'few.csv', '--rank', '2', '--loss', 'poisson', '--absent', 'zero', '--out', 'few.npz');
  const { recommendations } = json('recommend', 'few.npz', '--user', 'ann');
  expect(recommendations.map(({ item }) => item).sort()).toEqual(['c', 'd', 'e']);
  expect(run('recommend', 'few.npz', '--user', 'zed').stderr).toContain('no user "zed"');
});

test('predictions keep the first row of a list of ids, and flag unknown ones', async () => {
  write('pairs.csv', [
    ['u1', 'i1'],
    ['zed', 'other'],
  ]);
  const [output, notes] = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, 'write').mockReturnValue(true),
  );
  await predictRatings(await loadModel(join(cwd, 'model.npz')), join(cwd, 'pairs.csv'), {});
  const [printed, noted] = [output, notes].map((spy) => spy.mock.calls.join(''));
  vi.restoreAllMocks();
  expect(printed).toMatch(/^user,item,prediction,low,high,unknown\nu1,i1,[\d.,]+,\nzed,other,[\d.,]+,both\n$/);
  expect(noted).toContain('1 of 2 pairs');
});

test.each([
  ['ratings train.csv --test test.csv --folds 3', 'either --test or --folds'],
  ['ratings train.csv --folds 3 --out m.npz', 'none for --out'],
  ['ratings train.csv --users items.csv', 'items.csv: no column holds the user ids'],
  ['ratings train.csv --rating-column stars', 'no column "stars"'],
  ['ratings train.csv --level 90', 'level must be between 0 and 1'],
  ['recommend model.npz', 'give one of --user'],
])('polyad %s is refused in one line', (command, message) => {
  const { status, stdout, stderr } = run(...command.split(' '));
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([1, '', [expect.stringContaining(message)]]);
});

test('--resume goes on from a --checkpoint to the scores of one run', LONG_ONLY, () => {
  const scores = (...flags) =>
    json('ratings', 'train.csv', '--test', 'test.csv', '--rank', '3', '--burn-in', '4', ...flags);
  scores('--iterations', '17', '--checkpoint', 'part.npz');
  expect(scores('--iterations', '50', '--resume', 'part.npz')).toEqual(scores('--iterations', '50'));
});

describeMpi('under mpirun', () => {
  test('--mpi prints and saves once, and predicts as well as one process', LONG_ONLY, async () => {
    const command = ['ratings', 'train.csv', '--test', 'test.csv', '--users', 'users.csv', '--threads', '1'];
    const { status, stdout, stderr } = await mpirun(2, [CLI, ...command, '--mpi', '--json', '--out', 'shared.npz'], {
      cwd,
    });
    expect(status, stderr).toBe(0);
    expect(JSON.parse(stdout).rmse / json(...command).rmse).toBeCloseTo(1, 1);
    expect((await loadModel(join(cwd, 'shared.npz'))).iterations).toBe(200);
  });
});
