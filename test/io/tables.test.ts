/** Tables as pandas, R and spreadsheets save them, read as tensors. */
import { describe, expect, test } from 'vitest';
import { fit, parseTable, parseTensor } from '../../src/index.js';
import { readRatings } from '../../src/models/ratings/ratings.js';
import { cells, quiet, read, warningsOf } from './support.js';
import { csv, DAYS, HEADER, SALES, SOLD } from '../support/tables.js';

const sum = (tensor) => (tensor.values ?? tensor.data).reduce((total, value) => total + (value || 0), 0);
const outline = async (text, options = {}) => {
  const tensor = await read(text, options);
  return [tensor.shape, sum(tensor)];
};
const led = (name, key) => csv([[name, ...HEADER], ...SALES.map((row, n) => [key(n), ...row])]);
const footed = (...foot) => csv([HEADER, ...SALES, foot]);

describe('a long table keeps its own axes and value beside', () => {
  test.each(
    Object.entries({
      'row numbers that were read back': led('Unnamed: 0', (n) => n),
      'shuffled row numbers': led('', (n) => (7 * n) % SALES.length),
      'row numbers that start again': led('', (n) => n % 10),
      "R's X": led('X', (n) => n + 1),
      'a key of any name, with gaps': led('Beleg', (n) => 500 + 3 * n),
      'a key of text': led('invoice', (n) => `INV-${1000 + n}`),
      'a key at the end': csv([[...HEADER, 'id'], ...SALES.map((row, n) => [...row, n])]),
      'row numbers and no header': csv(SALES.map((row, n) => [n, ...row])),
      "R's short header": `"${HEADER.join('" "')}"\n${csv(
        SALES.map((row, n) => [`"${n + 1}"`, ...row]),
        ' ',
      )}`,
      'the 0 that pandas calls a series': csv([[...HEADER.slice(0, 3), 0], ...SALES]),
      'a remark': csv([
        ['memo', ...HEADER].toSpliced(0, 2, 'farm', 'memo'),
        ...SALES.map(([farm, ...rest], n) => [farm, n % 4 ? '' : 'late', ...rest]),
      ]),
      'an empty column': csv([HEADER.toSpliced(3, 0, 'rebate'), ...SALES.map((row) => row.toSpliced(3, 0, ''))]),
      'a total with blank labels': footed('Total', '', '', SOLD),
      'a total of any name': footed('Zusammen', 'alles', 'immer', SOLD),
      subtotals: csv([
        HEADER,
        ...['hill', 'vale', 'moor'].flatMap((farm) => {
          const own = SALES.filter((row) => row[0] === farm);
          return [...own, [`${farm} Total`, '', '', own.reduce((total, row) => total + row[3], 0)]];
        }),
      ]),
      'a margin on one axis': csv([HEADER, ...SALES, ...SALES.map(([, ...rest]) => ['All', ...rest])]),
      'labels written once, as an outline': csv([
        HEADER,
        ...SALES.map((row, n) => row.with(0, row[0] === SALES[n - 1]?.[0] ? '' : row[0])),
      ]),
      'captions over the header': csv([['Where', '', 'What', ''], HEADER, ...SALES]),
      'a row of units': csv([HEADER, ['', '', '', 'kg'], ...SALES]),
      'no-break spaces': csv([HEADER, ...SALES.map((row, n) => row.with(0, n % 2 ? `${row[0]}\u00a0` : row[0]))]),
    }),
  )('%s', async (_, text) => expect(await outline(text)).toEqual([[3, 4, 2], SOLD]));
});

