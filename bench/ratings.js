/** One whole fold of MovieLens 100K with side tables, from the files to the RMSE in a fresh process, beside libFM. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rmse } from '../dist/index.js';
import { readTable } from '../dist/node.js';

const REPEATS = 3;
const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const dataPath = (file) => fileURLToPath(new URL(`../../shared/data/ml-100k/${file}`, import.meta.url));

/** The median time of a command, with its output; undefined if it is not installed. */
function timeCommand(command, args) {
  const runs = [];
  for (let n = 0; n < REPEATS; n++) {
    const start = performance.now();
    const { error, status, stdout, stderr } = spawnSync(command, args, { encoding: 'utf8' });
    if (error?.code === 'ENOENT') return undefined;
    if (status !== 0) throw new Error(`${command} failed: ${stderr}`);
    runs.push({ time: performance.now() - start, stdout });
  }
  return runs.sort((a, b) => a.time - b.time)[REPEATS >> 1];
}

function timeOurs(...flags) {
  const files = Object.entries({ test: 'u1.test', users: 'u.user', items: 'u.item' });
  const args = ['ratings', dataPath('u1.base'), ...files.flatMap(([flag, file]) => [`--${flag}`, dataPath(file)])];
  const { time, stdout } = timeCommand(process.execPath, [
    CLI,
    ...args,
    '--backend',
    'cpu',
    '--threads',
    '2',
    '--json',
    ...flags,
  ]);
  return { time, rmse: JSON.parse(stdout).rmse };
}

/** Writes libFM's input, and gives the test ratings. Each of its features is named `group value`. */
async function writeLibFmFiles(folder) {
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
async function timeLibFm() {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-libfm-'));
  try {
    const actual = await writeLibFmFiles(folder);
    const files = ['train', 'test', 'meta', 'out'].flatMap((name) => [`-${name}`, join(folder, name)]);
    const run = timeCommand('libFM', [
      ...files,
      ...'-task r -method mcmc -dim 1,1,15 -iter 200 -init_stdev 0.1 -seed 1'.split(' '),
    ]);
    return (
      run && {
        time: run.time,
        rmse: rmse(actual, readFileSync(join(folder, 'out'), 'utf8').trim().split('\n').map(Number)),
      }
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export async function run() {
  const rows = [];
  const add = (name, value, unit = '') => rows.push({ name: `Ratings, ${name}`, value, unit });
  if (!existsSync(dataPath('u1.base'))) {
    add('MovieLens 100K', 'not found in ../shared/data/ml-100k');
    return rows;
  }
  const peer = await timeLibFm();
  const results = { 'one fold with side tables': timeOurs(), 'the same without times': timeOurs('--no-time') };
  for (const [name, { time, rmse: error }] of Object.entries({ ...results, ...(peer && { libFM: peer }) })) {
    add(name, time, 'ms');
    add(`${name}, test RMSE`, error);
    if (peer && name in results) add(`${name}, against libFM`, peer.time / time, '×');
  }
  if (!peer) add('libFM', 'not on the PATH');
  return rows;
}
