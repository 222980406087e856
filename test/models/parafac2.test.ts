import { expect, test } from 'vitest';
import { factorMatch, foldIn, parafac2, sliceProfiles, tucker } from '../../src/index.js';
import { multiply, transpose } from '../../src/math/linalg.js';
import { BACKENDS, relativeError } from '../support/compare.js';
import { errorOf, hidden, plantedFactors, shiftingPeaks } from '../support/decomposed.js';
import { dealt, isThorough, LONG } from '../support/long.js';
import { reloaded } from '../support/reloaded.js';

const gramOf = ({ data, shape: [rows, rank] }) => multiply(transpose(data, rows, rank), data, rank, rows, rank);
const expectOrthonormal = (matrix) =>
  expect(
    relativeError(
      gramOf(matrix),
      gramOf(matrix).map((_, at) => Number(at % (matrix.shape[1] + 1) === 0)),
    ),
  ).toBeLessThan(2e-6);

test.each(dealt(isThorough ? BACKENDS : (['cpu', 'webgpu'] as const), (backend) => backend !== 'cpu'))(
  'on %s, PARAFAC2 finds peaks that shift, in slices of unequal lengths',
  LONG,
  async (backend) => {
    const { slices, A, C, profiles } = shiftingPeaks((k) => 48 + k);
    const fitted = await reloaded(
      await parafac2(slices, { rank: 3, backend, ...(backend !== 'cpu' && { start: 'svd' }) }),
    );
    const length = Math.hypot(...slices.map(({ data }) => Math.hypot(...data)));
    expect(Math.sqrt(2 * fitted.loss) / length).toBeLessThan(backend === 'reference' ? 1e-7 : 1e-5);
    expect(fitted.warnings.filter((warning) => !/reference|software/.test(warning))).toEqual([]);
    const { P, ...found } = fitted.factors;
    sliceProfiles(fitted).forEach((own, k) => {
      expect(factorMatch([found.A, own, found.C], [A, profiles[k], C])).toBeGreaterThan(0.9999);
      expectOrthonormal({ data: P.data.subarray(k * 59 * 3), shape: [48 + k, 3] });
    });
  },
);

test('PARAFAC2 fits around missing cells, and folds in a new slice', async () => {
  const { slices, C } = shiftingPeaks();
  const fitted = await parafac2(
    slices.slice(1).map((slice, k) => hidden(slice, 0.2, k)),
    { rank: 3, nonnegative: true },
  );
  expect(factorMatch([fitted.factors.C], [C])).toBeGreaterThan(0.999);
  const X = { data: slices[0].data, shape: [1, 60, 20] };
  expect(await errorOf(await foldIn(fitted, { index: 'k', data: { X } }), X)).toBeLessThan(0.01);
});

test.each([
  [[], {}, /at least one/],
  [[[[1, 2]], [[1, 2, 3]]], {}, /slices\[1\] has 3 columns, but slices\[0\] has 2/],
  [
    [
      [
        [1, 2],
        [3, 4],
      ],
      [[1, 2]],
    ],
    { rank: 2 },
    /slices\[1\] has 1 rows, and rank 2/,
  ],
  [
    [
      [
        [1, 2],
        [3, 4],
      ],
      [[1, 2]],
    ],
    { center: 0 },
    /unequal lengths cannot be centred/,
  ],
  [[[[1, 2]]], { constraints: { 1: { smooth: 1 } } }, /no constraint along axis 1/],
])('PARAFAC2 refuses %j with %j', (slices, options: any, message) =>
  expect(parafac2(slices, { rank: 1, ...options })).rejects.toThrow(message),
);

test.each([
  ['complete data', 0, { rank: [3, 2, 4] }],
  ['missing cells', 0.3, { rank: 3 }],
  ['als', 0, { rank: 2, method: 'als' }],
  ['every rank there is', 0, {}],
])(
  'orthogonal Tucker has orthonormal factors and an ordered core, and the same estimate: %s',
  async (_, missing, options: any) => {
    const X = hidden(plantedFactors(1, { shape: [7, 6, 5], noise: options.rank ? 0.2 : 0 }).X, missing, 1);
    const fitted = await tucker(X, { ...options, orthogonal: true });
    const { G, ...factors } = fitted.factors;
    Object.values(factors).forEach(expectOrthonormal);
    const rank = G.shape[2];
    const gram = gramOf({ data: G.data, shape: [G.data.length / rank, rank] });
    const diagonal = Array.from({ length: rank }, (__, k) => gram[k * (rank + 1)]);
    expect(
      relativeError(
        gram,
        gram.map((__, at) => (at % (rank + 1) ? 0 : diagonal.toSorted((a, b) => b - a)[at / (rank + 1)])),
      ),
    ).toBeLessThan(1e-6);
    const plain = await tucker(X, { rank: X.shape, ...options, start: 'svd' });
    expect(relativeError((await fitted.reconstruct('X')).data, (await plain.reconstruct('X')).data)).toBeLessThan(1e-5);
  },
);

test.each([
  [{ rank: 3 }, /axis 0 has 2 positions, too few for 3/],
  [{ rank: 1, nonnegative: true }, /signed factors/],
  [{ rank: 1, method: 'gibbs' }, /point estimate/],
])('orthogonal Tucker refuses %o', (options: any, message) =>
  expect(
    tucker(
      [
        [1, 2, 3],
        [4, 5, 6],
      ],
      { ...options, orthogonal: true },
    ),
  ).rejects.toThrow(message),
);
