import { lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { writeFileAtomic } from '../../src/io/atomic.js';
import { readTensor, writeTensor } from '../../src/io/node.js';
import { readShard, streamEntries } from '../../src/io/shards.js';
import { dense } from '../../src/tensor/dense.js';
import { sparse } from '../../src/tensor/sparse.js';
import { cells } from './support.js';
import { folderWith, writeIn } from '../support/folder.js';
import { start } from '../support/start.js';
import { LONG, runsOf } from '../support/long.js';

const folder = folderWith();
const path = (name) => join(folder, name);
const saved = (name, content) => writeIn(folder, name, content);
const built = (file) => new URL(`../../dist/${file}`, import.meta.url);

async function throughFile(name, tensor) {
  await writeTensor(path(name), tensor);
  return readTensor(path(name), { absent: 'zero' });
}

describe('writing', () => {
  test.each(['csv', 'tns', 'npy'])('.%s gives back every cell', async (extension) => {
    const transposed = dense({ data: [0.1, NaN, -3, 1e-300, 0, 1 / 3], shape: [3, 2], stride: [1, 3] });
    for (const tensor of [transposed, dense([1, 2, 3]), dense([[1], [2]]), dense([1, 2, 3, 4, 5, 0], [1, 2, 3])]) {
      const back = await throughFile(`dense.${extension}`, tensor);
      expect([back.shape, cells(back)]).toEqual([tensor.shape, cells(tensor)]);
    }
  });

  test('.tns keeps empty slices', async () => {
    const tensor = sparse({ coords: [[1], [0]], values: [2.5], shape: [4, 3], absent: 'zero' });
    expect(await throughFile('sparse.tns', tensor)).toEqual(tensor);
  });

  test('a formula is written as text', async () => {
    await writeTensor(path('formula.csv'), dense([[-1, 2]], undefined, { labels: [['=1+1'], ['@a', '-5']] }));
    expect(readFileSync(path('formula.csv'), 'utf8')).toBe(",'@a,-5\n'=1+1,-1,2\n");
  });

  test('any label comes back from CSV as it was', LONG, async () => {
    const parts = fc.constantFrom(...'=+-@\'",;|: \t\n\r#a7.é', '__proto__', 'NA', '007', 'value', 'user');
    const labels = fc.uniqueArray(fc.string({ unit: parts, minLength: 1, maxLength: 3 }), {
      minLength: 2,
      maxLength: 2,
    });
    const property = fc.asyncProperty(labels, labels, async (rows, columns) => {
      const naming = { labels: [rows, columns] };
      const entries = sparse({
        coords: [
          [0, 1],
          [0, 1],
        ],
        values: [1, 2],
        absent: 'zero',
        ...naming,
      });
      for (const tensor of [entries, dense([1, 2, 3, 4], [2, 2], naming)]) {
        const back = await throughFile('labels.csv', tensor);
        expect([back.labels, cells(back)]).toEqual([naming.labels, cells(tensor)]);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: runsOf(300) });
  });

  test('a failed write leaves the old file and nothing else', async () => {
    mkdirSync(path('failed'));
    const file = saved('failed/a.csv', 'old');
    function* failing() {
      yield 'new';
      throw new Error('stop');
    }
    await expect(writeFileAtomic(file, failing())).rejects.toThrow('stop');
    expect([readdirSync(path('failed')), readFileSync(file, 'utf8')]).toEqual([['a.csv'], 'old']);
    await expect(writeTensor(path('no/a.csv'), [1])).rejects.toThrow(/cannot write .*a.csv: no such file/);
  });

  test('a process killed while writing leaves the old file whole', async () => {
    const file = saved('killed.csv', 'old');
    const script = `
      const { writeFileAtomic } = await import(${JSON.stringify(built('io/atomic.js'))});
      function* pieces() { yield 'new'; process.kill(process.pid, 'SIGKILL'); }
      await writeFileAtomic(process.argv[1], pieces());`;
    const { signal } = await start(process.execPath, ['--input-type=module', '-e', script, file]);
    expect([signal, readFileSync(file, 'utf8')]).toEqual(['SIGKILL', 'old']);
  });

  test('a link stays a link', async () => {
    symlinkSync(saved('target', 'old'), path('link'));
    await writeFileAtomic(path('link'), 'new');
    expect([lstatSync(path('link')).isSymbolicLink(), readFileSync(path('target'), 'utf8')]).toEqual([true, 'new']);
  });
});

test('shards add up to the tensor, under the same labels, with repeats merged', async () => {
  const rows = Array.from({ length: 600 }, (_, row) => `u${row % 17},i${row % 23},${row}`);
  const file = saved('shards.csv', `user,item,count\n${rows.join('\n')}`);
  const options = { absent: 'zero', repeated: 'sum' };
  const whole = await readTensor(file, options);
  const parts = await Promise.all(
    [0, 1, 2].map((index) => readShard(file, { ...options, shard: { index, count: 3 } })),
  );
  for (const part of parts) expect([part.labels, part.values.length > 100]).toEqual([whole.labels, true]);
  expect(parts.reduce((count, part) => count + part.values.length, 0)).toBe(whole.values.length);
  expect(parts.map(cells).reduce((a, b) => a.map((value, cell) => value + b[cell]))).toEqual(cells(whole));

  let streamed = 0;
  const summary = await streamEntries(file, {}, (batch) => void (streamed += batch.values.length));
  expect([streamed, summary.shape]).toEqual([600, [17, 23]]);
});
