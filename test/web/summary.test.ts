import { expect, test } from 'vitest';
import { parseModel } from '../../src/factorization/solvers/vocabulary.js';
import { dense, fit, tucker } from '../../src/index.js';
import { Random } from '../../src/math/random.js';
import { suggestModel } from '../../src/web/playground/suggest.js';
import { timesOf } from '../../src/web/summary/order.js';
import { summarizeFit } from '../../src/web/summary/summary.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';
const random = new Random('summary');
const noise = (...shape: number[]) =>
  dense(
    Float64Array.from({ length: shape.reduce((a, b) => a * b) }, () => random.uniform()),
    shape,
  );
const unfitted = async (X, init) =>
  summarizeFit((await fit(NMF, { data: { X }, init, method: 'mu', iterations: 0 })).record);

test('components come largest first, with their shares of the total, whichever axis they lie along', async () => {
  const { families } = await unfitted(noise(2, 2), {
    W: [
      [1, 2],
      [1, 1],
    ],
    H: [
      [1, 1],
      [3, 1],
    ],
  });
  expect(families[0].components).toEqual([
    { position: 1, weight: expect.closeTo(Math.sqrt(50), 9), share: expect.closeTo(0.75, 9) },
    { position: 0, weight: expect.closeTo(2, 9), share: expect.closeTo(0.25, 9) },
  ]);
  const columns = families[0].tables.map((table) => table.columns.map(({ values }) => values));
  expect(columns).toEqual([
    [
      [0.89443, 0.44721],
      [0.70711, 0.70711],
    ],
    [
      [0.94868, 0.31623],
      [0.70711, 0.70711],
    ],
  ]);
});

test('an interval is turned and scaled with its column', async () => {
  const X = noise(6, 5);
  const init = { W: [-1, -2, -1, -2, -1, -2].map((x) => [x]), H: [Array(5).fill(-1)] };
  const options = { data: { X }, init, method: 'vb', burnIn: 0, iterations: 5 } as const;
  const fitted = await fit('X[i,j] ~ gaussian(W[i,r] H[r,j], weight=100)', options);
  expect(fitted.factors.W.data[0]).toBeLessThan(0);
  const [{ values, lower, upper }] = (await summarizeFit(fitted.record)).families[0].tables[0].columns;
  expect(values.every((value, row) => value > 0 && lower![row] < value && value < upper![row])).toBe(true);
});

test('a Tucker model has components along each hidden index, no shares, and its core apart', async () => {
  const { families, others } = await summarizeFit(
    (await tucker(noise(5, 4, 3), { rank: [2, 3, 1], iterations: 2 })).record,
  );
  expect(families.map(({ components }) => components.length).sort()).toEqual([1, 2, 3]);
  expect(families.flatMap(({ components }) => components).filter(({ share }) => share !== undefined)).toEqual([]);
  expect(others.map(({ labels }) => labels.length)).toEqual([6]);
});

test("a long factor is cut to each component's largest rows, and a long curve keeps its spike", async () => {
  const [W, H] = [
    noise(150_000, 2),
    dense(
      new Float64Array(2 * 5000).map((_, t) => 2 + Math.sin(t / 300)),
      [2, 5000],
    ),
  ];
  W.data[2 * 77_777 + 1] = 9;
  H.data[1234] = 8;
  const X = { coords: [[0], [0]], values: [1], shape: [150_000, 5000], absent: 'zero' };
  const [
    {
      tables: [bars, curve],
      components,
    },
  ] = (await unfitted(X, { W, H })).families;
  const peakOf = ({ labels, columns }, position) => {
    const { values } = columns[components.findIndex((each) => each.position === position)];
    return labels[values.indexOf(values.reduce((a, b) => Math.max(a, b)))];
  };
  expect(bars.labels.length).toBeLessThan(bars.rows);
  expect(peakOf(bars, 1)).toBe('77777');
  expect(curve.times).toHaveLength(2000);
  expect(peakOf(curve, 0)).toBe('1234');
});

test('losses stand at the sweeps where they were taken', async () => {
  const options = { data: { X: noise(6, 5) }, sizes: { r: 2 }, iterations: 12, tolerance: 0, checkEvery: 5 };
  const { losses } = await summarizeFit((await fit(NMF, options)).record);
  expect(losses.map(({ sweep }) => sweep)).toEqual([5, 10, 12]);
});

const numbers = Array.from({ length: 40 }, (_, n) => `${n}`);
test.each([
  ['dates', 'k', ['2024-03-01', '2024-01-05', '2024-02-09'], [], true],
  ['weekdays', 'k', ['Wed', 'Mon', 'Tue'], [], true],
  ['numbers named like a time', 'year', ['2001', '1999', '2000'], [], true],
  ['numbers with smooth loadings', 'k', numbers, numbers.map((_, n) => Math.sin(n / 5)), true],
  ['ids', 'user', numbers, noise(40).data, false],
  ['names', 'day', ['ann', 'bob', 'cy'], [], false],
])('whether %s are ordered', (_, index, labels, column, isOrdered) => {
  expect(Boolean(timesOf(parseModel(NMF), index, { size: labels.length, labels }, [column]))).toBe(isOrdered);
});

test('the suggested model parses whatever the columns are called, and couples files by a shared column', () => {
  const file = (name: string, axes: string[]) => ({ name, shape: axes.map(() => 2), axes, isCounts: true }) as any;
  const { observations } = parseModel(
    suggestModel([file('X', ['<b> id', 'r', '2nd', '2nd', '用户']), file('Y', ['?', '<B> ID'])]),
  );
  const [x, y] = observations.map(({ products }) => products[0].map(({ name }) => name));
  expect(new Set([...x, ...y]).size).toBe(6);
  expect(y[1]).toBe(x[0]);
});
