import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { components, cp, dense, factorMatch, fit, nmf, tucker } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { exportFactors, readTensor } from '../../../src/node.js';
import { slicesOf } from '../../../src/factorization/result/layout.js';
import { summarizeFit } from '../../../src/web/summary/summary.js';
import { relativeError } from '../../support/compare.js';
import { folderWith } from '../../support/folder.js';
import { CP, lowRank } from '../../support/low-rank.js';

const SIZES = { i: 4, j: 5, k: 3, r: 3, s: 2 };
const lengthOf = (column) => Math.hypot(...column);

/** A fit whose factors are random and signed. */
function randomFit(model: string, seed: number, given = {}) {
  const random = new Random(seed);
  const [data, init] = [{}, {}];
  for (const [, name, indices] of model.matchAll(/(\w+)\[([\w,]*)\]/g)) {
    const shape = indices ? indices.split(',').map((index) => SIZES[index]) : [];
    const values = Float64Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () => random.normal());
    (/[XY]/.test(name) ? data : init)[name] = given[name] ?? dense(values, shape);
  }
  return fit(model, { data, init, iterations: 0, method: 'additive', backend: 'reference' });
}

describe('components', () => {
  test.each([
    ['CP', CP],
    ['a matrix', 'X[i,j] ~ gaussian(W[i,r] H[r,j])'],
    ['CP with offsets', 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r] + a[i] + c[])'],
    ['CP with weights', 'X[i,j,k] ~ gaussian(w[r] A[i,r] B[j,r] C[k,r])'],
    ['a coupled model', `${CP}; Y[i,j] ~ gaussian(A[i,r] V[j,r])`],
    ['PARAFAC2', 'X[k,i,j] ~ gaussian(C[k,r] P[k,i,s] H[s,r] B[j,r])'],
    ['Tucker', 'X[i,j] ~ gaussian(A[i,r] B[j,s] G[r,s])', 'r'],
  ])('of %s are sorted unit columns that give the estimate', async (_, model, index?) => {
    const holds = async (seed: number) => {
      const fitted = await randomFit(model, seed);
      const { weights, factors, terms } = components(fitted, { index });
      expect(weights).toEqual(weights.map(Math.abs).sort((a, b) => b - a));
      for (const term of terms) {
        const columnsOf = (name) => slicesOf(factors[name], factors[name].axes!.indexOf('r'));
        for (const column of term.factors.flatMap(columnsOf)) expect(lengthOf(column)).toBeCloseTo(1, 12);
        const name = term.factors.find((each) => factors[each].axes!.at(-1) === 'r')!;
        const weighed = { ...factors[name], data: factors[name].data.map((x, at) => x * term.weights[at % 3]) };
        const again = await randomFit(model, seed, { ...factors, [name]: weighed });
        const [got, wanted] = await Promise.all([again, fitted].map((each) => each.reconstruct(term.observation)));
        expect(relativeError(got.data, wanted.data)).toBeLessThan(1e-12);
      }
    };
    await fc.assert(fc.asyncProperty(fc.nat(), holds), { seed: 1, numRuns: 4 });
  });

  test('are turned the right way up, and the column that cares least takes a spare sign', async () => {
    const init = { A: [[-3], [-4]], B: [[0], [-2]], C: [[-4], [3]] };
    const { weights, factors } = components(await fit(CP, { data: { X: lowRank([2, 2, 2], 1) }, init, iterations: 0 }));
    const near = (values) => values.map((value) => expect.closeTo(value, 12));
    expect([weights, ...Object.values(factors).map(({ data }) => [...data])]).toEqual(
      [[50], [0.6, 0.8], [0, 1], [-0.8, 0.6]].map(near),
    );
  });

  test('a tied factor counts twice, and a dead component is last with weight 0', async () => {
    const options = {
      data: { X: lowRank([2, 2], 1) },
      init: {
        A: [
          [0, -3],
          [0, -4],
        ],
      },
      iterations: 0,
    };
    const { weights, factors, positions } = components(await fit('X[i,j] ~ gaussian(A[i,r] A[j,r])', options));
    expect([weights, positions, [...factors.A.data]]).toEqual([
      [25, 0],
      [1, 0],
      [expect.closeTo(0.6), 0, 0.8, 0],
    ]);
  });

  test('say what to do where there is no one set of them', async () => {
    const fitted = await tucker(lowRank([4, 4, 4], 2), { rank: 2, iterations: 1 });
    expect(() => components(fitted)).toThrow(/several sets of components; give index "r1", "r2" or "r3"/);
    expect(() => components(fitted, { index: 'i' })).toThrow(/index must be "r1"/);
    expect(() => components(fitted.factors as any)).toThrow(/expected a fitted model/);
    const additive = await randomFit('X[i,j] ~ gaussian(a[i] + b[j])', 1);
    expect(() => components(additive)).toThrow(/no sum of components/);
  });

  test('have the same numbers and scale in a report and in an export', async () => {
    const [fitted, folder] = [await randomFit(CP, 3), folderWith()];
    const { weights, factors, positions } = components(fitted);
    expect(await exportFactors(folder, fitted)).toEqual(['A', 'B', 'C'].map((name) => join(folder, `${name}.csv`)));
    const read = async (name) => (await readTensor(join(folder, `${name}.csv`))) as any;
    expect(relativeError((await read('B')).data, fitted.factors.B.data)).toBeLessThan(1e-6);
    expect((await read('components/B')).labels[1]).toEqual(['1', '2', '3']);
    expect(relativeError((await read('components/B')).data, factors.B.data)).toBeLessThan(1e-6);
    const table = weights.flatMap((weight, k) => [weight, positions[k]]);
    expect(relativeError((await read('components/weights')).data, table)).toBeLessThan(1e-6);
    const [family] = (await summarizeFit(fitted.record)).families;
    expect(family.components.map(({ weight }) => weight)).toEqual(weights);
    expect(relativeError(family.tables[1].columns[2].values, slicesOf(factors.B, 1)[2])).toBeLessThan(1e-4);
  });
});

