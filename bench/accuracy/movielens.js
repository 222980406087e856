// The recommender on MovieLens, with the default settings.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { recommender, rmse } from 'polyad';
import { readTable } from 'polyad/node';
import { CLI, outputOf } from '../../test/support/start.js';
import { Random } from '../data.js';
import { dataPath, hold } from './bounds.js';

const classic = (file) => dataPath(`ml-100k/${file}`);
const latest = (file) => dataPath(`ml-latest-small/${file}`);
const scoresOf = async (train, test, ...flags) =>
  JSON.parse(
    await outputOf(process.execPath, [CLI, 'ratings', train, '--test', test, ...flags, '--no-lists', '--json']),
  );

function report(title, folds, mostError) {
  const mean = (score) => folds.reduce((total, fold) => total + fold[score] / folds.length, 0);
  hold(`${title}, RMSE`, mean('rmse'), '<=', mostError);
  console.log(`  MAE ${mean('mae').toFixed(4)}, within the 90% intervals ${mean('coverage').toFixed(3)}`);
  const distances = folds.map(({ coverage }) => Math.abs(coverage - 0.9));
  hold("  largest distance of a fold's coverage from 0.9", Math.max(...distances), '<=', 0.02);
}

/** The error of the mean and two biases, by ridge regression with the penalty that suits the test rows best. */
function bestBiasError(train, held) {
  const mean = train.reduce((total, row) => total + Number(row[2]), 0) / train.length;
  const errors = [1, 2, 3, 5, 10, 20].map((penalty) => {
    const biases = [new Map(), new Map()];
    const biasOf = (row, side) => biases[side].get(row[side]) ?? 0;
    for (let pass = 0; pass < 40; pass++) {
      const [side, sums] = [pass % 2, new Map()];
      for (const row of train) {
        const [total, count] = sums.get(row[side]) ?? [0, penalty];
        sums.set(row[side], [total + Number(row[2]) - mean - biasOf(row, 1 - side), count + 1]);
      }
      biases[side] = new Map([...sums].map(([id, [total, count]]) => [id, total / count]));
    }
    return rmse(
      held.map((row) => Number(row[2])),
      held.map((row) => mean + biasOf(row, 0) + biasOf(row, 1)),
    );
  });
  return Math.min(...errors);
}

const tables = ['--users', classic('u.user'), '--items', classic('u.item')];
for (const [name, flags, mostError] of [
  ['with', [], 0.869],
  ['without', ['--no-time'], 0.882],
]) {
  const folds = [];
  for (let n = 1; n <= 5; n++)
    folds.push(await scoresOf(classic(`u${n}.base`), classic(`u${n}.test`), ...tables, ...flags));
  report(`the five folds of 100K, ${name} times`, folds, mostError);
}

const folder = mkdtempSync(join(tmpdir(), 'polyad-accuracy-'));
try {
  const { columns, rows } = await readTable(latest('ratings.csv'));
  const [train, test] = ['train.csv', 'test.csv'].map((name) => join(folder, name));
  writeFileSync(train, [columns, ...rows.filter((_, n) => n % 5 !== 4)].join('\n'));
  writeFileSync(test, [columns, ...rows.filter((_, n) => n % 5 === 4)].join('\n'));
  report(
    'latest-small, every fifth row held out',
    [await scoresOf(train, test, '--items', latest('movies.csv'))],
    0.815,
  );
} finally {
  rmSync(folder, { recursive: true });
}

const [base, held] = [(await readTable(classic('u1.base'))).rows, (await readTable(classic('u1.test'))).rows];
for (const kept of [5, 6]) {
  const [random, counts] = [new Random(kept), new Map()];
  const train = base
    .map((row) => ({ row: row.slice(0, 3), place: random.uniform() }))
    .sort((a, b) => a.place - b.place)
    .map(({ row }) => row)
    .filter(([user]) => counts.set(user, (counts.get(user) ?? 0) + 1).get(user) <= kept);
  const ours = (await (await recommender(train)).evaluate(held)).rmse;
  hold(`${kept} ratings a user, RMSE against biases alone`, ours, '<=', bestBiasError(train, held));
}
