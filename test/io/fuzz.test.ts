import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from '@uwdata/flechette';
import { zipSync } from 'fflate';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { parseTable } from '../../src/io/index.js';
import { frameOf } from '../../src/io/table/records.js';
import { keyTable, understandSideTable } from '../../src/models/features/side-table.js';
import { readRatings } from '../../src/models/ratings/ratings.js';
import { seriesOfTable } from '../../src/models/series/series-table.js';
import { encodeNpy } from '../../src/io/npy.js';
import { encodeNpz } from '../../src/io/npz.js';
import { toTensor } from '../../src/tensor/convert.js';
import { PolyadError } from '../../src/base/errors.js';
import { Random } from '../../src/math/random.js';
import { mat, matHdf5, npy, quiet, read, workbook, workbookParts, zip } from './support.js';
import { LONG, runsOf } from '../support/long.js';

const RUNS = 1000;
const TOKENS = [...'\n\r",;\t :#%-.e09[]{}\0\xff', '::', '""', 'NaN', '1e999', '4294967296', '2147483647', '__proto__'];

const integers = (...values) => ({ data: Int32Array.from(values), shape: [values.length] });
const csr = {
  format: { data: ['csr'], shape: [] },
  shape: integers(2, 3),
  data: integers(5, 6, 7),
  indices: integers(0, 2, 1),
  indptr: integers(0, 2, 3),
};
const csc = mat.variable('S', 5, [2, 2], mat.integers([1, 0]), mat.integers([0, 1, 2]), mat.doubles([7, 8]));
const pair = mat.array('', [1, 2], [2, 2]);
const long = 'Title\nuser,item,rating\r\n"a ""b""",é,4.5\nc,007,NA\nc,é,1e2\n';

const columns = { user: ['a', 'b', 'a'], item: [1, 2, 2], count: [4.5, null, 2], tags: [['x'], [], ['x', 'y']] };
const sheets = {
  Sales: [
    ['shop', 'day', 'sold'],
    ['north', new Date(17e11), 5],
    ['south', new Date(17e11), 2.5],
  ],
};
const columnData = ['user', 'item', 'count'].map((name) => ({ name, data: columns[name] }));

const SEEDS = {
  'numbered.csv':
    ',user,item,rating,date\n0,1.0,7,4,22.03.2024\n1,2.0,7,3,23.03.2024\n2,2.0,8,1,25.03.2024\nTotal,,,8,\n',
  'margins.csv': 'user,a,b,c,All\nx,1,,3,4\ny,2,5,,7\nz,4,1,1,6\nAll,7,6,4,17\n',
  'levels.csv': 'product,,jam,jam,oil\nday,,1,2,1\nshop,till,,,\nx,1,5,,6\n,2,1,2,3\ny,1,7,8,9\n',
  'series.csv': 'date,y,z,note\n,kg,m,\n01/18/2024,1.5,3,\n01/17/2024,2,1,late\n01/15/2024,4,1,\n01/14/2024,4,2,\n',
  'long.csv.zip': zip({ 'long.csv': long }),
  'sales.xlsx': workbook(sheets),
  'file.arrow': tableToIPC(tableFromArrays(columns), { format: 'file' }),
  'stream.arrow': tableToIPC(tableFromArrays(columns), { format: 'stream' }),
  'plain.parquet': new Uint8Array(parquetWriteBuffer({ columnData, codec: 'UNCOMPRESSED' })),
  'snappy.parquet': new Uint8Array(parquetWriteBuffer({ columnData })),
  'long.csv': long,
  'wide.csv': ';a;b\nx;1,5;2\ny;;1.000,5\n',
  'bare.txt': '1::2::3::964982703\n1::3::4::964982704\n',
  'utf16.csv': Buffer.from(`\ufeff${long}`, 'utf16le'),
  'long.csv.gz': gzipSync(long),
  'records.json': '[{"user":"a","item":1,"count":2},{"user":"b","item":2,"count":null}]',
  'split.json': '{"columns":["a","b"],"index":["x"],"data":[[1,2]]}',
  'columns.json': '{"a":{"x":1,"y":2},"b":{"x":3,"y":4}}',
  'nested.json': '[[[1,2],[3,null]]]',
  'records.jsonl': '{"user":"a","count":2}\n{"user":"b","count":3}\n',
  'frostt.tns': '# shape: 2 2 3\n1 1 1 2.5\n2 2 3 1e-3\n1 1 1 4\n',
  'sparse.tns': 'sptensor\n2\n2 3\n2\n1 1 5\n2 3 6\n',
  'kruskal.tns': 'ktensor\n2\n2 1\n1\n3\nmatrix\n2\n2 1\n1\n2\nmatrix\n2\n1 1\n5\n',
  'coordinate.mtx': '%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 2\n2 1 1.5\n3 3 2\n',
  'array.mtx': '%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n',
  'half.npy': npy("'>f2'", '2, 2', Uint16Array.of(1, 2, 3, 4)),
  'stored.npz': encodeNpz(Object.entries(csr)),
  'deflated.npz': encodeNpz(Object.entries(csr), { compress: true }),
  'sparse.mat': mat.file(csc),
  'struct.mat': mat.file(mat.struct('T', { subs: pair, vals: mat.array('', [1, 1], [4]), size: pair })),
  'compressed.mat': mat.file(mat.compressed(mat.array('M', [2, 2], [1, 2, 3, 4]))),
};