describe('factorMatch', () => {
  const A = [
    [1, 0],
    [0, 1],
    [0, 0],
  ];
  const B = [
    [1, 0],
    [0, 1],
  ];

  test('is the mean product of cosines, whatever the order, scale and signs', () => {
    const others = [
      [
        [0, -3],
        [2, 0],
        [0, 4],
      ],
      [
        [0, 7],
        [-1, 0],
      ],
    ];
    expect(factorMatch([A, B], others)).toBeCloseTo((1 + 0.6) / 2, 12);
    expect(factorMatch({ B, A }, { A: others[0], B: others[1] })).toBeCloseTo(0.8, 12);
  });

  test('leaves out the spare components of the larger set', () => {
    const fewer = [
      [[0], [5], [0]],
      [[0], [1]],
    ];
    expect([factorMatch([A, B], fewer), factorMatch(fewer, [A, B])]).toEqual([1, 1]);
  });

  test('takes fits, components and matrices in either layout', async () => {
    const [W, H] = [
      [
        [1, 0],
        [0, 2],
        [1, 1],
      ],
      [
        [1, 0, 2, 1],
        [0, 3, 1, 0],
      ],
    ];
    const X = W.map((row) => H[0].map((_, j) => row[0] * H[0][j] + row[1] * H[1][j]));
    const fitted = await nmf(X, { rank: 2, tolerance: 0 });
    const turned = H[0].map((_, j) => [H[0][j], H[1][j]]);
    for (const truth of [{ W, H }, [W, H], [W, turned], { W }, { factors: [W, turned] }])
      for (const found of [fitted, components(fitted), fitted.factors])
        expect(Math.min(factorMatch(found, truth), factorMatch(truth, found))).toBeGreaterThan(0.999);
  });

  test('matches rows by label', () => {
    const labelled = (rows, labels) => [dense(rows, undefined, { labels: [labels, null] })];
    const first = labelled([[1], [2], [3]], ['a', 'b', 'c']);
    expect(factorMatch(first, labelled([[3], [1], [2]], ['c', 'a', 'b']))).toBeCloseTo(1, 12);
    expect(() => factorMatch(first, labelled([[3], [1], [2]], ['c', 'a', 'z']))).toThrow(/label "z"/);
  });

  test('refuses what does not compare', async () => {
    const fitted = await cp(lowRank([3, 2, 4], 2), { rank: 2, iterations: 1 });
    expect(() => factorMatch(fitted, [A, B])).toThrow(/has 3 \(A, B, C\) factor matrices and the second 2/);
    expect(() =>
      factorMatch(
        fitted,
        [A, A, A].map((rows) => [...rows, ...rows]),
      ),
    ).toThrow(/rows differ/);
    expect(() =>
      factorMatch(
        [A],
        [
          [
            [NaN, 0],
            [0, 1],
            [0, 0],
          ],
        ],
      ),
    ).toThrow(/not finite/);
    expect(() => factorMatch(fitted, undefined!)).toThrow(/must be a fit/);
  });
});