describe('what only looks like a key or a total is data', () => {
  test('users with one row each, and the ids of a melted table', async () => {
    const rows = Array.from({ length: 30 }, (_, n) => [n + 1, n % 7, 1 + (n % 5)]);
    expect((await read(csv([['user', 'item', 'rating'], ...rows]))).shape).toEqual([30, 7]);
    const melted = Array.from({ length: 5000 }, (_, n) => [n % 2500, `s${n % 3}`, n < 2500 ? 'a' : 'b', 1.5]);
    expect((await read(csv([['id', 'site', 'variable', 'value'], ...melted]))).shape).toEqual([2500, 3, 2]);
  });

  test('a column that never repeats and does not run is kept, with a warning', async () => {
    expect(await warningsOf(led('ticket', (n) => `${(n * 7) % 23}x`))).toMatch(/"ticket" never repeats.*--axes/);
  });

  test('the third row of a product with 1, 2, 3', async () => {
    const text = ',a,b,c,d\nx,2,5,1,4\ny,4,10,2,8\nz,6,15,3,12\n';
    expect([(await read(text)).shape, await warningsOf(text)]).toEqual([[3, 4], '']);
  });

  test.each(
    Object.entries({
      'a last row of new labels': [...[...'abcdefghi'].map((key, n) => [key, key, n % 2 ? -1 : 1]), ['y', 'z', 1]],
      'a slice': ['a,e,1', 'a,b,0', 'c,e,1', 'a,d,1', 'c,d,0', 'b,a,1', 'c,c,1', 'b,e,1'].map((row) => row.split(',')),
    }),
  )('%s that adds up only as small numbers do by chance', async (_, rows) => {
    const text = csv([['user', 'item', 'value'], ...rows]);
    expect([(await read(text)).values.length, await warningsOf(text)]).toEqual([rows.length, '']);
    expect(readRatings(await parseTable(text)).count).toBe(rows.length);
  });

  test('a blank label is refused unless its row is a total', () =>
    expect(read(footed('hill', '', '', 3))).rejects.toThrow(/"" in column "crop" is empty/));
});

describe('a matrix', () => {
  const body = [
    ['ash', 3, 8, 1],
    ['elm', 2, 2, 9],
    ['fir', 7, 1, 4],
    ['oak', 5, 6, 0],
  ];
  const margined = (name, end = (list) => list.reduce((a, b) => a + b)) => {
    const rows = body.map((row) => [...row, end(row.slice(1))]);
    return csv([
      ['', 'p', 'q', 's', name],
      ...rows,
      [name, ...[1, 2, 3, 4].map((k) => end(rows.map((row) => row[k])))],
    ]);
  };

  test.each(
    Object.entries({
      'margins of any name': margined('Zusammen'),
      'margins of maxima': margined('All', (list) => Math.max(...list)),
      'a total with no name': csv([['tree', 'p', 'q', 's'], ...body, ['', 17, 17, 14]]),
      'a total at the top': csv([['tree', 'p', 'q', 's'], ['forest', 17, 17, 14], ...body]),
      remarks: csv([['tree', 'p', 'q', 's', 'seen'], ...body.map((row) => [...row, 'twice'])]),
      'row numbers before its names': csv([['', 'tree', 'p', 'q', 's'], ...body.map((row, n) => [n, ...row])]),
      "R's short header of years": `"2019" "2020" "2021"\n${csv(body, ' ')}`,
    }),
  )('is read without %s', async (_, text) =>
    expect(cells(await read(text))).toEqual(body.flatMap((row) => row.slice(1))),
  );

  test('keeps its totals if told to, and says how', async () => {
    expect(await warningsOf(margined('All'))).toMatch(/left out "All".*--totals/);
    expect((await read(margined('All'), { totals: false })).shape).toEqual([5, 4]);
  });

  test('of a few counts is not taken for entries', async () => {
    const counts = csv([['red', 'tan', 'blue'], ...body.map((row) => row.slice(1))]);
    expect(await outline(counts, { absent: undefined })).toEqual([[4, 3], 48]);
    expect((await read(counts, { layout: 'long' })).axes).toEqual(['red', 'tan']);
  });

  test.each([[[900, 900.25, 900.5, 900.75]], [[4000, 3996, 3992, 3988]]])('has the header %j', async (scale) => {
    const rows = [
      [0.3, 0.9, 0.1, 0.4],
      [0.8, 0.2, 0.6, 0.5],
      [0.1, 0.7, 0.3, 0.9],
    ];
    expect((await read(csv([scale, ...rows]))).labels[1]).toEqual(scale.map(String));
  });
});

