/** Ratings, side tables, series and events, as pandas, R and spreadsheets save them. */
import { describe, expect, test } from 'vitest';
import { eventModel, parseTable, recommender, tuckerGP } from '../../src/index.js';
import { frameOf } from '../../src/io/table/records.js';
import { keyTable, understandSideTable } from '../../src/models/features/side-table.js';
import { readRatings } from '../../src/models/ratings/ratings.js';
import { seriesOfTable } from '../../src/models/series/series-table.js';
import { csv } from '../support/tables.js';

const open = async (rows, options = {}) =>
  frameOf(await parseTable(csv(rows), { name: 'f', onWarning() {}, ...options }), 'f');
const range = (count, from = 0) => Array.from({ length: count }, (_, n) => from + n);

describe('ratings are the same', () => {
  const [users, items] = [range(9, 1), range(5, 201)];
  const ratingOf = (user, item) => ((user + item) % 4 ? 1 + ((user * item) % 5) : '');
  const rows = users.flatMap((user) => items.map((item) => [user, item, ratingOf(user, item)])).filter((row) => row[2]);
  const names = ['who', 'what', 'mark'];
  const matrix = (blank) => [
    ['who', ...items],
    ...users.map((user) => [user, ...items.map((item) => ratingOf(user, item) || blank)]),
  ];
  const expected = rows.map(([user, item, rating]) => ({ user: `${user}`, item: `${item}`, rating }));

  test.each(
    Object.entries({
      'beside a running key': [['seq', ...names], ...rows.map((row, n) => [10 * n, ...row])],
      'beside row numbers, with no header': rows.map((row, n) => [n, ...row]),
      'under 0, 1, 2': [[0, 1, 2], ...rows],
      'with ids as floats': [names, ...rows.map((row) => row.map((cell) => cell.toFixed(1)))],
      'above a total': [names, ...rows, ['Total', '', rows.reduce((sum, row) => sum + row[2], 0)]],
      'as a matrix': matrix(''),
      'as a matrix with row numbers': matrix('').map((row, n) => [n ? n - 1 : '', ...row]),
    }),
  )('%s', async (_, table) => expect(readRatings(await open(table)).toRecords()).toEqual(expected));

  test('as a matrix of zeros, once an option says what they are', async () => {
    await expect(open(matrix(0)).then(readRatings)).rejects.toThrow(/matrix.*--unrated/);
    expect(readRatings(await open(matrix(0), { unrated: 'zero' })).toRecords()).toEqual(expected);
  });

  test('in a test file whose users count up, since the model knows them', async () => {
    const model = await recommender(rows, { rank: 0, iterations: 5 });
    const [plain, numbered] = [users.map((user) => [user, 203, 4]), users.map((user, n) => [n, user, 203])];
    for (const pairs of [plain, numbered])
      expect((await model.predict(pairs)).map(({ user, item }) => user + item)).toEqual(
        users.map((user) => `${user}203`),
      );
  });

  test('after a program has edited the rows of their table', async () => {
    const table = await parseTable(csv([names, ...rows]));
    table.rows = { ...table }.rows.slice(0, 5);
    expect(readRatings(table).toRecords()).toEqual(expected.slice(0, 5));
  });
});

describe('one grammar of dates', () => {
  const days = ['2025-02-03', '2025-02-14'];
  const FORMS = [
    ['03/02/2025', '14/02/2025'],
    ['2/3/25', '2/14/25'],
    ['03.02.2025', '14.02.2025'],
    ['3-Feb-25', '14-Feb-25'],
    ['2/3/2025 12:00 AM', '2/14/2025 12:00 AM'],
    [45691, 45702],
  ];
  const ratings = (dates, options) =>
    open([['user', 'item', 'rating', 'date'], ...dates.map((date, n) => [`u${n}`, 'i', n, date])], options).then(
      readRatings,
    );

  test.each(FORMS)('reads %s and %s in ratings, series and events', async (...dates) => {
    expect([...(await ratings(dates)).times]).toEqual(days.map((day) => Date.parse(day) / 1000));
    const table = seriesOfTable(
      await open([
        ['date', 'y'],
        [dates[1], 2],
        [dates[0], 1],
      ]),
      {},
      0,
    );
    expect([...table.series[0].values]).toEqual([1, 2]);
    const fitted = await eventModel(
      dates.map((when) => ({ who: 'a', when })),
      { axes: ['who'], time: 'when', bin: 'day', rank: 1, iterations: 1 },
    );
    const { labels } = fitted.record.indices.when;
    expect([labels[0], labels.at(-1)]).toEqual(days);
  });

  test('asks where no day settles the order, and refuses two orders', async () => {
    await expect(ratings(['03/02/2025', '04/02/2025'])).rejects.toThrow(/day-first or month-first.*--dates/);
    expect((await ratings(['03/02/2025'], { dates: 'day-first' })).times[0]).toBe(Date.parse(days[0]) / 1000);
    await expect(ratings(['14/02/2025', '02/15/2025'])).rejects.toThrow(/line 3.*is not day-first/);
  });
});

