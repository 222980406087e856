import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  coupledMatrixTensor,
  cp,
  dense,
  explain,
  fit,
  foldIn,
  lda,
  parafac2,
  select,
  sparse,
  toDense,
  tucker,
} from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { syntheticCounts } from '../../../src/tensor/synthetic.js';
import { BACKENDS, relativeError } from '../../support/compare.js';
import { CP, lowRank, sweeps } from '../../support/low-rank.js';
import { randomProblem } from '../../support/random-problem.js';
import { isThorough } from '../../support/long.js';

const like = (X, valueAt) => ({ ...X, data: Float64Array.from(X.data, valueAt) });

/** Each cell listed as often as its whole weight says. */
function repeated(X, W) {
  const cells = toSparse(toDense(X), 'missing');
  const weights = W.data.filter((_, at) => !Number.isNaN(toDense(X).data[at]));
  const copies = (list) => Array.from(list).flatMap((item, entry) => Array(weights[entry]).fill(item));
  return { ...cells, coords: cells.coords.map(copies), values: copies(cells.values), keepsRepeats: true };
}

test.each([
  ['mu', undefined],
  [
    'als',
    [
      { name: 'gaussian', power: 0 },
      { name: 'huber', power: 0 },
    ],
  ],
  ['vb', [{ name: 'poisson', power: 1 }]],
] as const)('under %s a whole weight is that many copies of its cell, for any index structure', (method, likelihoods) =>
  fc.assert(
    fc.asyncProperty(fc.noShrink(fc.nat()), async (seed) => {
      const problem = randomProblem(seed, likelihoods as any);
      const { data, init } = problem as any;
      const text = problem.text.replace(/(huber\(.*)\)/g, '$1, delta=0.7)');
      const random = new Random(seed);
      const W = like(toDense(data.X), (_, at) => (at && random.uniform() < 0.5 ? random.integer(4) : 1));
      const listed = toSparse(
        like(W, (weight) => (weight === 1 ? NaN : weight)),
        'missing',
      );
      const options = { init, method, backend: 'reference', ...sweeps(1) } as const;
      const expected = await fit(text, { ...options, data: { ...data, X: repeated(data.X, W) } }).catch(() =>
        fc.pre(false),
      );
      const fitted = await fit(text, { ...options, data, weights: { X: seed % 2 ? W : listed } });
      expect(relativeError([fitted.loss + 1], [expected!.loss + 1]), text).toBeLessThan(1e-6);
    }),
    { seed: 2, numRuns: isThorough ? 40 : 16 },
  ),
);

const X = lowRank([9, 8, 7], 2, (x, random) => x + 0.1 * random.normal());
const W = like(X, (_, at) => at % 3);
const OPTIONS = { data: { X }, sizes: { r: 2 }, method: 'als', ...sweeps(4) } as const;

test.each(BACKENDS)(
  'on %s, weights of dense cells, of entries and of entries among zeros are alike',
  async (backend) => {
    const counts = syntheticCounts([12, 10, 8], 150);
    const confidences = { ...counts, values: counts.values.map((_, entry) => (entry % 5) / 2) };
    const everyCell = like(toDense({ ...confidences, absent: 'missing' }), (weight) => (weight >= 0 ? weight : 1));
    for (const absent of ['zero', 'missing'] as const) {
      const listed = { ...counts, absent };
      const expected = await fit(CP, {
        ...OPTIONS,
        data: { X: toDense(listed) },
        weights: everyCell,
        backend: 'reference',
      });
      for (const data of [listed, toDense(listed)]) {
        const weights = data === listed ? confidences : everyCell;
        const fitted = await fit(CP, { ...OPTIONS, data: { X: data }, weights, backend });
        expect(relativeError(fitted.history, expected.history)).toBeLessThan(1e-3);
        expect(fitted.warnings).toEqual([]);
      }
    }
  },
);

