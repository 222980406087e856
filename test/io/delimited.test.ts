import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseTable } from '../../src/io/index.js';
import { cells, inPieces, quiet, read, warningsOf } from './support.js';

const CLEAN = 'user,item,rating\nJosé,007,4.5\nann,7,1250.25\nann,007,NA\nZoë€,tea,-3\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');
const each = (change) => CLEAN.replace(/^.+$/gm, change);

describe('text as people save it', () => {
  test('the clean file keeps labels as text, in order of first appearance', async () => {
    expect(await read(CLEAN)).toMatchObject({
      axes: ['user', 'item'],
      labels: [
        ['José', 'ann', 'Zoë€'],
        ['007', '7', 'tea'],
      ],
      values: Float64Array.of(4.5, 1250.25, NaN, -3),
    });
  });

  test.each(
    Object.entries({
      'a byte-order mark': `\ufeff${CLEAN}`,
      'UTF-16': utf16(`\ufeff${CLEAN}`),
      'UTF-16 without a mark': utf16(CLEAN),
      'big-endian UTF-16': utf16(`\ufeff${CLEAN}`).swap16(),
      'Windows-1252': Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'),
      'decomposed accents': CLEAN.normalize('NFD'),
      tabs: CLEAN.replaceAll(',', '\t'),
      pipes: CLEAN.replaceAll(',', '|'),
      'double colons': CLEAN.replaceAll(',', '::'),
      'aligned spaces': each((line) => `  ${line.replaceAll(',', '   ')} `),
      'semicolons and decimal commas': CLEAN.replaceAll(',', ';').replaceAll('.', ','),
      'spaces and decimal commas': CLEAN.replaceAll(',', ' ').replaceAll('.', ','),
      'quoted decimal commas': CLEAN.replace(/(\d+)\.(\d+)/g, '"$1,$2"'),
      'grouped digits': CLEAN.replace('1250.25', '"1,250.25"'),
      'quotes everywhere': CLEAN.replace(/[^,\n]+/g, '"$&"'),
      padding: CLEAN.replaceAll(',', ' , '),
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      CR: CLEAN.replaceAll('\n', '\r'),
      'no last line ending': CLEAN.trimEnd(),
      'blank rows': `\n${CLEAN.replaceAll('\n', '\n\n,,\n')}`,
      'a closing delimiter': each('$&,'),
      'a title': `Ratings, spring 2024\nExported by hand\n\n${CLEAN}`,
      'a padded title': `Ratings,,\n${CLEAN}`,
      comments: `# from the shop\n${CLEAN}`,
      "Excel's sep line": `sep=;\n${CLEAN.replaceAll(',', ';')}`,
      'no header': CLEAN.replace(/.*\n/, ''),
      'a shouted header': CLEAN.replace(/.*\n/, ' USER , Item,RATING \n'),
      "pandas' row numbers": CLEAN.replace(/^(?=.)/gm, (_, at) => `${at || ''},`),
      gzip: gzipSync(CLEAN),
      'a Blob': new Blob([CLEAN]),
      'a web stream': new Blob([CLEAN]).stream(),
      'a Node stream': Readable.from([CLEAN]),
      'one byte at a time': inPieces(gzipSync(utf16(CLEAN.replaceAll('\n', '\r\n'))), 1),
    }),
  )('%s gives the same tensor', async (_, content) => {
    const { axes: _names, ...expected } = await read(CLEAN);
    expect(await read(content)).toMatchObject(expected);
  });

  test.each(['', 'NA', 'n/a', 'NaN', 'NULL', 'None', '#N/A', '\\N', '?', '-', '.'])('"%s" is missing', async (word) => {
    expect(cells(await read(`user,item,value\nNA,b,${word}\nNA,c,2\n`))).toEqual([NaN, 2]);
  });

  test('a guessed code page is reported, and a named one is obeyed', async () => {
    const bytes = Buffer.from('user,count\n\xc0\xed\xff,1\n', 'latin1');
    expect(await warningsOf(bytes)).toMatch(/windows-1252.*--encoding/);
    expect((await read(bytes, { encoding: 'windows-1251' })).labels).toEqual([['Аня']]);
  });

  test('1,234 is refused until another number or an option settles it', async () => {
    const text = 'user\titem\tvalue\na\tb\t1,234\n';
    await expect(read(text)).rejects.toThrow(/^f line 2: "1,234" .*could be 1234 or 1.234.*--decimal/);
    expect(cells(await read(text, { decimal: '.' }))).toEqual([1234]);
    expect(cells(await read(`${text}a\tc\t0,5\n`))).toEqual([1.234, 0.5]);
  });

  test('numbers are read to the nearest double', async () => {
    const spelled = fc
      .tuple(fc.double({ min: -1e300, max: 1e300, noNaN: true }), fc.integer({ min: 1, max: 20 }))
      .map(([value, digits]) => value.toPrecision(digits));
    const short = fc.tuple(fc.integer(), fc.nat(12)).map(([whole, places]) => (whole / 977).toFixed(places));
    const texts = fc.sample(fc.oneof(spelled, short), { seed: 1, numRuns: 5000 });
    expect(cells(await read(`0.5\n${texts.join('\n')}`)).slice(1)).toEqual(texts.map(Number));
  });

  test('rows, quotes and labels survive wherever the chunks of a long file end', async () => {
    const label = (row) => [`${row % 5000}`, `u${row % 700}`, `a "long", broken\r\nlabel ${row % 900}`][row % 3];
    const rows = Array.from({ length: 30_000 }, (_, row) => `"${label(row).replaceAll('"', '""')}"::${row}::1\r\n`);
    const { coords, labels } = await read(inPieces(Buffer.from(`user::item::count\r\n${rows.join('')}`), 997));
    expect(Array.from(coords[0], (position) => labels[0][position])).toEqual(rows.map((_, row) => label(row)));
  });
});

