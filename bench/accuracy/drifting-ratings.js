// The dynamic recommender beside the static one, with every tenth rating held out.
import { recommender } from 'polyad';
import { readTable } from 'polyad/node';
import { driftingRatings } from '../../test/support/drifting-ratings.js';
import { Random } from '../data.js';
import { dataPath, hold } from './bounds.js';

async function compare(title, { train, test }, stated, mostError) {
  const scoresOf = async (options) => (await recommender(train, options)).evaluate(test);
  for (const settings of [{}, stated]) {
    const { rmse, coverage } = await scoresOf({ model: 'dynamic', ...settings });
    hold(`${title}, ${settings === stated ? JSON.stringify(stated) : 'defaults'}, RMSE`, rmse, '<=', mostError);
    console.log(`  within the 90% intervals ${coverage.toFixed(3)}`);
  }
  console.log(`  the static model has RMSE ${(await scoresOf({})).rmse.toFixed(4)}`);
}

for (const seed of [1, 2, 3]) {
  const planted = driftingRatings(new Random(seed));
  await compare(
    `planted changes of taste, seed ${seed}`,
    planted,
    { slices: 6, groups: 5, rank: 3, iterations: 150 },
    0.35,
  );
}

const { rows } = await readTable(dataPath('ml-100k/u.data'));
const split = { train: rows.filter((_, n) => n % 10 !== 9), test: rows.filter((_, n) => n % 10 === 9) };
await compare('MovieLens 100K', split, { slices: 8, groups: 5, rank: 8, iterations: 120 }, 0.9);
