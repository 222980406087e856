import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readTable, readTensor } from '../../src/io/node.js';
import { describeShared, sharedPath } from '../support/shared.js';
import { cells, quiet } from './support.js';

const load = (file) => readTensor(sharedPath(`data/${file}`), { absent: 'zero', ...quiet });
const sumOf = (tensor) => (tensor.values ?? tensor.data).reduce((sum, value) => sum + (value || 0), 0);
const expectations = (folder) =>
  Object.entries(JSON.parse(readFileSync(sharedPath(`data/${folder}/expected.json`), 'utf8')));

async function expectArray(file, { shape, dtype, sum, rowMajor }) {
  const cause = dtype.startsWith('[') ? /structured/ : { c: /complex/, S: /text/ }[dtype.replace(/^[<>|]/, '')[0]];
  if (file.endsWith('skew_fp64.mtx')) return expect(load(file)).rejects.toThrow(/line 4: .*infinite/);
  if (cause) return expect(load(file), file).rejects.toThrow(cause);
  const tensor = await load(file);
  expect(tensor.shape, file).toEqual(shape);
  expect(Math.abs(sumOf(tensor) - sum), file).toBeLessThanOrEqual(1e-9 * Math.max(1, Math.abs(sum)));
  if (rowMajor)
    expect(
      cells(tensor).map((value) => value + 0),
      file,
    ).toEqual(rowMajor.map((value) => value + 0));
}

describeShared('files written by other tools', () => {
  test('MatrixMarket files read as SciPy reads them', async () => {
    for (const [file, expected] of expectations('format-mtx')) await expectArray(`format-mtx/${file}`, expected);
  });

  test('NumPy files read as NumPy reads them', async () => {
    for (const [file, expected] of expectations('format-npy')) {
      const arrays = file.endsWith('.npz') ? Object.entries(expected) : [['', expected]];
      for (const [name, array] of arrays) await expectArray(`format-npy/${file}${name && `:${name}`}`, array);
    }
  });

  test('SciPy matrices read alike in every format', async () => {
    const expected = [1, 0, 4, 0, 0, 0, 0, 2, 0, 0, 0, 0, 6, 0, 7, 0, 0, 0];
    for (const format of ['coo', 'csr', 'csc'])
      expect(cells(await load(`format-npy/npyz/${format}.npz`))).toEqual(expected);
    await expect(load('format-npy/npyz/coo-long.npz')).rejects.toThrow(/too large/);
  });

  test.each([
    ['format-tns/splatt/small.tns', [2, 3, 2], 21],
    ['format-tns/splatt/small4_zeroidx.tns', [2, 2, 3, 3], 25],
    ['format-tns/splatt/med.tns', [2425, 10816, 29567], 376882],
    ['format-tns/pyttb/sptensor.tns', [5, 4, 3], 171],
    ['format-tns/pyttb/sptensor_0_based.tns', [5, 4, 3], 171],
    ['format-tns/pyttb/tensor.tns', [3, 3, 3], 378],
    ['format-tns/pyttb/matrix.tns', [4, 2], 36],
    ['format-tns/pyttb/ktensor.tns', [4, 5, 3], 3 * 10 * 20 * 12 + 2 * 26 * 45 * 21],
    ['ml-100k/u.data', [943, 1682], 352986],
    ['ml-latest-small/ratings.csv', [610, 9724], 353083],
    ['icews14/train.txt', [5403, 226, 5092, 304], 74845],
    ['icews14/test.txt', [1575, 150, 1456, 31], 7371],
    ['kinships/train.txt', [104, 25, 104], 8544],
    ['kinships/alyawarradata.mat', [104, 104, 26], 10790],
    ['usairports/derived/departures.tns', [748, 755, 118], 708698],
    ['usairports/derived/routes.csv', [748, 738, 118], 708698],
    ['nyc-taxi/tensor.mat', [30, 30, 1464], 10803343],
    ['uclaf/aaai10.uclaf.data.mat:UserLocAct', [164, 168, 5], 7581],
    ['nile/nile.csv', [100, 1], 91935],
  ])('%s loads as it is', async (file, shape, sum) => {
    const tensor = await load(file);
    expect([tensor.shape, sumOf(tensor)]).toEqual([shape, sum]);
  });

  test.each([
    ['ml-100k/u.user', false, 943, 5],
    ['ml-100k/u.item', false, 1682, 24],
    ['ml-latest-small/movies.csv', true, 9742, 3],
    ['usairports/derived/airports.csv', true, 755, 3],
  ])('%s loads as a table', async (file, ...expected) => {
    const { hasHeader, rows, columns } = await readTable(sharedPath(`data/${file}`), quiet);
    expect([hasHeader, rows.length, columns.length]).toEqual(expected);
  });
});
