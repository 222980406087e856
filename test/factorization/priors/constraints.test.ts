import { describe, expect, test } from 'vitest';
import { cp, factorMatch, fit, foldIn, nmf, tucker } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { commandLine } from '../../support/command-line.js';
import { BACKENDS, relativeError } from '../../support/compare.js';
import { errorOf, hidden, plantedFactors } from '../../support/decomposed.js';
import { dealt, LONG } from '../../support/long.js';
import { CP, expectNoRise } from '../../support/low-rank.js';
import { reloaded } from '../../support/reloaded.js';

const columnsOf = ({ data, shape: [rows, rank] }): number[][] =>
  Array.from({ length: rank }, (_, r) => Array.from({ length: rows }, (__, row) => data[row * rank + r]));
const total = (values: number[]) => values.reduce((a, b) => a + b);
const expectOne = (value: number) => expect(value).toBeCloseTo(1, 5);

/** What each constraint promises of the columns of a factor. */
const HOLDS = {
  nonnegative: (columns) => expect(Math.min(...columns.flat())).toBeGreaterThanOrEqual(0),
  unimodal(columns) {
    for (const column of columns) {
      const peak = column.indexOf(Math.max(...column));
      expect(column.every((value, j) => !j || (j <= peak ? value >= column[j - 1] : value <= column[j - 1]))).toBe(
        true,
      );
    }
  },
  simplex(columns, kind) {
    HOLDS.nonnegative(columns);
    const lines = kind === 'rows' ? columns[0].map((_, j) => columns.map((column) => column[j])) : columns;
    lines.map(total).forEach(expectOne);
  },
  unit: (columns) => columns.forEach((column) => expectOne(Math.hypot(...column))),
  orthonormal(columns) {
    for (const a of columns)
      for (const b of columns) expect(total(a.map((value, j) => value * b[j]))).toBeCloseTo(Number(a === b), 5);
  },
};

function expectToHold(factor, constraints: object) {
  for (const [name, value] of Object.entries(constraints)) HOLDS[name]?.(columnsOf(factor), value);
}

const ROWS = 40;
/** Planted data whose long axis has these entries. */
const along = (entry, noise = 1.5) => ({
  shape: [6, ROWS, 5],
  noise,
  entry: (random, axis, row, r) => (axis === 1 ? entry(row, r, random) : undefined),
});
const peak = (row, r) => Math.exp(-(((row - 8 - 12 * r) / 4) ** 2) / 2);
const block = (row, r) => Number(Math.floor(row / 5) === 2 * r);
const wave = (row, r) => Math.cos((Math.PI * (row + 0.5) * (r + 1)) / ROWS);
const mixture = (row, r) => [0, 0.2, 0.8, 0, 0, 1][((row + r) % 3) + 3 * (row % 2)];

describe('a constraint holds in the result, and brings the estimate nearer to planted data that meets it', () => {
  test.each([
    [{ nonnegative: true }, along(block)],
    [{ ridge: 0.02 }, along((_, __, random) => random.normal(), 6)],
    [{ l1: 0.3 }, along(block)],
    [{ smooth: 30 }, along(wave)],
    [{ unimodal: true }, along(peak)],
    [{ simplex: true }, along(block)],
    [{ simplex: 'rows' }, along(mixture)],
    [
      { orthonormal: true },
      { shape: [5, 5, 5], noise: 0.7, entry: (_, __, row, r) => Math.cos((Math.PI * (row + 0.5) * (r + 1)) / 5) },
    ],
    [{ nonnegative: true, unimodal: true, smooth: 3, l1: 0.1 }, along(peak)],
  ])('%o', async (own: any, planting) => {
    let [free, held] = [0, 0];
    for (const seed of [1, 2, 3]) {
      const { X, clean } = plantedFactors(seed, planting);
      const constraints = own.orthonormal ? { 0: own, 2: own } : own.ridge ? { ridge: 10 } : { 1: own };
      const fitted = await cp(X, { rank: 3, constraints });
      expectToHold(fitted.factors[own.orthonormal ? 'A' : 'B'], own);
      expectNoRise(fitted.history, 0);
      if (own.l1) expect(fitted.factors.B.data.filter((value) => !value).length).toBeGreaterThan(ROWS / 4);
      held += await errorOf(fitted, clean);
      free += await errorOf(await cp(X, { rank: 3 }), clean);
    }
    expect(held / free).toBeLessThan(0.97);
  });
});