describe('a series', () => {
  const days = range(19)
    .filter((n) => n % 7 < 5 && n !== 9)
    .map((n) => new Date(Date.UTC(2025, 8, 1 + n)).toISOString().slice(0, 10));
  const rows = days.map((day, n) => [day, 10 + (n % 3)]);

  test.each(
    Object.entries({
      'row numbers': [['', 'when', 'y'], ...rows.map((row, n) => [n, ...row])],
      'a running key': [['id', 'when', 'y'], ...rows.map((row, n) => [n + 1, ...row])],
      'a remark': [['when', 'y', 'why'], ...rows.map((row) => [...row, 'dry'])],
      'a total': [['when', 'y'], ...rows, ['Together', rows.reduce((sum, row) => sum + row[1], 0)]],
      'the newest first': [['when', 'y'], ...rows.toReversed()],
    }),
  )('with %s steps over weekends, and not over a holiday', async (_, table) => {
    const { series, times, workingDays } = seriesOfTable(await open(table), {}, 1);
    expect([series.map(({ name }) => name), workingDays, times[7], times.at(-1)]).toEqual([
      ['y'],
      5,
      '2025-09-10',
      '2025-09-22',
    ]);
    expect([...series[0].values]).toEqual([...rows.map(([, y]) => y).toSpliced(7, 0, NaN), NaN]);
  });
});

describe('a side table', () => {
  const ids = range(12, 1).map(String);
  const rows = ids.map((_, n) => [1 + ((5 * n) % 12), n % 2 ? 'a' : 'b', `$${n}.50`]);
  const understood = async (table, options) => understandSideTable(keyTable(await open(table, options), 'user', ids));
  const names = ['patron', 'kind', 'fee'];

  test.each(
    Object.entries({
      'row numbers that could be ids': [['', ...names], ...rows.map((row, n) => [n + 1, ...row])],
      'ids as floats': [names, ...rows.map((row) => row.with(0, `${row[0]}.0`))],
      'a total': [names, ...rows, ['Total', '', '$72.00']],
    }),
  )('gives the same features with %s', async (_, table) => {
    const plain = await understood([names, ...rows]);
    expect(plain.uses.map(({ kind }) => kind)).toEqual(['id', 'category', 'number']);
    expect((await understood(table)).features).toEqual(plain.features);
  });

  test('names the option where two columns could be the ids', async () => {
    const table = [['id', ...names], ...rows.map((row, n) => [n + 1, ...row])];
    expect((await understood(table)).warnings).toEqual([
      expect.stringMatching(/"patron" could hold them.*--id-column/),
    ]);
    expect((await understood(table, { idColumn: 'patron' })).uses.map(({ kind }) => kind).slice(0, 2)).toEqual([
      'row numbers',
      'id',
    ]);
  });
});

test('a Tucker GP is fitted without a row of totals', async () => {
  const rows = range(8).map((x) => [x, x + 1]);
  const options = { target: 'y', modes: [{ columns: ['x'], features: 'cholesky', lengthScale: 2 }], iterations: 5 };
  const fitTo = async (table) => tuckerGP(await open([['x', 'y'], ...table]), options);
  const [plain, footed] = [await fitTo(rows), await fitTo([...rows, ['Total', 36]])];
  expect(footed.fitted.loss).toBe(plain.fitted.loss);
  expect(footed.warnings.join()).toMatch(/left out "Total"/);
});
