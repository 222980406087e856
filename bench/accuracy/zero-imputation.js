// Zero-imputation on MovieLens 100K, with the default settings.
import { readFileSync } from 'node:fs';
import { recommender } from 'polyad';
import { readTable } from 'polyad/node';
import { dataPath, hold } from './bounds.js';

const ratings = readFileSync(dataPath('ml-100k/u.data'), 'utf8')
  .trim()
  .split('\n')
  .map((line) => line.split('\t').map(Number))
  .map(([user, item, rating]) => ({ user, item, rating }));
const tables = {
  users: await readTable(dataPath('ml-100k/u.user')),
  items: await readTable(dataPath('ml-100k/u.item')),
};

async function run(title, isHeld, options) {
  const start = performance.now();
  const model = await recommender(
    ratings.filter((row, n) => !isHeld(row, n)),
    { model: 'zero-imputation', ...options },
  );
  const seconds = (performance.now() - start) / 1000;
  const { rmse, mae, coverage } = await model.evaluate(ratings.filter(isHeld));
  console.log(`${title}: RMSE ${rmse.toFixed(4)}, MAE ${mae.toFixed(4)}, ${seconds.toFixed(1)} s`, model.chosen);
  hold("  distance of the 90% intervals' coverage from 0.9", Math.abs(coverage - 0.9), '<=', 0.03);
  console.log(`  coverage ${coverage.toFixed(3)}`);
  return rmse;
}

for (const [oneStep, expected] of [
  [false, 0.9273],
  [true, 0.903],
]) {
  const name = oneStep ? 'One step' : 'Plain';
  const rmse = await run(`${name}, every tenth row`, (_, n) => n % 10 === 9, { oneStep });
  hold(`  distance of the RMSE from ${expected}`, Math.abs(rmse - expected), '<=', 0.005);
  for (const side of ['user', 'item'])
    await run(`${name}, every tenth ${side} new`, (row) => row[side] % 10 === 0, { oneStep, ...tables });
}
