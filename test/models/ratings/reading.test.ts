import { describe, expect, test } from 'vitest';
import { parseTable, splitRatings } from '../../../src/index.js';
import { encoderOf, inferAttribute } from '../../../src/models/features/attributes.js';
import { parseTime } from '../../../src/io/time/dates.js';
import { readRatings } from '../../../src/models/ratings/ratings.js';
import { frameOf } from '../../../src/io/table/records.js';
import { groupsOf, keyTable, understandSideTable } from '../../../src/models/features/side-table.js';
import { foldsOf } from '../../../src/models/ratings/split.js';
import { simulate, withSittings } from '../../support/ratings.js';

const read = async (text: string, columns?) => readRatings(await parseTable(text, { name: 'r.csv' }), { columns });

describe('ratings', () => {
  const expected = { user: '007', item: 'b', rating: 4.5, time: new Date('2001-09-09T01:46:40Z') };

  test.each([
    '007\tb\t4.5\t1000000000\n8\tb\t3\t1000000001\n',
    '007::b::4.5::1000000000000\n8::b::3::1000000001000\n',
    'timestamp,Rating,movieId,userId\n1000000000,4.5,b,007\n1000000001,3,b,8\n',
    ',asin,reviewerID,helpful,overall,unixReviewTime\n0,b,007,9,4.5,1000000000\n1,b,8,9,3,1000000001\n',
    'Kunde;Ware;Wann;Note\n007;b;2001-09-09 03:46:40+02:00;4,5\n8;b;2001-09-09 04:00:00+02:00;3\n',
  ])('find their columns in %j', async (text) => {
    expect((await read(text)).toRecords()[0]).toEqual(expected);
  });

  test('come as objects or arrays, with times as dates or numbers', () => {
    expect(readRatings([expected]).toRecords()).toEqual([expected]);
    expect(readRatings([['007', 'b', 4.5, 1e9]]).toRecords()).toEqual([expected]);
  });

  test('take the columns that are named, and can withhold times', async () => {
    const ratings = await read('a,b,c,time\n3,x,ann,1000000000\n', { user: 'c', item: 2, time: false });
    expect(ratings.toRecords()).toEqual([{ user: 'ann', item: 'x', rating: 3 }]);
  });

  test('leave out a row with no rating, and say so', async () => {
    const { labels, warnings } = await read('user,item,rating\nann,a,4\nbob,b,NA\n');
    expect(labels).toEqual({ user: ['ann'], item: ['a'] });
    expect(warnings).toEqual(['r.csv: left out the rows that have no rating: 1 of 2']);
  });

  test.each([
    ['user,item,rating\nann,a,4\nbob,b,good\n', 'r.csv line 3: "good" in column "rating" is not a number'],
    ['user,item,rating\nann,a,4\n,b,3\n', 'line 3: "" in column "user" is empty'],
    ['user,item,rating,date\nann,a,4,03/04/2020\n', /line 2: "03\/04\/2020".*--no-time/],
    ['user,item\nann,a\n', 'no column is left for the rating'],
    ['user,item,timestamp\nann,a,1000000000\n', 'no column is left for the rating'],
    ['user,item,rating\nann,a,\n', 'there are no ratings'],
  ])('refuse %j', async (text, message) => {
    await expect(read(text)).rejects.toThrow(message);
  });

  test('read one day in each spelling, and no day that does not exist', () => {
    for (const text of ['1995-01-02', '02-Jan-1995', 'January 2, 1995', '19950102', '789004800', '9132']) {
      expect(parseTime(text), text).toBe(Date.UTC(1995, 0, 2) / 1000);
    }
    for (const text of ['1995-02-30', '02-Foo-1995', 'Film 2, 1995']) expect(parseTime(text), text).toBeUndefined();
  });
});