describe('a pivot table is a tensor', () => {
  const [farms, crops] = [0, 1].map((axis) => [...new Set(SALES.map((row) => row[axis]))]);
  const at = (...key) => SALES.find((row) => key.every((label, axis) => row[axis] === label))?.[3] ?? '';
  const pairs = crops.flatMap((crop) => DAYS.map((day) => [crop, day]));
  const byRows = farms.flatMap((farm) => crops.map((crop) => [farm, crop, ...DAYS.map((day) => at(farm, crop, day))]));
  const byColumns = farms.map((farm) => [farm, ...pairs.map((pair) => at(farm, ...pair))]);
  const onDay = (day) => SALES.reduce((total, row) => total + (row[2] === day ? row[3] : 0), 0);

  test.each(
    Object.entries({
      'two row levels': [['farm', 'crop', ...DAYS], ...byRows],
      'merged row labels and margins': [
        ['farm', 'crop', ...DAYS, 'All'],
        ...byRows.map((row, n) => [...row.with(0, n % 4 ? '' : row[0]), Number(row[2]) + Number(row[3])]),
        ['All', '', ...DAYS.map(onDay), SOLD],
      ],
      "pandas' two column levels": [
        ['crop', ...pairs.map(([crop]) => crop)],
        ['day', ...pairs.map(([, day]) => day)],
        ['farm', ...pairs.map(() => '')],
        ...byColumns,
      ],
      "pandas' merged caption": [['', '', 'sold', ''], ['', 'day', ...DAYS], ['farm', 'crop', '', ''], ...byRows],
      'merged headings': [
        ['', ...pairs.map(([crop], n) => (n % 2 ? '' : crop))],
        ['farm', ...pairs.map(([, day]) => day)],
        ...byColumns,
      ],
    }),
  )('with %s', async (_, rows) => {
    const [pivot, long] = [await read(csv(rows)), await read(csv([HEADER, ...SALES]))];
    expect([pivot.labels, cells(pivot)]).toEqual([long.labels, cells(long)]);
    expect(cells(await read(csv(rows), { absent: undefined })).filter(Number.isNaN)).toHaveLength(24 - SALES.length);
  });
});

test('levels that pandas wrote as one label are pointed out', async () => {
  const text = JSON.stringify({ "('jam', 1)": { x: 1, y: 2 }, "('oil', 1)": { x: 3, y: 5 } });
  expect(await warningsOf(text)).toMatch(/several levels, such as "\('jam', 1\)"/);
});

describe('ids that were floats', () => {
  test('are whole again, and a quantity keeps its spelling', async () => {
    const text = 'user,dose,count\n1.0,1.0,2\n1,2.0,3\n1e+05,1.0,4\n';
    expect((await read(text)).labels).toEqual([
      ['1', '100000'],
      ['1.0', '2.0'],
    ]);
  });

  test('join the same ids of another file, and are found by either spelling', async () => {
    const data = {
      X: await read('dose,a,b\n1.0,1,2\n2.0,2,4\n', { rowNames: true }),
      Y: await read(',c,d\n2,4,2\n1,2,1\n'),
    };
    const model = 'X[i,j] ~ poisson(W[i,r] H[r,j]); Y[i,k] ~ poisson(W[i,r] G[r,k])';
    const fitted = await fit(model, { data, sizes: { r: 1 } });
    expect(fitted.factors.W.shape).toEqual([2, 1]);
    expect(await fitted.predict('Y', [['2', 'c']])).toEqual([expect.closeTo(4, 2)]);
  });
});

test('a table gives back every cell, in columns that recur and in those that do not', async () => {
  const rows = Array.from({ length: 20_000 }, (_, n) => Array.from({ length: 200 }, (_, k) => (k ? '7' : `é${n}`)));
  const table = await parseTable(csv(rows), { header: false, ...quiet });
  expect(table.rows.map(([text]) => text)).toEqual(rows.map(([text]) => text));
  expect([table.lines.at(-1), table.number(19_999, 199)]).toEqual([20_000, 7]);
});

test('a label is one label whichever way the reader remembers it', async () => {
  const users = [200_000, ...Array.from({ length: 3000 }, (_, n) => n), 200_000];
  const { shape } = await read(
    csv([['user', 'item', 'count'], ...users.map((user, n) => [user, ['é', 'e\u0301', '"é"'][n % 3], 1])]),
  );
  expect(shape).toEqual([3001, 1]);
  expect((await read(',a,,b\nx,1,2,3\ny,4,6,5\n')).labels[1]).toEqual(['a', '', 'b']);
});

test('a few whole numbers are entries to a caller who says what is absent', async () => {
  for (const header of ['', 'i,j,k,l,x\n', 'a1,site,wk,kind,amt\n']) {
    const text = `${header}9,3,1,6,4\n1,2,8,10,4\n10,3,3,7,2\n2,1,1,3,1\n7,3,9,10,3\n8,2,2,5,4`;
    const { shape, values }: any = await parseTensor(text, { absent: 'zero' });
    expect([shape.length, values.reduce((a, b) => a + b)], header).toEqual([4, 18]);
  }
});
