import { expect, test } from 'vitest';
import { recommender, rmse } from '../../../src/index.js';
import { readTable } from '../../../src/node.js';
import { Random } from '../../../src/math/random.js';
import { describeShared, sharedPath } from '../../support/shared.js';
import { commandLine } from '../../support/command-line.js';

const { json, write } = commandLine();
const classic = (file: string) => sharedPath(`data/ml-100k/${file}`);
const latest = (file: string) => sharedPath(`data/ml-latest-small/${file}`);

/** The error of the mean and two biases, by ridge regression with the penalty that suits the test rows best. */
function bestBiasError(train: string[][], held: string[][]) {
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

describeShared('MovieLens, with the default settings', () => {
  test.each([
    ['with', [], 0.875],
    ['without', ['--no-time'], 0.882],
  ])('the five folds of 100K, %s times', (name, flags, most) => {
    const tables = ['--users', classic('u.user'), '--items', classic('u.item')];
    const folds = [1, 2, 3, 4, 5].map((n) =>
      json('ratings', classic(`u${n}.base`), '--test', classic(`u${n}.test`), ...tables, ...flags),
    );
    const mean = (score) => folds.reduce((total, fold) => total + fold[score] / 5, 0);
    console.log(`100K ${name} times: RMSE ${mean('rmse')}, MAE ${mean('mae')}, coverage ${mean('coverage')}`);
    expect(mean('rmse')).toBeLessThanOrEqual(most);
    for (const { coverage } of folds) expect(Math.abs(coverage - 0.9)).toBeLessThanOrEqual(0.02);
  });

  test('latest-small, with every fifth row held out', async () => {
    const { columns, rows } = await readTable(latest('ratings.csv'));
    write('train.csv', [columns, ...rows.filter((_, n) => n % 5 !== 4)]);
    write('test.csv', [columns, ...rows.filter((_, n) => n % 5 === 4)]);
    const scores = json('ratings', 'train.csv', '--test', 'test.csv', '--items', latest('movies.csv'));
    console.log(`latest-small: RMSE ${scores.rmse}, MAE ${scores.mae}, coverage ${scores.coverage}`);
    expect(scores.rmse).toBeLessThanOrEqual(0.815);
    expect(Math.abs(scores.coverage - 0.9)).toBeLessThanOrEqual(0.02);
  });

  test.each([5, 6])('%i ratings a user, with no times or tables, do not lose to biases alone', async (kept) => {
    const [base, held] = await Promise.all(
      ['u1.base', 'u1.test'].map(async (file) => (await readTable(classic(file))).rows),
    );
    const [random, counts] = [new Random(kept), new Map()];
    const train = base
      .map((row) => ({ row: row.slice(0, 3), place: random.uniform() }))
      .sort((a, b) => a.place - b.place)
      .map(({ row }) => row)
      .filter(([user]) => counts.set(user, (counts.get(user) ?? 0) + 1).get(user) <= kept);
    const [ours, biases] = [(await (await recommender(train)).evaluate(held)).rmse, bestBiasError(train, held)];
    console.log(`${kept} ratings a user: RMSE ${ours}, biases alone ${biases}`);
    expect(ours).toBeLessThanOrEqual(biases);
  });
});