describe('side tables', () => {
  const column = (cell: (n: number) => unknown) => Array.from({ length: 40 }, (_, n) => String(cell(n)));

  test.each([
    ['flag', (n) => (n % 3 ? 'yes' : 'No')],
    ['flag', (n) => (n % 3 ? '1' : '')],
    ['category', (n) => ['M', 'F'][n % 2]],
    ['category', (n) => `0${n % 4}139`],
    ['number', (n) => (n === 5 ? 'unknown' : n * n)],
    ['number', (n) => `${n},5`],
    ['date', (n) => `01-Jan-${1950 + n}`],
    ['date', (n) => `03/04/${1950 + n}`],
    ['list', (n) => ['a|b', 'b', 'c|a|b'][n % 3]],
    ['list', (n) => ['a, b', 'b', 'c, a'][n % 3]],
    ['year in text', (n) => `Film ${n}, The (${1950 + n})`],
    ['near-unique text', (n) => `https://example.org/${n}`],
    ['near-unique text', (n) => `0${1000 + n}`],
    ['near-unique text', (n) => `Film ${n}, The`],
    ['constant', () => 'same'],
    ['empty', () => 'NA'],
  ])('a column is known as %s', (kind, cell) => {
    const found = inferAttribute('x', column(cell));
    expect(found.kind ?? found).toBe(kind);
  });

  test('the features of a number give the number back, within its range', () => {
    const attribute = inferAttribute(
      'x',
      column((n) => n * n),
    );
    const decode = (cell) =>
      encoderOf(attribute)(cell).reduce((sum, [k, share]) => sum + share * attribute.knots[k], 0);
    expect(['-5', '0', '123.5', '1521', '9999'].map(decode)).toEqual([0, 0, expect.closeTo(123.5), 1521, 1521]);
    expect(encoderOf(attribute)('')).toEqual([]);
  });

  test('ids are found in any column, flags form one group, and any text is a level', () => {
    const records = column((n) => n).map((n, k) => ({
      a: k % 2,
      kind: ['__proto__', 'constructor'][k % 2],
      code: `x${n}`,
      b: k % 3 > 0,
      tags: ['p', 'q'].slice(k % 2),
    }));
    const table = understandSideTable(keyTable(frameOf(records, 'users'), 'user', ['x1', 'x2']));
    expect(table.uses.map(({ kind }) => kind)).toEqual(['flag', 'category', 'id', 'flag', 'list']);
    expect(groupsOf(table.attributes)).toEqual([0, 0, 1, 1, 2, 2]);
    expect(table.features.get('x1').map(([position]) => position)).toEqual([1, 3, 4, 5]);
  });

  test('a table of other ids, or with two rows for one id, is refused', () => {
    const key = (records) => () => keyTable(frameOf(records, 'users'), 'user', ['1', '2']);
    expect(key(column((n) => n).map((n, k) => ({ name: `x${n}`, flag: k % 2 })))).toThrow(
      'no column holds the user ids',
    );
    expect(
      key([
        { id: 1, tag: 'a' },
        { id: 1, tag: 'b' },
      ]),
    ).toThrow('record 2: "1" in field "id" has a row above');
  });
});

describe('splits', () => {
  const records = withSittings(simulate({ users: 20, items: 30 }).train);
  const pairs = (list) => list.map(({ user, item }) => `${user} ${item}`).sort();
  const times = (list) => list.map(({ time }) => time.getTime());

  test.each(['random', 'user', 'item'])('folds by %s test each rating once, and never train on it', (split) => {
    const folds = [...foldsOf(readRatings(records), 4, { split })].map(({ train, test }) => [
      train.toRecords(),
      test.toRecords(),
    ]);
    expect(pairs(folds.flatMap(([, test]) => test))).toEqual(pairs(records));
    for (const [train, test] of folds) {
      expect(pairs([...train, ...test])).toEqual(pairs(records));
      if (split !== 'random')
        expect(test.filter((held) => train.some((row) => row[split] === held[split]))).toEqual([]);
    }
  });

  test('a split by time trains only on the past', async () => {
    const folds = [...foldsOf(readRatings(records), 3, { split: 'time' })].map(({ train, test }) => ({
      train: train.toRecords(),
      test: test.toRecords(),
    }));
    for (const { train, test } of [...folds, await splitRatings(records, { split: 'time' })]) {
      expect(Math.max(...times(train))).toBeLessThan(Math.min(...times(test)));
    }
    await expect(splitRatings(records, { split: 'time', columns: { time: false } })).rejects.toThrow('needs a time');
  });

  test('a holdout has its share, and follows the seed', async () => {
    const [first, again, other] = await Promise.all(
      [1, 1, 2].map((seed) => splitRatings(records, { holdout: 0.25, seed })),
    );
    expect(Math.abs(first.test.length - records.length / 4)).toBeLessThan(1);
    expect(again).toEqual(first);
    expect(other).not.toEqual(first);
  });
});
