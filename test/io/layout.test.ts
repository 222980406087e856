import { describe, expect, test } from 'vitest';
import { cells, read, warningsOf } from './support.js';

const lines = (count, line) => Array.from({ length: count }, (_, row) => line(row)).join('\n');

describe('a wide table is a matrix', () => {
  test.each([
    [',a,b\nx,1,2\ny,3,\n', ['x', 'y'], ['a', 'b']],
    ['gene,a,b\nx,1,2\ny,3,\n', ['x', 'y'], ['a', 'b']],
    ['"a" "b"\n"x" 1 2\n"y" 3 NA\n', ['x', 'y'], ['a', 'b']],
    ['Land,2019,2020\nx,1,2\ny,3,\n', ['x', 'y'], ['2019', '2020']],
    [',0,1\n0,1,2\n1,3,\n', ['0', '1'], ['0', '1']],
    ['id,a,b\n7,1,2\n9,3,\n', ['7', '9'], ['a', 'b']],
    ['x,1,2\ny,3,\n', ['x', 'y'], null],
  ])('%j', async (text, rows, columns) => {
    const matrix = await read(text);
    expect(matrix.labels).toEqual([rows, columns]);
    expect(cells(matrix)).toEqual([1, 2, 3, NaN]);
  });

  test('fractions, gaps or many columns mark one without names', async () => {
    expect((await read('0.5 1 2\n3 4 5\n')).shape).toEqual([2, 3]);
    expect(cells(await read('1,,2\n3,4,5\n'))).toEqual([1, NaN, 2, 3, 4, 5]);
    expect((await read(lines(3, (row) => `${row},0,0,1,5,0,2`))).shape).toEqual([3, 7]);
    expect((await read('# a,b\n0.5,1\n2,3\n')).labels).toEqual([null, ['a', 'b']]);
  });

  test('a few columns of whole numbers are entries unless the layout says otherwise', async () => {
    const text = '1,2,3\n4,5,6\n';
    await expect(read(text, { absent: undefined })).rejects.toThrow(/--absent.*--layout/);
    expect(await warningsOf(text)).toMatch(/--layout/);
    expect(cells(await read(text, { layout: 'wide' }))).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('a name given twice is refused, and a total is pointed out', async () => {
    await expect(read(',a,b\nx,1,2\nx,3,4\n')).rejects.toThrow(/line 3: "x" .* names an earlier row/);
    await expect(read(',a,a\nx,1,2\n')).rejects.toThrow(/column "a" twice/);
    expect(await warningsOf(',a,b\nx,1,2\nTotal,1,2\n')).toMatch(/"Total" was read as data/);
  });
});

describe('a long table has one entry a row', () => {
  test.each([
    ['count,user,item\n5,a,b\n', ['user', 'item'], 5],
    ['userId,movieId,rating,timestamp\n1,2,4.5,964982703\n', ['userId', 'movieId'], 4.5],
    ['1::2::4::964982703\n', ['column 1', 'column 2'], 4],
    ['user,item,rating,date,comment\na,b,4,2020-01-02,nice\n', ['user', 'item'], 4],
    ['from,to,count,day\na,b,3,17\n', ['from', 'to', 'day'], 3],
    ['sample,wavelength,value\na,250.5,3\na,251,3\n', ['sample', 'wavelength'], 3],
    ['head,relation,tail\na,likes,b\n', ['head', 'relation', 'tail'], 1],
    ['user,item\n3,9\n3,8\n', ['user', 'item'], 1],
  ])('%j', async (text, axes, value) => {
    const tensor = await read(text);
    expect([tensor.axes, tensor.values[0]]).toEqual([axes, value]);
  });

  test('the rising last column of a log of events is an axis, and a count is not', async () => {
    expect((await read(lines(60, (row) => `${row % 4} ${row % 5} ${Math.floor(row / 20)}`))).shape).toEqual([4, 5, 3]);
    expect((await read(lines(60, (row) => `${row % 6} ${row % 11} ${Math.floor(row / 20)}`))).shape).toEqual([6, 11]);
  });

  const routes = 'Origin,Destination,Seats,Distance\na,b,10,500\na,b,20,500\n';

  test('columns are picked by name in any case, or by position from 1', async () => {
    expect(await read(routes, { axes: ['destination', 1], value: ' SEATS' })).toMatchObject({
      axes: ['Destination', 'Origin'],
      values: Float64Array.of(30),
    });
    expect(cells(await read(routes, { axes: [1, 2], count: true, absent: 'missing' }))).toEqual([2]);
    await expect(read(routes, { value: 'fare' })).rejects.toThrow(/no column "fare".*"Seats"/);
    await expect(read(routes, { axes: [1, 3], value: 3 })).rejects.toThrow(/used twice/);
  });

  test('what cannot be told from the file names the option that settles it', async () => {
    expect(await warningsOf(routes)).toMatch(/read "Seats" by .* leaving out "Distance".*--value/);
    await expect(read(routes, { axes: [1, 2] })).rejects.toThrow(/--value/);
    await expect(read('ann,apple\nbob,pear\n')).rejects.toThrow(/line 1: .* header or data.*--header/);
    expect((await read('ann,apple\nbob,pear\n', { header: false })).shape).toEqual([2, 2]);
    await expect(read('user,item,spent\na,b,5%\na,c,6%\n')).rejects.toThrow(/"spent" could hold labels or values/);
    await expect(read('1,2,oops\n1,3,4\n2,3,5\n')).rejects.toThrow(/line 1: .*--header/);
  });

  test('a first row that is cut short is not dropped as a title', async () => {
    await expect(read('1,2\n1,3,4\n2,3,5\n3,3,5\n')).rejects.toThrow(/line 1: expected 3 fields/);
  });
});
