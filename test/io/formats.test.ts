import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { decodeNpz, encodeNpz } from '../../src/io/npz.js';
import { cells, mat, npy, read, warningsOf } from './support.js';

describe('records', () => {
  const records = [
    { user: 'ann', item: 7, rating: 4.5 },
    { user: '__proto__', item: 8, rating: null },
  ];
  const columns = { user: ['ann', '__proto__'], item: [7, 8], rating: [4.5, null] };
  const columnData = Object.entries(columns).map(([name, data]) => ({ name, data }));
  const lists = records.map(Object.values);

  test.each(
    Object.entries({
      JSON: JSON.stringify(records, null, 2),
      "Python's NaN": JSON.stringify(records).replace('null', 'NaN'),
      'an envelope': JSON.stringify({ total: 2, results: records }),
      columns: JSON.stringify(columns),
      "pandas' split form": JSON.stringify({ columns: Object.keys(columns), index: [0, 1], data: lists }),
      'lists under a header': JSON.stringify([Object.keys(columns), ...lists]),
      'JSON Lines': records.map((record) => `${JSON.stringify(record)}\r\n`).join(''),
      Parquet: parquetWriteBuffer({ columnData, rowGroupSize: 1 }),
      'gzipped Parquet': parquetWriteBuffer({ columnData, codec: 'GZIP', compressors: { GZIP: gzipSync } }),
    }),
  )('%s gives what CSV gives', async (_, content) => {
    expect(await read(content)).toEqual(await read('user,item,rating\nann,7,4.5\n__proto__,8,\n'));
  });

  test('nested lists are a dense tensor', async () => {
    expect(await read('[[[1, 2]], [[null, 4]]]')).toMatchObject({
      shape: [2, 1, 2],
      data: Float64Array.of(1, 2, NaN, 4),
    });
  });

  test.each([
    ['{"user":"a","count":1}\n\n{"user":"b","cou', /^f line 3: the JSON is truncated/],
    ['[{"user":"a","count":1},\n{"user":"b"', /^f line 2: the JSON is truncated/],
    ['[{"user":"a","count":1},{"count":1}]', /^f record 2: .*"user" is empty/],
    ['[{"user":{"id":1},"count":1}]', /^f record 1: .*nested/],
    ['[{"user":12345678901234567890,"count":1}]', /lost digits/],
    ['[{"user":"a","count":Infinity}]', /^f record 1: .*infinite/],
    ['[[1, 2], [3]]', /^f: .*ragged/],
  ])('%j is refused', (text, message) => expect(read(text)).rejects.toThrow(message));
});

describe('.tns and MatrixMarket', () => {
  const tns = (text, options = {}) => read(text, { name: 'f.tns', ...options });
  const banner = '%%MatrixMarket matrix coordinate real general\n';

  test('positions count from 1 unless an axis uses 0 or the option says so', async () => {
    expect(cells(await tns('# note\n1 2 5\n2 1 6\n'))).toEqual([0, 5, 6, 0]);
    expect(cells(await tns('0 1 5\n1 0 6\n'))).toEqual([0, 5, 6, 0]);
    expect((await tns('1 2 5\n', { indexBase: 0 })).shape).toEqual([2, 3]);
    expect(await warningsOf('0 1 5\n', { format: 'tns' })).toMatch(/--index-base/);
  });

  test("Tensor Toolbox's tensor is column-major, its matrix row-major, and its ktensor multiplied out", async () => {
    expect(cells(await tns('tensor\n2\n2 2\n1\n2\n3\n4\n'))).toEqual([1, 3, 2, 4]);
    expect(cells(await tns('matrix\n2\n2 2\n1 2\n3 4\n'))).toEqual([1, 2, 3, 4]);
    const kruskal = 'ktensor\n2\n2 1\n2\n10 1\nmatrix\n2\n2 2\n1 2\n3 4\nmatrix\n2\n1 2\n5 6\n';
    expect(cells(await tns(kruskal))).toEqual([62, 174]);
  });

  test.each([
    ['1 1 1 2\n1 2 3\n', /^f.tns line 2: expected 4 fields/],
    ['1 1 2\n1 -2 3\n', /^f.tns line 2: "-2" in field 2 is not a whole number/],
    ['1 1 2\n1 2 -3\n', /^f.tns line 2: the value "-3" is negative/],
    ['1 1 Inf\n', /^f.tns line 1: .*infinite/],
    ['sptensor\n2\n2 2\n3\n1 1 1\n', /promises 3 entries and there are 1/],
    ['sptensor\n2\n2 2\n1\n1 3 1\n', /^f.tns line 5: "3" in field 2 is too large/],
    ['tensor\n1\n3\n1\n2\n', /ends before the last 1 of its 3 values/],
    [`${banner}2 2 2\n1 1 1\n`, /promises 2 entries and there are 1/],
    [`${banner}2 2 1\n0 1 1\n`, /^f.tns line 3: "0" in field 1/],
  ])('%j is refused', (text, message) => expect(tns(text, { nonnegative: true })).rejects.toThrow(message));
});

