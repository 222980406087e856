/** Loading long text files: the time for 2 million lines, and how time and memory grow with ten times as many. */
import { execFile } from 'node:child_process';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { casesOf } from './cases.js';
import { Random } from './data.js';
import { inFolder } from './files.js';
import { scaled } from './settings.js';
import { figure } from './table.js';

const LINES = 2e6;
const SHAPE = [100_000, 20_000, 365];

const FILES = {
  tns: { name: '.tns', file: 'counts.tns', header: '', line: (cell, count) => `${cell.join(' ')} ${count}\n` },
  csv: {
    name: 'CSV',
    file: 'counts.csv',
    header: 'user,item,day,count\n',
    line: ([user, item, day], count) => `user${user},item${item},${day},${count}\n`,
  },
  ratings: {
    name: 'ratings',
    file: 'ratings.csv',
    header: 'userId,movieId,rating,timestamp\n',
    line: ([user, item, day], count) => `${user},${item},${Math.ceil(count / 2) / 2},${1e9 + 86_400 * day + user}\n`,
  },
};

/** Entries in no order, which is the slow case for finding labels and repeats. */
function* content({ header, line }, lines) {
  const random = new Random('load');
  yield header;
  for (let written = 0; written < lines; written += 10_000) {
    const entry = () =>
      line(
        SHAPE.map((size) => 1 + random.integer(size)),
        1 + random.integer(20),
      );
    yield Array.from({ length: Math.min(10_000, lines - written) }, entry).join('');
  }
}

const built = (file) => JSON.stringify(new URL(`../dist/${file}`, import.meta.url).href);

/** Each load runs in a new process, so that it pays for loading and compiling the reader, as a user's does. */
const LOAD = `
  const { readTable, readTensor } = await import(${built('io/node.js')});
  const { readRatings } = await import(${built('models/ratings/ratings.js')});
  const [, path] = process.argv;
  const before = process.memoryUsage.rss();
  const start = performance.now();
  const tensor = path.endsWith('ratings.csv')
    ? readRatings(await readTable(path))
    : await readTensor(path, { absent: 'zero', repeated: 'sum' });
  const seconds = (performance.now() - start) / 1000;
  const megabytes = (1024 * process.resourceUsage().maxRSS - before) / 1e6;
  console.log(JSON.stringify({ seconds, megabytes, lines: tensor.values.length + (tensor.repeats ?? 0) }));
`;

/** The run of median time among three. */
async function measure(folder, kind, lines) {
  const path = join(folder, kind.file);
  await writeFile(path, content(kind, lines));
  const runs = [];
  while (runs.length < 3) {
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', LOAD, path]);
    runs.push(JSON.parse(stdout));
  }
  await rm(path);
  if (runs[0].lines !== lines) throw new Error(`${kind.file}: read ${runs[0].lines} of ${lines} lines`);
  return runs.sort((a, b) => a.seconds - b.seconds)[1];
}

export const CASES = casesOf(FILES, (kind) =>
  inFolder(async (folder) => {
    const small = await measure(folder, kind, scaled(LINES));
    const large = await measure(folder, kind, 10 * scaled(LINES));
    return [
      {
        File: kind.name,
        '2 M lines, s': small.seconds,
        'Peak memory, MB': small.megabytes,
        'Time for 10 × the lines': figure(large.seconds / small.seconds, '×'),
        'Memory for 10 × the lines': figure(large.megabytes / small.megabytes, '×'),
      },
    ];
  }),
);
