// libFM's Gibbs sampler on fold u1 of MovieLens 100K, with the side tables.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rmse } from '../../dist/index.js';
import { readTable } from '../../dist/node.js';
import { inFolder } from '../files.js';
import { milliseconds } from '../timing.js';
import { outputOf } from './run.js';

/** Writes libFM's input, and gives the test ratings. Each of its features is named `group value`. */
async function writeFiles(folder, dataPath) {
  const read = async (file) => (await readTable(dataPath(file), { encoding: 'windows-1252' })).rows;
  const users = new Map(
    (await read('u.user')).map(([id, age, sex, job]) => [
      id,
      [`0 ${id}`, `2 ${Math.floor(age / 10)}`, `2 ${sex}`, `2 ${job}`],
    ]),
  );
  const items = new Map(
    (await read('u.item')).map(([id, , date, , , ...flags]) => {
      const genres = flags.flatMap((flag, genre) => (flag === '1' ? [`3 ${genre}`] : []));
      return [id, [`1 ${id}`, ...genres, `4 ${Math.floor(date.slice(-4) / 5)}`]];
    }),
  );
  const features = [...new Set([...users.values(), ...items.values()].flat())];
  const positions = new Map(features.map((feature, position) => [feature, position]));
  const line = ([user, item, rating]) =>
    `${rating} ${[...users.get(user), ...items.get(item)].map((feature) => `${positions.get(feature)}:1`).join(' ')}\n`;
  const test = await read('u1.test');
  writeFileSync(join(folder, 'train'), (await read('u1.base')).map(line).join(''));
  writeFileSync(join(folder, 'test'), test.map(line).join(''));
  writeFileSync(join(folder, 'meta'), features.map((feature) => `${feature[0]}\n`).join(''));
  return test.map(([, , rating]) => Number(rating));
}

/** Its time leaves out the making of its input files. */
export const libFm = (dataPath, sweeps) =>
  inFolder(async (folder) => {
    const actual = await writeFiles(folder, dataPath);
    const files = ['train', 'test', 'meta', 'out'].flatMap((name) => [`-${name}`, join(folder, name)]);
    const flags = `-task r -method mcmc -dim 1,1,15 -iter ${sweeps} -init_stdev 0.1 -seed 1`.split(' ');
    const time = await milliseconds(() => outputOf('libFM', [...files, ...flags]));
    return { time, rmse: rmse(actual, readFileSync(join(folder, 'out'), 'utf8').trim().split('\n').map(Number)) };
  });