function mutate(seed, random) {
  let bytes = Buffer.from(seed);
  for (let edits = 1 + random.integer(3); edits > 0; edits--) {
    const at = random.integer(bytes.length);
    const splice = (length, piece) => Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + length)]);
    const token = Buffer.from(TOKENS[random.integer(TOKENS.length)], 'latin1');
    const choices = [
      () => splice(1, Buffer.of(random.integer(256))),
      () => splice(1, Buffer.of(random.integer(16))),
      () => splice(token.length, token),
      () => splice(0, token),
      () => splice(1 + random.integer(8), Buffer.of()),
      () => splice(0, bytes.subarray(random.integer(at), at)),
      () => bytes.subarray(0, at),
    ];
    bytes = choices[random.integer(choices.length)]();
  }
  return bytes;
}

const USES = [
  (frame) => readRatings(frame),
  (frame) => seriesOfTable(frame, {}, 1),
  (frame) => understandSideTable(keyTable(frame, 'user', ['1', 'a', 'x'])),
];

/** Gives whether the file was read. Anything but a sound tensor or one line that names the file fails the test. */
async function attempt(name, bytes, options = {}) {
  const cleanly = async (work) => {
    try {
      return await work();
    } catch (error) {
      const isClean = error instanceof PolyadError && error.message.startsWith(name) && !error.message.includes('\n');
      if (!isClean) throw new Error(`${error} on ${Buffer.from(bytes).toString('base64')}`, { cause: error });
    }
  };
  const table = /csv|json/.test(name) && (await cleanly(() => parseTable(bytes, { name, ...quiet })));
  for (const use of table ? USES : []) await cleanly(() => use(frameOf(table, name)));
  const tensor = await cleanly(() => read(bytes, { name, ...options }));
  if (!tensor) return false;
  expect(toTensor(tensor).repeats).toBeUndefined();
  expect((tensor.values ?? tensor.data).some((value) => Math.abs(value) === Infinity)).toBe(false);
  return true;
}

test.each(Object.entries(SEEDS))('damage to %s gives a tensor or one clear line', LONG, async (name, seed) => {
  expect(await attempt(name, seed)).toBe(true);
  const random = new Random(name);
  let refused = 0;
  for (let run = 0; run < runsOf(RUNS); run++) if (!(await attempt(name, mutate(seed, random)))) refused++;
  expect(refused).toBeGreaterThan(0);
});

test('damage to a MAT 7.3 file gives a tensor or one clear line', LONG, async () => {
  const [seed, random] = [await matHdf5(), new Random('hdf5')];
  const outcomes = new Set();
  for (let run = 0; run < runsOf(RUNS); run++) {
    // HDF5 holds addresses, so a change of length is refused at once. Most edits keep it.
    const bytes = run % 4 ? Buffer.from(seed) : mutate(seed, random);
    for (let edits = run % 4; edits > 0; edits--) bytes[random.integer(bytes.length)] = random.integer(256);
    outcomes.add(await attempt('f.mat', bytes, { array: random.integer(2) ? 'X' : 'S' }));
  }
  expect(outcomes.size).toBe(2);
  expect(await attempt('f.mat', seed, { array: 'X' })).toBe(true);
});

test('damage to a SciPy matrix inside a sound archive gives a tensor or one clear line', LONG, async () => {
  const random = new Random('scipy');
  const members = Object.entries(csr).map(([name, array]) => [`${name}.npy`, encodeNpy(array)]);
  let refused = 0;
  for (let run = 0; run < runsOf(RUNS); run++) {
    const [name, bytes] = members[random.integer(members.length)];
    const damaged = Buffer.concat([bytes.subarray(0, -12), mutate(bytes.subarray(-12), random)]);
    if (!(await attempt('f.npz', zipSync({ ...Object.fromEntries(members), [name]: damaged }, { level: 0 }))))
      refused++;
  }
  expect(refused).toBeGreaterThan(0);
});

test('damage to the XML inside a sound workbook gives a tensor or one clear line', LONG, async () => {
  const random = new Random('workbook');
  const parts = Object.entries(workbookParts(sheets));
  let refused = 0;
  for (let run = 0; run < runsOf(RUNS); run++) {
    const [name, xml] = parts[Math.min(random.integer(2 * parts.length), parts.length - 1)];
    if (!(await attempt('f.xlsx', zip({ ...Object.fromEntries(parts), [name]: mutate(xml, random) }, 0)))) refused++;
  }
  expect(refused).toBeGreaterThan(0);
});
