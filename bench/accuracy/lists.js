// Lists and cold starts on MovieLens 100K, with the default settings.
import { recommender } from 'polyad';
import { readTable } from 'polyad/node';
import { dataPath, hold } from './bounds.js';

const read = (file) => readTable(dataPath(`ml-100k/${file}`), { encoding: 'windows-1252' });
const { rows } = await read('u.data');
const tables = { users: await read('u.user'), items: await read('u.item') };
const split = (isHeld) => [false, true].map((held) => rows.filter((row, n) => isHeld(row, n) === held));
const show = ({ ndcg, recall }) => `${ndcg.toFixed(3)} / ${recall.toFixed(3)}`;

const [train, test] = split((_, n) => n % 5 === 4);
for (const [title, width] of [
  ['pairs alone', 2],
  ['ratings as counts', 3],
]) {
  const [some, others] = [train, test].map((part) => part.map((row) => row.slice(0, width)));
  const model = await recommender(some, { feedback: 'implicit' });
  const { all } = (await model.evaluate(others)).lists.interest;
  hold(`implicit feedback, ${title}, nDCG@10`, all.ndcg, '>=', 0.445);
  console.log(`  nDCG / recall ${show(all)}, with ${JSON.stringify(model.chosen)}`);
}

const { lists } = await (await recommender(train, tables)).evaluate(test, { lists: true, liked: 4 });
hold('ratings, by interest, nDCG@10 on ratings of 4 or more', lists.interest.liked.ndcg, '>=', 0.36);
for (const by of ['interest', 'rating', 'popularity'])
  console.log(`  by ${by}: nDCG / recall ${show(lists[by].all)}; on ratings of 4 or more ${show(lists[by].liked)}`);

for (const [column, side, mostError] of [
  [1, 'items', 1.02],
  [0, 'users', 0.96],
]) {
  const [warm, cold] = split((row) => row[column] % 10 === 0);
  const { rmse, coverage } = await (await recommender(warm, tables)).evaluate(cold);
  hold(`cold ${side}, RMSE`, rmse, '<=', mostError);
  hold(`  their coverage of ${coverage.toFixed(4)}, its distance from 0.9`, Math.abs(coverage - 0.9), '<=', 0.03);
}

const errors = [];
for (let seed = 1; seed <= 5; seed++)
  errors.push(
    (await (await recommender(await read('u1.base'), { ...tables, seed })).evaluate(await read('u1.test'))).rmse,
  );
hold('five seeds on u1, the range of their RMSE', Math.max(...errors) - Math.min(...errors), '<=', 0.002);
