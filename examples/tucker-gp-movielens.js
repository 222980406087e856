// The four Tucker GP variants of Kim, Lu, Flaxman and Teh, on the five folds of GroupLens's MovieLens 100K.
// Usage: node examples/tucker-gp-movielens.js ml-100k [map|gibbs] [folds]
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { rmse, tuckerGP } from 'polyad';

const [folder, method = 'map', folds = 5] = process.argv.slice(2);
if (!folder) throw new Error('give the folder of MovieLens 100K');

async function read(name, separator, toRecord) {
  const lines = (await readFile(join(folder, name), 'latin1')).trim().split('\n');
  return lines.map((line) => toRecord(line.split(separator)));
}
const readRatings = (name) => read(name, '\t', ([user, item, rating]) => ({ user, item, rating: Number(rating) }));

// The paper's side information: five bands of age, sex, occupation, and 18 genres.
const band = (age) => `under ${[18, 25, 35, 50, Infinity].find((limit) => age < limit)}`;
const users = await read('u.user', '|', ([user, age, sex, job]) => ({ user, age: band(Number(age)), sex, job }));
const items = await read('u.item', '|', (cells) => ({ item: cells[0], ...cells.slice(6) }));

for (const hasSide of [false, true]) {
  for (const core of ['identity', 'learned']) {
    const modes = [
      { columns: 'user', side: hasSide ? users : undefined },
      { columns: 'item', side: hasSide ? items : undefined },
    ];
    const errors = [];
    let coverage = 0;
    for (let fold = 1; fold <= Number(folds); fold++) {
      const [train, test] = [await readRatings(`u${fold}.base`), await readRatings(`u${fold}.test`)];
      const gp = await tuckerGP(train, { target: 'rating', modes, features: 'identity', rank: 15, core, method });
      const predictions = await gp.predict(test);
      const ratings = test.map(({ rating }) => rating);
      errors.push(
        rmse(
          ratings,
          predictions.map(({ mean }) => Math.min(5, Math.max(1, mean))),
        ),
      );
      const covered = predictions.filter(({ lower, upper }, n) => lower <= ratings[n] && ratings[n] <= upper);
      coverage += covered.length / test.length / Number(folds);
    }
    const mean = errors.reduce((a, b) => a + b) / errors.length;
    const sd = Math.sqrt(errors.reduce((sum, error) => sum + (error - mean) ** 2, 0) / Math.max(1, errors.length - 1));
    const name = `${core} core, ${hasSide ? 'with' : 'no'} side information`;
    console.log(`${name}: RMSE ${mean.toFixed(4)} ± ${sd.toFixed(4)}, 90% intervals cover ${coverage.toFixed(3)}`);
  }
}