describe('with the other factors fixed, the result is the exact minimiser', () => {
  const random = new Random('constraints');
  const x = Array.from({ length: 9 }, () => random.normal());
  const solve = async (priors: string) => {
    const options = { data: { x }, backend: 'reference', tolerance: 0, iterations: 60 } as const;
    const { factors, loss } = await fit(`x[i] ~ gaussian(z[i]); ${priors}`, options);
    const z = Array.from(factors.z.data);
    return { z, penalty: loss - total(z.map((value, i) => (value - x[i]) ** 2 / 2)) };
  };

  test('of L1 and a ridge: a soft threshold, scaled down', async () => {
    const { z, penalty } = await solve('z ~ l1(weight=0.5); z ~ ridge(weight=3)');
    expect(
      relativeError(
        z,
        x.map((value) => (Math.sign(value) * Math.max(Math.abs(value) - 0.5, 0)) / 4),
      ),
    ).toBeLessThan(1e-9);
    expect(penalty).toBeCloseTo(total(z.map((value) => 0.5 * Math.abs(value) + 1.5 * value ** 2)), 9);
  });

  test.each([1, 2])('of smoothness of order %d: the slope of the loss is zero', async (order) => {
    const { z, penalty } = await solve(`z ~ smooth(over=i, weight=2, order=${order})`);
    const difference = (values: number[]) => values.slice(1).map((value, i) => value - values[i]);
    const penaltyOf = (values: number[]) =>
      total((order > 1 ? difference(difference(values)) : difference(values)).map((d) => d * d));
    expect(penalty).toBeCloseTo(penaltyOf(z), 9);
    z.forEach((value, i) =>
      expect((penaltyOf(z.with(i, value + 1)) - penaltyOf(z.with(i, value - 1))) / 2).toBeCloseTo(x[i] - value, 5),
    );
  });
});

const MIXED = [
  { 0: { orthonormal: true }, 1: { unimodal: true, simplex: true } },
  { 0: { simplex: 'rows' }, 1: { smooth: 1, l1: 0.05 }, 2: { unit: true, unimodal: true } },
];

describe('on every back end', LONG, () => {
  const { X } = plantedFactors(1, { ...along(peak, 0.3), weights: [1, 1] });
  const rows = BACKENDS.flatMap((backend) => MIXED.map((constraints) => [backend, constraints] as const));

  test.each(dealt(rows, ([backend, constraints]) => backend === 'webgpu' && constraints === MIXED[0]))(
    'als keeps to its constraints and never raises the loss, with missing cells: %s, %o',
    async (backend, constraints: any) => {
      const options = { rank: 2, constraints, method: 'als', iterations: 6, tolerance: 0 } as const;
      const fitted = await cp(hidden(X, 0.3, 1), { ...options, backend });
      for (const axis of Object.keys(constraints)) expectToHold(fitted.factors['ABC'[axis]], constraints[axis]);
      expectNoRise(fitted.history, 1e-5);
      expect(fitted.loss / (await cp(hidden(X, 0.3, 1), options)).loss).toBeCloseTo(1, 2);
    },
  );
});

test.each([
  { unimodal: true },
  { simplex: true, unimodal: true },
  { simplex: 'rows' },
  { smooth: 0.01 },
  { unit: true },
])('counts are fitted about as well under a constraint that their rates meet: %o', async (own: any) => {
  const random = new Random('counts');
  const entry = (draws, axis, row, r) =>
    axis !== 1 ? 1 + 5 * draws.uniform() ** 2 : own.simplex === 'rows' ? mixture(row, r) : peak(row, r);
  const { clean, factors } = plantedFactors(1, { shape: [9, ROWS, 8], entry });
  const X = { ...clean, data: clean.data.map((rate) => random.poisson(rate)) };
  const fitted = await cp(X, { rank: 3, loss: 'poisson', constraints: { 1: own } });
  expectToHold(fitted.factors.B, own);
  expect(factorMatch(factors, fitted)).toBeGreaterThan(0.97);
  expect(fitted.loss).toBeLessThan(1.1 * (await cp(X, { rank: 3, loss: 'poisson' })).loss);
});

test('a tied factor takes constraints, by gradient steps', async () => {
  const {
    factors: [U],
  } = plantedFactors(1, { shape: [12], entry: (_, __, row, r) => mixture(row, r) });
  const X = U.map((a) => U.map((b) => total(a.map((value, r) => value * b[r])) - 0.2));
  const fitted = await fit('X[i,j] ~ gaussian(m[] + U[i,r] U[j,r]); U ~ simplex(over=r)', {
    data: { X },
    sizes: { r: 3 },
    restarts: 3,
  });
  expectToHold(fitted.factors.U, { simplex: 'rows' });
  expect(fitted.explained.X).toBeGreaterThan(0.999);
});

