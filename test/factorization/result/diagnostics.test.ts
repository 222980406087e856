import { describe, expect, test } from 'vitest';
import * as polyad from '../../../src/index.js';
import { slicesOf } from '../../../src/factorization/result/layout.js';
import { readTensor } from '../../../src/node.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { LONG_ONLY } from '../../support/long.js';
import { CP, lowRank } from '../../support/low-rank.js';
import { hide } from '../../support/planted.js';
import { describeShared, sharedPath } from '../../support/shared.js';

const { components, coreConsistency, cp, dense, fit, sliceDiagnostics, splitHalf } = polyad;
const NOISY = lowRank([12, 9, 8], 2, (x, random) => x + 0.1 * random.normal());

describe('coreConsistency', () => {
  // Unit columns that are mostly zero, and a core with 1 on its superdiagonal and two entries off it.
  const columns = Array.from({ length: 12 }, (_, i) => [[0.6, 0.8, 0, 0][i] ?? 0, [0.5, 0.5, 0.5, 0.5][i] ?? 0]);
  const init = { A: columns, B: columns, C: columns };
  const G = dense([1, 0.3, 0, 0, 0, 0, -0.4, 1], [2, 2, 2]);
  const planted = async () => {
    const options = { data: { X: lowRank([12, 12, 12], 1) }, init: { ...init, G }, iterations: 0 };
    const X = await (await fit('X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,r] G[p,q,r])', options)).reconstruct('X');
    return { X, fitted: await fit(CP, { data: { X }, init, iterations: 0 }) };
  };

  test.each(['reference', 'cpu', 'webgpu'] as const)(
    'finds a planted core in any form of data, on %s',
    async (backend) => {
      const { X, fitted } = await planted();
      const forms = [X, hide(X, 30), toSparse(X, 'zero'), toSparse(hide(X, 20), 'zero')];
      for (const data of forms)
        expect(await coreConsistency(fitted, data, { backend })).toBeCloseTo(100 * (1 - 0.25 / 2), 1);
    },
  );

  test('takes offset terms off the data, and serves few listed cells', async () => {
    const X = toSparse(
      hide(
        lowRank([16, 16, 16], 2, (x) => x + 3),
        80,
      ),
      'missing',
    );
    const fitted = await fit(CP.replace(')', ' + c[])'), { data: { X }, sizes: { r: 2 }, restarts: 3 });
    expect(await coreConsistency(fitted, X)).toBeCloseTo(100, 1);
  });

  test('says why there is none', async () => {
    const matrix = lowRank([5, 4], 2);
    await expect(coreConsistency(await cp(matrix, { rank: 2 }), matrix)).rejects.toThrow(/three or more/);
    await expect(coreConsistency(await polyad.tucker(NOISY, { rank: 2 }), NOISY)).rejects.toThrow(
      /no product that is a sum/,
    );
    await expect(coreConsistency(await cp(NOISY, { rank: 2 }), matrix)).rejects.toThrow(/has shape 5 × 4/);
  });
});

test('slices have leverages that add up to the rank, and a spoilt one has the largest residual', async () => {
  const labels = [[...'abcdefghijkl'], null, null];
  const data = hide(NOISY, 20).data.map((x, at) => (Math.floor(at / 72) === 5 ? x + Math.sin(at * at) : x));
  const X = { ...NOISY, data, labels };
  const fitted = await cp(X, { rank: 2 });
  const total = (values) => values.reduce((a, b) => a + b);
  const found = await sliceDiagnostics(fitted, X);
  for (const { leverage, residual, cells } of Object.values(found)) {
    expect([total(leverage), total(cells)]).toEqual([expect.closeTo(2, 9), data.filter((x) => x === x).length]);
    expect(total(residual) / (2 * fitted.loss)).toBeCloseTo(1, 4);
  }
  expect(found.i.labels![found.i.residual.indexOf(Math.max(...found.i.residual))]).toBe('f');
});

describe('splitHalf', () => {
  test('finds real components in both halves, and not a spare one', async () => {
    const [right, over] = await Promise.all(
      [2, 3].map(async (rank) => splitHalf(await cp(NOISY, { rank, restarts: 2 }), NOISY)),
    );
    expect([right.index, right.halves.map(({ factors }) => factors.A.shape[0]), right.warnings]).toEqual([
      'i',
      [6, 6],
      [],
    ]);
    expect(right.agreement).toBeGreaterThan(0.99);
    expect(over.matches[2]).toBeLessThan(0.9);
  });

  test('deals the same labels of every tensor that has the index', async () => {
    const names = [...'abcdefgh'];
    const X = toSparse({ ...NOISY, labels: [null, null, names] }, 'missing');
    const Y = { ...lowRank([8, 3], 1), labels: [names.toReversed(), null] };
    const fitted = await fit(`${CP}; Y[k,f] ~ gaussian(C[k,r] V[f,r], weight=0.01)`, {
      data: { X, Y },
      sizes: { r: 2 },
    });
    const { halves } = await splitHalf(fitted, { X, Y }, { index: 'k' });
    expect(halves.flatMap(({ factors }) => factors.C.labels![0]).sort()).toEqual(names);
    await expect(splitHalf(fitted, X)).rejects.toThrow(/no data for Y/);
    await expect(splitHalf(fitted, { X, Y }, { index: 'r' })).rejects.toThrow(/index must be i, j or k/);
  });
});

test('a centred and scaled fit is read in the units that it was fitted in', async () => {
  const X = { ...NOISY, data: NOISY.data.map((x) => x + 50) };
  const fitted = await cp(X, { rank: 2, center: 0, scale: 1 });
  expect(await coreConsistency(fitted, X)).toBeGreaterThan(99);
  const { residual } = (await sliceDiagnostics(fitted, X)).j;
  expect(residual.reduce((a, b) => a + b) / (2 * fitted.loss)).toBeCloseTo(1, 3);
  expect((await splitHalf(fitted, X)).agreement).toBeGreaterThan(0.98);
});

describeShared('the amino acid data', () => {
  const read = () => readTensor(sharedPath('data/amino/amino.mat:X'));
  const near = (values, digits) => values.map((value) => expect.closeTo(value, digits));

  test('has the reference figures', async () => {
    const X = await read();
    const fits = [];
    for (const rank of [1, 2, 3]) fits.push(await cp(X, { rank, tolerance: 0, iterations: 100 }));
    expect(fits.map(({ explained }) => 100 * explained.X)).toEqual(near([64.39, 86.7735, 99.9373], 3));
    expect(await Promise.all(fits.map((each) => coreConsistency(each, X)))).toEqual(near([100, 100, 99.87], 2));
    const { weights, factors } = components(fits[2]);
    expect(weights).toEqual(near([33487.8, 23483.0, 21192.1], -1));
    const peaks = (factor) => slicesOf(factor, 1).map((column) => column.indexOf(Math.max(...column)));
    expect([...peaks(factors.B), ...peaks(factors.C)]).toEqual([108, 55, 36, 36, 34, 16]);
    expect((await sliceDiagnostics(fits[2], X)).i.leverage).toEqual(near([0.7862, 0.8653, 0.8336, 0.3356, 0.1793], 3));
  });

  test('has rank 3', LONG_ONLY, async () => {
    const { best, recommended } = await cp.select(await read(), { among: { rank: [1, 2, 3, 4, 5, 6] } });
    expect([best.sizes.r, recommended.sizes.r]).toEqual([3, 3]);
  });
});
