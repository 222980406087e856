import ndarray from 'ndarray';
import { expect, test } from 'vitest';
import { dense, fit, fromRecords, holdOut, sparse, toDense } from '../../src/index.js';
import { contiguous } from '../../src/tensor/dense.js';
import { syntheticCounts } from '../../src/tensor/synthetic.js';

const cells = (tensor) => [...contiguous(toDense(tensor))];

test('nested arrays are row-major, and null is a missing cell', () => {
  const tensor = dense([
    [1, null],
    [3, 4],
  ]);
  expect([tensor.shape, cells(tensor)]).toEqual([
    [2, 2],
    [1, NaN, 3, 4],
  ]);
});

test('an ndarray view of any strides is used in place, and a factor opens as one', async () => {
  const data = Float32Array.from({ length: 24 }, (_, i) => i + 1);
  const view = ndarray(data, [4, 6]).transpose(1, 0).step(-2, 1).lo(0, 1);
  const expected = [0, 1, 2].map((i) => [0, 1, 2].map((j) => view.get(i, j)));
  expect(dense(view).data).toBe(data);
  expect(cells(dense(view))).toEqual(expected.flat());

  const fitOf = (X) => fit('X[i,j] ~ poisson(W[i,r] H[r,j])', { data: { X }, sizes: { r: 2 }, iterations: 5 });
  const [fitted, fromCopy] = [await fitOf(view), await fitOf(expected)];
  expect(fitted.loss).toBe(fromCopy.loss);
  const [W, H] = [fitted.factors.W, fitted.factors.H].map(({ data, shape, stride, offset }) =>
    ndarray(data, shape, stride, offset),
  );
  expect((await fitted.predict('X', [[2, 1]]))[0]).toBeCloseTo(
    W.get(2, 0) * H.get(0, 1) + W.get(2, 1) * H.get(1, 1),
    4,
  );
});

test('records are counted when they have no value, and labels stay text', () => {
  const rows = [
    { a: '007', b: '__proto__' },
    { a: 7, b: '__proto__' },
    { a: '007', b: '__proto__' },
  ];
  const tensor = fromRecords(rows, { axes: ['a', 'b'], absent: 'zero' });
  expect([tensor.labels, cells(tensor), tensor.repeats]).toEqual([[['007', '7'], ['__proto__']], [2, 1], 1]);
});

test.each([
  ['sum', 9],
  ['mean', 3],
  ['first', 1],
  ['last', 6],
])('the rule %s merges a repeated cell', (repeated: any, value) => {
  const tensor = sparse({ coords: [[0, 1, 0, 0, 0]], values: [1, 5, 2, 6, NaN], absent: 'missing', repeated });
  expect(cells(tensor)).toEqual([value, 5]);
});

test.each<[() => unknown, RegExp]>([
  [() => dense([[1, 2], [3]]), /ragged: \[1\] should hold 2/],
  [() => dense([1, '2'] as any), /"2" at position 1 is not a number/],
  [() => dense([1, 2, 3], [2, 2]), /has 4 cells, but there are 3 values/],
  [() => dense({ data: [1, 2], shape: [2], stride: [2] }), /does not fit its 2 values/],
  [() => dense([1, 2], [2], { labels: [['a', 'a']] }), /has the label "a" twice/],
  [() => sparse({ coords: [[0]], values: [1] } as any), /say what the unlisted cells are/],
  [
    () => sparse({ coords: [[0, 2]], values: [1, 1], shape: [2], absent: 'zero' }),
    /entry 1 has coordinate 2 on axis 0/,
  ],
  [() => sparse({ coords: [[0.5]], values: [1], absent: 'zero' }), /coordinate 0.5/],
  [() => sparse({ coords: [[0, 0]], values: [4, 5], absent: 'missing' }), /cell \[0\] is given twice/],
  [
    () => fromRecords([{ a: 1, v: 'n/a' }], { axes: ['a'], value: 'v', absent: 'zero' }),
    /record 1: "n\/a" in field "v"/,
  ],
  [() => fromRecords([{ a: 1 }], { axes: ['b'], absent: 'zero' }), /record 1: field "b" is undefined/],
  [() => fromRecords([{ a: 1 }], { axes: ['a'], value: 'v', absent: 'zero' }), /no record has the field "v"/],
])('bad input %# is refused with its place', (make, message) => expect(make).toThrow(message));

test.each(['dense', 'zero', 'missing'])(
  'a hold-out of %s data puts each observed cell on exactly one side',
  (kind: any) => {
    const counts = syntheticCounts([30, 40], 300);
    const tensor = kind === 'dense' ? toDense(counts) : { ...counts, absent: kind };
    const { train, test: held } = holdOut(tensor, 0.25, 3);
    const [all, kept, taken] = [tensor, train, held].map(cells);
    expect(all.map((_, i) => (Number.isNaN(taken[i]) ? kept[i] : Number.isNaN(kept[i]) ? taken[i] : 'both'))).toEqual(
      all,
    );
    expect(held.values.length / all.filter((x) => !Number.isNaN(x)).length).toBeCloseTo(0.25, 1);
  },
);