describe('mistakes name the file, the line and the cause', () => {
  test.each([
    ['c,d,abc', /^f line 4: "abc" in column "count" is not a number$/],
    ['c,d,inf', /^f line 4: "inf" in column "count" is infinite/],
    ['c,d,1e999', /^f line 4: .* is infinite/],
    ['c,d,-2', /^f line 4: "-2" in column "count" is negative/],
    ['c,d', /^f line 4: expected 3 fields and found 2/],
    ['c,d,1,2', /^f line 4: expected 3 fields and found 4/],
    ['c,,1', /^f line 4: "" in column "item" is empty/],
    ['c,"d,1', /^f line 4: a quote is never closed/],
  ])('%s', async (row, message) => {
    await expect(read(`user,item,count\n"a\nb",b,1\n${row}\n`, { nonnegative: true })).rejects.toThrow(message);
  });

  test('a sparse file needs absent, and a dense one does not', async () => {
    await expect(read(CLEAN, { absent: undefined })).rejects.toThrow(/"absent" \(--absent\)/);
    expect(cells(await read('1.5,2\n3,4\n', { absent: undefined }))).toEqual([1.5, 2, 3, 4]);
  });

  test('a gzip file that is cut or altered is not taken for a short one', async () => {
    const packed = gzipSync(CLEAN);
    await expect(read(packed.subarray(0, -9))).rejects.toThrow(/gzip data is truncated or corrupt/);
    packed[packed.length - 6] ^= 1;
    await expect(read(packed)).rejects.toThrow(/gzip data is truncated or corrupt/);
  });
});

describe('repeated cells', () => {
  const text = 'user,item,value\na,x,1\nb,x,2\n\na,x,5\nb,y,7\n';

  test('counts add up, and their number is reported', async () => {
    expect(await read(text)).toMatchObject({ values: Float64Array.of(6, 2, 7), repeats: 1 });
    expect(await warningsOf(text)).toMatch(/added to it: 1/);
  });

  test('ratings need a rule', async () => {
    await expect(read(text, { absent: 'missing' })).rejects.toThrow(/line 5: cell \["a", "x"\].* line 2.*--repeated/);
    for (const [repeated, value] of Object.entries({ mean: 3, first: 1, last: 5 })) {
      expect(cells(await read(text, { absent: 'missing', repeated }))).toEqual([value, NaN, 2, 7]);
    }
  });

  test('every cell of a large file holds the sum of its entries', async () => {
    const expected = new Array(400 * 400).fill(0);
    const lines = fc
      .sample(fc.noBias(fc.nat(expected.length - 1)), { seed: 1, numRuns: 100_000 })
      .map((cell, entry) => {
        expected[cell] += entry;
        return `${Math.floor(cell / 400) + 1} ${(cell % 400) + 1} ${entry}`;
      });
    expect(cells(await read(lines.join('\n'), { format: 'tns' }))).toEqual(expected);
  });
});

test('a table gives its cells as text, with their lines and numbers', async () => {
  const table = await parseTable('Shop\nItem ID;Price\n007;1,250\n\n8;0,5\n9;free\n', { name: 'f', ...quiet });
  expect(table).toMatchObject({ columns: ['Item ID', 'Price'], hasHeader: true, lines: [3, 5, 6] });
  expect(table.rows[0]).toEqual(['007', '1,250']);
  expect([table.column('item_id'), table.column(2), table.number(0, 1)]).toEqual([0, 1, 1.25]);
  expect(() => table.number(2, 1)).toThrow('f line 6: "free" in column "Price" is not a number');
  expect(() => table.column(0)).toThrow(/^f: there is no column 0.*from 1 to 2/);
});
