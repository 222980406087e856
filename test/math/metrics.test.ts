import fc from 'fast-check';
import { expect, test } from 'vitest';
import { auc, averagePrecision, mae, ndcgAt, poissonDeviance, precisionAt, rmse } from '../../src/math/metrics.js';

const cases = fc
  .array(fc.tuple(fc.nat(1), fc.nat(4)), { minLength: 2, maxLength: 20 })
  .filter((list) => new Set(list.map(([label]) => label)).size === 2);
const columns = (list): [number[], number[]] => [list.map(([label]) => label), list.map(([, score]) => score)];

test('errors and deviance match sums done by hand', () => {
  expect(rmse([1, 2], [4, 6])).toBeCloseTo(Math.sqrt(12.5), 12);
  expect(mae([1, 2], [4, -2])).toBe(3.5);
  expect(poissonDeviance([0, 2], [3, 1])).toBeCloseTo(3 + 2 * Math.log(2) - 1, 12);
  expect(poissonDeviance([0], [0])).toBe(0);
});

test('AUC is the share of pairs in the right order, with half for a tie', () => {
  const property = fc.property(cases, (list) => {
    const [negatives, positives] = [0, 1].map((wanted) => list.filter(([label]) => label === wanted));
    const credits = positives.flatMap(([, high]) => negatives.map(([, low]) => (1 + Math.sign(high - low)) / 2));
    expect(auc(...columns(list))).toBeCloseTo(credits.reduce((a, b) => a + b) / credits.length, 12);
  });
  fc.assert(property, { seed: 1 });
});

test('ranking metrics match a list scored by hand', () => {
  const [actual, scores] = [
    [1, 0, 2, 0],
    [4, 3, 2, 1],
  ];
  expect(averagePrecision(actual, scores)).toBeCloseTo((1 + 2 / 3) / 2, 12);
  expect(precisionAt(actual, scores, 3)).toBeCloseTo(2 / 3, 12);
  expect(precisionAt(actual, scores, 10)).toBe(0.5);
  expect(ndcgAt(actual, scores, 3)).toBeCloseTo((1 + 2 / 2) / (2 + 1 / Math.log2(3)), 12);
  expect(ndcgAt([0, 0], [1, 2], 2)).toBe(0);
});

test('no ranking metric gains from the order of tied cases', () => {
  const property = fc.property(cases, (list) => {
    for (const metric of [averagePrecision, precisionAt, ndcgAt]) {
      expect(metric(...columns(list.toReversed()), 3)).toBeCloseTo(metric(...columns(list), 3), 12);
    }
  });
  fc.assert(property, { seed: 1 });
});

test('what has no score is refused', () => {
  expect(() => rmse([1], [1, 2])).toThrow('1 true values but 2 predictions');
  expect(() => mae([], [])).toThrow('no values');
  expect(() => rmse([1, 2], [1, NaN])).toThrow('prediction 2 is NaN');
  expect(() => auc([1, 1], [1, 2])).toThrow('both a positive and a negative');
});