describe('the scale', () => {
  const { X } = plantedFactors(1, along(peak, 0.3));
  const warningsOf = async (priors: string) =>
    (await fit(`${CP}; ${priors}`, { data: { X }, sizes: { r: 3 }, iterations: 2, tolerance: 0 })).warnings;

  test('of the unpenalised factors is held by a named model', () => {
    expect(cp.model(X, { rank: 3, constraints: [null, { l1: 2 }, { simplex: true }] })).toContain(
      'A ~ unit(over=i); B ~ l1(weight=2); C ~ simplex(over=k)',
    );
    expect(tucker.model(X, { rank: 2, constraints: { 0: { smooth: 1 } } })).toContain('C ~ unit(over=k); G ~ unit()');
  });

  test('is warned of, in a text, where a penalty can be escaped or no factor can take the size of the data', async () => {
    expect(await warningsOf('B ~ l1(weight=1); A ~ unit(over=i)')).toContainEqual(
      expect.stringMatching(/B can escape .* C grows/),
    );
    expect(await warningsOf('A ~ unit(); B ~ simplex(over=j); C ~ unit()')).toContainEqual(
      expect.stringMatching(/every factor of X has a fixed scale/),
    );
  });

  test('of fitted rows does not bind new ones', async () => {
    const fitted = await reloaded(await cp(X, { rank: 3, constraints: { 1: { smooth: 1 } } }));
    const first = { data: X.data.slice(0, ROWS * 5), shape: [1, ROWS, 5] };
    const { factors } = await foldIn(fitted, { index: 'i', data: { X: first } });
    expect(relativeError(factors.A.data, fitted.factors.A.data.slice(0, 3))).toBeLessThan(0.05);
  });
});

test.each([
  [{ 1: { unimodel: true } }, /constraints\[1\] has "unimodel", which is no constraint/],
  [{ 3: { unit: true } }, /constraints\[3\] is for no axis/],
  [{ smooth: '1); B ~ normal(' }, /smooth in constraints must be a positive number/],
  [{ 1: 'unimodal' }, /constraints\[1\] must be an object/],
  [{ 0: { orthonormal: true, nonnegative: true } }, /orthonormal combines only with ridge and smooth/],
  [{ 1: { orthonormal: true } }, /3 columns of 2 numbers cannot be orthonormal/],
  [{ 0: { simplex: 'rows', unimodal: true } }, /only over the same index/],
])('%o is refused', (constraints: any, message) =>
  expect(cp(plantedFactors(1, { shape: [4, 2, 4] }).X, { rank: 3, constraints })).rejects.toThrow(message),
);

test('a posterior is refused under a constraint, and so is a constraint beside another kind of prior', async () => {
  const X = [
    [1, 2],
    [3, 4],
  ];
  await expect(nmf(X, { rank: 1, method: 'gibbs', constraints: { 0: { unimodal: true } } })).rejects.toThrow(
    /cannot serve a nonnegative and unimodal prior on W.*'als'/s,
  );
  await expect(fit('X[i,j] ~ gaussian(a[i]); a ~ normal(); a ~ unit()', { data: { X } })).rejects.toThrow(
    /a has two priors/,
  );
});

test('the command line takes constraints, orthogonal and parafac2', () => {
  const { X } = plantedFactors(1, along(peak, 0.3));
  const cells = Array.from(
    X.data,
    (x, n) => `${Math.floor(n / 200) + 1} ${(Math.floor(n / 5) % ROWS) + 1} ${(n % 5) + 1} ${x}`,
  );
  const { run, output } = commandLine({ 'X.tns': cells.join('\n') });
  const fitted = (...args) =>
    JSON.parse(output('fit', ...args, 'X.tns', '--rank', '3', '--absent', 'missing', '--json'));
  const flags = ['--constraint', '1:unimodal,smooth=2', '--constraint', '0:simplex=rows'];
  expect(output('explain', 'cp', 'X.tns', '--rank', '3', '--absent', 'missing', ...flags)).toContain(
    'A ~ simplex(over=r); B ~ smooth(over=j, weight=2); B ~ unimodal(over=j); C ~ unit(over=k)',
  );
  expect(fitted('tucker', '--orthogonal').factors.G).toEqual([3, 3, 3]);
  expect(fitted('parafac2').explained.X).toBeGreaterThan(0.9);
  expect(run('fit', 'cp', 'X.tns', '--rank', '2', '--absent', 'missing', '--constraint', '1:smooth')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/smooth in constraints\[1\] must be/),
  });
});
