import { expect, test } from 'vitest';
import { intervalWidth } from '../../../src/math/quantiles.js';
import { labelsAhead, readTimeline } from '../../../src/factorization/problem/timeline.js';

test.each([
  ['10 9 12', [1, 2], '13'],
  ['0.3 0.1 0.2', [1, 1], '0.4'],
  ['0 2 3.7 6', [1, 0.85, 1.15], '8'],
  ['2024-03-01 2024-02-28 2024-02-27', [1, 2], '2024-03-02'],
  ['20231231 20240101 20240103', [1, 2], '20240104'],
  ['2023-12-01 2024-01-01 2024-03-01', [1, 2], '2024-04-01'],
  ['2023-10-31 2023-11-30 2024-01-31', [1, 2], '2024-02-29'],
  ['2023-12 2023-11 2024-02', [1, 2], '2024-03'],
  ['202311 202312', [1], '202401'],
  ['2023-Q3 2023-Q4', [1], '2024-Q1'],
  ['2020-W52 2020-W53 2021-W02', [1, 2], '2021-W03'],
  ['2024-03-31T01:00+01:00 2024-03-31T03:00+02:00', [1], '2024-03-31T04:00+02:00'],
  ['2024-01-01T23:40:00.000Z 2024-01-01T23:50:00.000Z', [1], '2024-01-02T00:00:00.000Z'],
  ['1/30/2024 1/31/2024', [1], '2/1/2024'],
  ['01/11/2023 01/12/2023 01/01/2024 01/02/2024', [1, 1, 1], '01/03/2024'],
  ['Nov-2023 Dec-2023', [1], 'Jan-2024'],
  ['1704067200 1706745600 1711929600', [1, 2], '1714521600'],
  [
    '1704326400000 1704412800000 1704672000000 1704758400000 1704844800000 1704931200000 1705017600000',
    [1, 1, 1, 1, 1, 1],
    '1705276800000',
  ],
  ['9:50 10:00 10:30', [1, 3], '10:40'],
  ['week10 week9', [1], 'week11'],
])('the labels %s have the gaps %j, and %s comes next', (text, gaps, next) => {
  const labels = text.split(' ');
  const timeline = readTimeline('time', labels.length, labels);
  expect([...timeline.gaps]).toEqual(gaps.map((gap) => expect.closeTo(gap, 9)));
  expect(labelsAhead(timeline, 1)).toEqual([next]);
  expect(timeline.warning).toBeUndefined();
});

test('labels that tell no time keep their order, with a warning', () => {
  const timeline = readTimeline('day', 2, ['03/04/2024', '01/05/2024']);
  expect(timeline.order).toEqual([0, 1]);
  expect(timeline.warning).toMatch(/labels of day.*order given/);
});

test('two spellings of one time are refused', () => {
  expect(() => readTimeline('t', 3, ['1', '2', '1.0'])).toThrow('t has the same time twice, as "1" and "1.0"');
});

test('a 95% interval is 1.96 standard deviations wide on either side', () => {
  expect(intervalWidth(0.95)).toBeCloseTo(1.959964, 6);
  expect(() => intervalWidth(95)).toThrow(/level must be between 0 and 1/);
});
