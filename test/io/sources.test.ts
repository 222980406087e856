import {
  CompressionType,
  dateDay,
  decimal128,
  setCompressionCodec,
  tableFromArrays,
  tableToIPC,
} from '@uwdata/flechette';
import { parquetMetadata } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { parseTable } from '../../src/index.js';
import { decompressLz4Frame } from '../../src/io/lz4.js';
import { readRatings } from '../../src/models/ratings/ratings.js';
import { csv, HEADER, SALES } from '../support/tables.js';
import { cells, matHdf5, read, warningsOf, workbook, workbookParts, zip } from './support.js';

const text = csv([HEADER, ...SALES]);
const dated = SALES.map((row) => row.with(2, new Date(row[2])));
const columns = Object.fromEntries(HEADER.map((name, k) => [name, dated.map((row) => row[k])]));
const arrow = tableFromArrays(columns, { types: { day: dateDay(), sold: decimal128(9, 2) } });

test.each(
  Object.entries({
    'a workbook': workbook({ Sales: [HEADER, ...dated] }),
    'a sheet with a title and a margin': workbook({
      Sales: [[null, 'Summer sales'], [], ...[HEADER, ...dated].map((row) => [null, ...row])],
    }),
    'a zipped table': zip({ 'data/sales.csv': text, 'README.txt': 'notes', '__MACOSX/._sales.csv': 'x' }),
    'a zipped workbook': zip({ 'sales.xlsx': workbook({ Sales: [HEADER, ...dated] }) }),
    'an Arrow file': tableToIPC(arrow, { format: 'file' }),
    'an Arrow stream': tableToIPC(arrow, { format: 'stream' }),
    'an Arrow table': arrow,
    'a table that gives one': { toArrow: () => arrow },
  }),
)('%s gives the tensor of the CSV', async (_, content) => expect(await read(content)).toEqual(await read(text)));

test('an Arrow table is ratings too', () => {
  const table = tableFromArrays({ user: [1n, 2n], item: ['a', 'b'], rating: [4.5, 3], date: [new Date(864e5), null] });
  expect(readRatings(table).toRecords()[0]).toEqual({ user: '1', item: 'a', rating: 4.5, time: new Date(864e5) });
});

describe('the parts of a file are picked by name', () => {
  const book = workbook({
    Notes: [['see the next sheet']],
    One: [
      ['', 'a'],
      ['x', 1],
    ],
    Two: [
      ['', 'a'],
      ['x', 2],
    ],
  });
  const archive = zip({ 'd/one.csv': ',a\nx,1\n', 'd/two.csv': ',a\nx,2\n' });

  test('a sheet', async () => {
    expect(await warningsOf(book)).toMatch(/read "One" among the sheets/);
    expect(cells(await read(book, { array: 'two' }))).toEqual([2]);
    await expect(read(book, { array: 'Three' })).rejects.toThrow(/no sheet "Three".*"Two"/);
  });

  test('a file of an archive', async () => {
    await expect(read(archive)).rejects.toThrow(/holds "d\/one.csv" and "d\/two.csv"; pick one/);
    expect((await parseTable(archive, { array: 'two.csv' })).rows).toEqual([['x', '2']]);
  });
});

test('an LZ4 match may reach into the block before', () => {
  const frame = Uint8Array.of(
    4,
    34,
    77,
    24,
    64,
    64,
    0,
    ...[3, 0, 0, 128, 1, 2, 3],
    ...[5, 0, 0, 0, 0x02, 3, 0, 0x10, 9],
    0,
    0,
    0,
    0,
  );
  expect([...decompressLz4Frame(frame, new Uint8Array(10))]).toEqual([1, 2, 3, 1, 2, 3, 1, 2, 3, 9]);
});

test('MAT 7.3 gives dense arrays in their order, and sparse ones', async () => {
  const bytes = await matHdf5();
  expect(cells(await read(bytes, { array: 'X' }))).toEqual([1, 2, 3, 4, 5, 6]);
  expect(cells(await read(bytes, { array: 'S' }))).toEqual([0, 0, 7, 0]);
  await expect(read(bytes.subarray(0, 900))).rejects.toThrow(/truncated or corrupt/);
});

describe('a file that unpacks far past its size is refused', () => {
  const parts = workbookParts({ Sales: [HEADER, ...dated] });
  const sheet = 'xl/worksheets/1.xml';

  test('a workbook', async () => {
    await expect(read(zip({ ...parts, [sheet]: parts[sheet].padEnd(2 ** 24 + 1) }))).rejects.toThrow(/expands by more/);
    await expect(read(zip({ ...parts, [sheet]: parts[sheet].replace('D23', 'XFD999999') }))).rejects.toThrow(
      /over the limit/,
    );
  });

  test('an archive', async () => {
    const bytes = Buffer.from(zip({ 'big.csv': '1'.repeat(4e5) }, 0));
    bytes.writeUInt32LE(3e8, bytes.lastIndexOf('PK\x01\x02') + 24);
    await expect(read(bytes)).rejects.toThrow(/expands by more than the limit of 500/);
  });

  test('a Parquet page with a run of two thousand million values', async () => {
    const columnData = [{ name: 'user', data: Array.from({ length: 50 }, (_, n) => (n < 40 ? 'ann' : null)) }];
    const bytes = Buffer.from(parquetWriteBuffer({ columnData, codec: 'UNCOMPRESSED' }));
    const reader = { view: new DataView(bytes.buffer, bytes.byteOffset), offset: 0 };
    reader.offset = Number(
      parquetMetadata(new Uint8Array(bytes).buffer).row_groups[0].columns[0].meta_data.data_page_offset,
    );
    deserializeTCompactProtocol(reader);
    bytes.set([0xfe, 0xff, 0xff, 0xff, 0x0f], reader.offset);
    await expect(read(bytes)).rejects.toThrow(/a page of user claims more/);
  });

  test('an Arrow file', async () => {
    setCompressionCodec(CompressionType.ZSTD, { encode: () => Buffer.from('packed'), decode: (bytes) => bytes });
    const bytes = Buffer.from(tableToIPC(tableFromArrays({ x: new Float64Array(9) }), { codec: CompressionType.ZSTD }));
    bytes.writeUInt32LE(1e9, bytes.indexOf('packed') - 8);
    await expect(read(bytes)).rejects.toThrow(/expands by more/);
  });
});