describe('files of arrays', () => {
  const matrix = mat.array('M', [2, 2], [1, 2, 3, 4]);

  test('MAT arrays are column-major, compressed or not, and may be fields of a struct', async () => {
    expect(cells(await read(mat.file(matrix)))).toEqual([1, 3, 2, 4]);
    const file = mat.file(mat.compressed(matrix), mat.struct('s', { x: mat.array('', [1, 2], [5, 6]) }));
    expect(cells(await read(file, { array: 's.x' }))).toEqual([5, 6]);
    expect(await warningsOf(file)).toMatch(/read "M" among the arrays "M" and "s.x"/);
  });

  test('MAT sparse matrices and sptensors stay sparse', async () => {
    const csc = mat.variable('S', 5, [2, 2], mat.integers([1, 0]), mat.integers([0, 1, 2]), mat.doubles([7, 8]));
    const fields = {
      subs: [
        [2, 2],
        [2, 1, 1, 2],
      ],
      vals: [
        [2, 1],
        [7, 8],
      ],
      size: [
        [1, 2],
        [2, 2],
      ],
    };
    const arrays = Object.entries(fields).map(([name, [shape, values]]) => [name, mat.array('', shape, values)]);
    for (const variable of [csc, mat.struct('T', Object.fromEntries(arrays))]) {
      const tensor = await read(mat.file(variable));
      expect([tensor.values.length, cells(tensor)]).toEqual([2, [0, 8, 7, 0]]);
    }
  });

  test('an archive gives back its arrays, text included', () => {
    const arrays = new Map([
      ['__proto__', { data: ['=1+1', '', '😀é'], shape: [3] }],
      ['factors/A', { data: Float32Array.of(1, NaN), shape: [2, 1] }],
      ['n', { data: Int32Array.of(-5), shape: [] }],
    ]);
    for (const compress of [false, true]) {
      const members = decodeNpz(encodeNpz(arrays, { compress }));
      for (const [name, array] of arrays) expect(members.get(name).read()).toMatchObject(array);
    }
  });

  const archive = () => Buffer.from(encodeNpz([['a', { data: Float64Array.of(1, 2), shape: [2] }]]));
  const altered = (bytes, offset) => bytes.fill(bytes[offset] ^ 1, offset, offset + 1);

  test.each([
    [mat.file(matrix, mat.array('N', [2, 2], [1, 2, 3, 4])), /"M" and "N"; pick one as in f:M/],
    [mat.file(mat.variable('C', 6 | 0x800, [1, 1], mat.doubles([1]), mat.doubles([1]))), /"C" is complex/],
    [mat.file(matrix).subarray(0, -8), /truncated or corrupt at byte 128/],
    [Buffer.from('MATLAB 7.3 MAT-file'.padEnd(600)), /HDF5.*-v7/],
    [npy("'<f8'", '2, 1', Float64Array.of(1, Infinity)), /Infinity in cell \[1, 0\]/],
    [npy("'<f8'", '3,', Float64Array.of(1, 2)), /truncated: .* 24 bytes .* 16/],
    [npy("'<c16'", '0,'), /complex/],
    [npy("'|O'", '1,'), /pickled/],
    [archive().subarray(0, -10), /zip archive is truncated/],
    [altered(archive(), 170), /array "a": .*checksum/],
  ])('bad file %# is refused with its cause', (bytes, message) => expect(read(bytes)).rejects.toThrow(message));

  test('a name that is not there lists those that are', async () => {
    await expect(read(archive(), { array: 'b' })).rejects.toThrow('f: there is no array "b"; the file holds "a"');
  });
});

describe('a claim beyond the limits, or beyond the file, is refused without allocating', () => {
  const claimedZip = Buffer.from(encodeNpz([['a', { data: new Uint8Array(9), shape: [9] }]], { compress: true }));
  claimedZip.writeUInt32LE(4e9, claimedZip.indexOf('PK\x01\x02') + 24);
  const claimedMat = mat.array('M', [20_000, 20_000], [1]);
  claimedMat.writeUInt32LE(3.2e9, 4);

  test.each([
    [npy("'<f8'", '100000, 100000'), /too large/],
    [npy("'<f8'", '40000, 40000'), /truncated/],
    [npy("'<f8'", '1,'.repeat(33).slice(0, -1)), /33 axes|header/],
    [claimedZip, /corrupt/],
    [mat.file(mat.array('M', [1e6, 1e6], [1])), /too large/],
    [mat.file(mat.compressed(claimedMat)), /claims 3200000008 bytes/],
    ['%%MatrixMarket matrix array real general\n100000 100000\n1\n', /too large/],
    ['%%MatrixMarket matrix array real symmetric\n40000 40000\n1\n', /truncated/],
    ['%%MatrixMarket matrix coordinate real general\n9 9 2000000000\n1 1 1\n', /truncated/],
    ['%%MatrixMarket matrix coordinate real general\n9 99999999999 1\n1 1 1\n', /too large/],
    ['ktensor\n3\n1000 1000 1000\n1\n', /too large/],
    ['sptensor\n33\n', /33 axes/],
  ])('claim %#', async (content, message) => {
    const before = process.memoryUsage().arrayBuffers;
    await expect(read(content)).rejects.toThrow(message);
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(20e6);
  });

  test('gzip that expands without end', async () => {
    const member = gzipSync(`${' '.repeat(2 ** 20)}\n`.repeat(8));
    const bomb = Buffer.concat(new Array(1000).fill(member));
    await expect(read(bomb, { format: 'tns' })).rejects.toThrow(/expands by more than the limit/);
  });

  test('a line without end', async () => {
    async function* endless() {
      for (const piece = Buffer.alloc(2 ** 20, '1'); ;) yield piece;
    }
    await expect(read(endless(), { format: 'tns' })).rejects.toThrow(/^f line 1: .*over the limit/);
  });
});