test.each(['auto', 'mu', 'em', 'additive', 'als', 'map', 'kalman'] as const)(
  '%s finds a weighted mean',
  async (method) => {
    const { factors } = await fit('X[i] ~ gaussian(m[])', {
      data: { X: [1, 2, 9] },
      weights: [5, 2, 1],
      method,
      ...sweeps(30),
    });
    expect(factors.m.data[0]).toBeCloseTo(18 / 8, 2);
  },
);

test('entries with their own weights among absent zeros are not made dense', async () => {
  const counts = syntheticCounts([30000, 20000], 5000);
  const options = { data: { X: counts }, weights: counts, sizes: { r: 4 } };
  const { peakMemory, observations } = await explain('X[i,j] ~ gaussian(U[i,r] V[j,r])', options);
  expect(observations.X).toMatch(/weighted, 5000 entries, the rest zero/);
  expect(peakMemory).toBeLessThan(2e7);
});

test('a cell of weight 0 is missing, whatever it holds, in held-out cells too', async () => {
  const options = { ...OPTIONS, validation: 0.2, weights: W };
  const holding = (value) => ({ X: like(X, (x, at) => (W.data[at] ? x : value)) });
  const [spoilt, missing] = [
    await fit(CP, { ...options, data: holding(Infinity) }),
    await fit(CP, { ...options, data: holding(NaN) }),
  ];
  expect([spoilt.history, spoilt.validation]).toEqual([missing.history, missing.validation]);
  const masked = await cp(X, { rank: 2, weights: like(W, Math.sign) });
  expect(masked.factors).toEqual((await cp(holding(NaN).X, { rank: 2 })).factors);
});

test.each(['als', 'gibbs'] as const)('under %s, held-out cells take their weights', async (method) => {
  const [plain, doubled] = await Promise.all(
    [1, 2].map((weight) =>
      fit(CP.replace(/\)$/, `, weight=${2 / weight})`), {
        ...OPTIONS,
        method,
        validation: 0.2,
        weights: like(W, (w) => w * weight),
        backend: 'reference',
      }),
    ),
  );
  expect(doubled.validation!.loss).toBeCloseTo(plain.validation!.loss, 5);
  expect(plain.validation!.loss).toBeGreaterThan(0);
});

test.each(['auto', 'vb', 'gibbs'] as const)(
  'under %s, inverse variances recover what uneven noise hides',
  async (method) => {
    const [truth, random] = [lowRank([14, 12, 10], 2), new Random('uneven')];
    const sds = like(truth, () => (random.uniform() < 0.3 ? 1 : 0.02));
    const data = { X: like(truth, (x, at) => x + sds.data[at] * random.normal()) };
    const run = (weights?) =>
      fit(CP.replace(/\)$/, ', weight=learn)'), { data, weights, sizes: { r: 2 }, method, iterations: 100 });
    const errorOf = async (fitted) => relativeError((await fitted.reconstruct('X')).data, truth.data);
    const weighted = await run(like(sds, (sd) => 1e-8 / sd ** 2));
    expect(await errorOf(weighted)).toBeLessThan((await errorOf(await run())) / 5);
    expect(Math.abs(1e4 * weighted.learned['X.sd'] - 1)).toBeLessThan(0.1);
  },
);

test.each([cp, tucker])(
  'a default fit is the same in any unit of weight, and a minimum of the weighted loss: %#',
  async (model) => {
    for (const weights of [W, like(W, (weight) => 10 ** weight)]) {
      const run = (unit, more?) =>
        model(X, { rank: 2, weights: like(weights, (w) => w * unit), backend: 'reference', ...more });
      const fitted = await run(1);
      for (const unit of [1e-6, 1e6]) expect((await run(unit)).loss / unit / fitted.loss).toBeCloseTo(1, 3);
      expect((await run(1, { init: fitted.factors, method: 'als' })).loss / fitted.loss).toBeGreaterThan(0.99);
    }
  },
);

test('weights are matched by label, and without labels follow the data’s own order', async () => {
  const text = 'Y[i] ~ gaussian(m[i], weight=0); X[i,j] ~ gaussian(m[i])';
  const data = {
    Y: dense([0, 0], [2], { labels: [['b', 'a']] }),
    X: dense([0, 4, 0, 8], [2, 2], {
      labels: [
        ['a', 'b'],
        ['x', 'y'],
      ],
    }),
  };
  const byLabel = sparse({ coords: [[0], [0]], values: [3], absent: 'missing', labels: [['a'], ['y']] });
  for (const X of [
    byLabel,
    [
      [1, 3],
      [1, 1],
    ],
  ]) {
    const { factors } = await fit(text, { data, weights: { X }, backend: 'reference' });
    expect(relativeError(factors.m.data, [4, 3])).toBeLessThan(1e-9);
  }
});

test('select, fold-in, resume and coupled models take weights', async () => {
  const options = { ...OPTIONS, weights: W };
  const fitted = await fit(CP, options);
  expect((await select(CP, { ...options, sizes: { r: [2] }, restarts: 1 })).fitted.loss).toBe(fitted.loss);
  expect((await foldIn(fitted, { index: 'k', data: { X }, weights: W })).loss / fitted.loss).toBeCloseTo(1, 4);
  expect((await fit(CP, { ...options, resume: await fit(CP, { ...options, iterations: 2 }) })).loss).toBe(fitted.loss);
  const missing = { X: like(X, (x, at) => (W.data[at] ? x : NaN)) };
  await expect(fit(CP, { ...OPTIONS, data: missing, resume: fitted })).rejects.toThrow('other weights');
  const Y = lowRank([9, 4], 2);
  const coupled = (more) => coupledMatrixTensor(X, Y, { rank: 2, backend: 'reference', ...sweeps(3), ...more });
  expect((await coupled({ weights: { Y: like(Y, () => 3) } })).loss).toBeCloseTo(
    (await coupled({ weight: 3 })).loss,
    6,
  );
});

test.each([
  [like(W, (w, at) => (at === 8 ? -1 : w)), 'weights X[0, 1, 1] is -1, but a weight must be from 0'],
  [like(W, (w, at) => (at === 8 ? Infinity : w)), 'weights X[0, 1, 1] is Infinity'],
  [like(W, (w, at) => (at === 8 ? NaN : w)), 'weights X[0, 1, 1] is NaN or not given, but that cell of X is observed'],
  [[1, 2], 'weights X has shape 2, but X has 9 × 8 × 7'],
  [{ A: W }, 'weights has "A", but may only have X'],
  [like(W, () => 0), 'nothing to fit'],
])('bad weights are refused: %#', (weights, message) =>
  expect(fit(CP, { ...OPTIONS, weights })).rejects.toThrow(message),
);

test('what cannot take weights says so', async () => {
  const [counts, weights] = [
    [
      [1, 0],
      [0, 1],
    ],
    [
      [1, 2],
      [3, 4],
    ],
  ];
  for (const likelihood of ['poisson', 'probit']) {
    const options = { data: { X: counts }, weights, method: 'gibbs' } as const;
    await expect(fit(`X[i,j] ~ ${likelihood}(a[i] b[j])`, options)).rejects.toThrow(
      /no sampler .* weights other than 0 and 1/,
    );
  }
  expect((await lda(counts, { topics: 1, weights })).warnings.join()).toMatch('"weights" is not used');
  const [X, mask] = [
    [
      [1, 0],
      [0, 0],
    ],
    counts,
  ].map((cells) => toSparse(dense(cells), 'zero'));
  expect((await cp(X, { rank: 1, weights: mask })).warnings.join()).toMatch('weigh 1, not 0');
});

test('parafac2 takes weights in the form of its slices', async () => {
  const slices = [5, 7].map((rows) => lowRank([rows, 4], 3));
  const run = (weights?) => parafac2(slices, { rank: 1, weights, method: 'als', backend: 'reference', ...sweeps(1) });
  const weighted = await run(slices.map((slice, k) => like(slice, () => (k ? 1e-6 : 1))));
  expect(weighted.loss).toBeLessThan((await run()).loss / 1.5);
});
