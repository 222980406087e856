import { expect, test } from 'vitest';
import { estimateCells } from '../../../src/factorization/result/estimate.js';
import { Fitted } from '../../../src/factorization/result/fitted.js';
import { fitAgainstSample } from '../../../src/factorization/result/sample.js';
import {
  blockmodel,
  cp,
  decodeModel,
  dense,
  dynamicCp,
  encodeModel,
  fit,
  foldIn,
  forecast,
  nmf,
  sparse,
} from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { unravel } from '../../../src/tensor/shape.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { relativeError } from '../../support/compare.js';
import { cpOf, errorOf, mapped, planter, rms, sumOf } from '../../support/pairings.js';
import { tensorOf } from '../../support/planted-series.js';

const CP = 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])';
const cellsOf = ({ data, shape }) => Array.from(data, (_, at) => unravel(at, shape));

/** Centres and scales as the definitions say, a cell at a time. */
function byDefinition(X, center, scale) {
  const cells = cellsOf(X);
  const step = (x, isPeer, change) =>
    x.map((value, at) =>
      change(
        value,
        x.filter((other, n) => other === other && isPeer(cells[at], cells[n])),
      ),
    );
  let x = [...X.data];
  for (const axis of center)
    x = step(
      x,
      (a, b) => a.every((own, k) => k === axis || own === b[k]),
      (value, peers) => value - sumOf(peers) / peers.length,
    );
  for (const axis of scale)
    x = step(
      x,
      (a, b) => a[axis] === b[axis],
      (value, peers) => value / rms(peers),
    );
  return dense(x, X.shape);
}

/** Rank 2, plus an offset for each (j, k), in units that differ a hundredfold from each j to the next. */
function measurements(rows = 12) {
  const make = planter(1);
  const [offsets, clean] = [make.positive(4, 5, 50), cpOf(make.signed(rows, 2), make.signed(4, 2), make.signed(5, 2))];
  return tensorOf(clean.shape, (i, j, k) => 100 ** (j - 2) * (offsets[j][k] + clean.data[20 * i + 5 * j + k]));
}
const rowsOf = ({ data, shape }, first, end) => dense(data.slice(20 * first, 20 * end), shape.with(0, end - first));
const worstShare = (found, truth) => Math.max(...Array.from(truth, (x, at) => Math.abs(found[at] / x - 1)));
const AUTOSCALED = { rank: 2, center: 0, scale: 1, restarts: 3, tolerance: 1e-9 };

test.each([
  [[0], []],
  [[], [1]],
  [
    [2, 0],
    [1, 2],
  ],
  [
    [0, 2],
    [2, 0],
  ],
])('centring across %j and scaling within %j follow their definitions, and are undone', async (center, scale) => {
  const random = new Random(center.length, scale.length);
  const X = tensorOf([5, 3, 4], (i, j, k) => ((i + j + k) % 5 ? 10 * (j + 1) * (3 + random.normal()) : NaN));
  const wanted = byDefinition(X, center, scale);
  for (const given of [X, toSparse(X, 'missing')]) {
    // A factor with an entry for each cell is the data as the fit saw it.
    const fitted = await fit('X[i,j,k] ~ gaussian(Z[i,j,k])', {
      data: { X: given },
      center,
      scale,
      backend: 'reference',
    });
    const seen = (values) => [...values].filter((_, at) => !Number.isNaN(X.data[at]));
    expect(relativeError(seen(fitted.factors.Z.data), seen(wanted.data))).toBeLessThan(1e-9);
    expect(relativeError(seen((await fitted.reconstruct('X')).data), seen(X.data))).toBeLessThan(1e-9);
    expect(relativeError(seen(await fitted.predict('X', cellsOf(X))), seen(X.data))).toBeLessThan(1e-9);
  }
});

test('offsets and units that hide a rank of 2 are taken out, and every estimate is in the data’s units', async () => {
  const X = { ...measurements(), axes: ['sample', 'sensor', 'time'] };
  expect(worstShare((await (await cp(X, { rank: 2 })).reconstruct('X')).data, X.data)).toBeGreaterThan(0.5);
  const fitted = await cp(X, AUTOSCALED);
  const loaded = await decodeModel(await encodeModel(fitted));
  expect(worstShare((await loaded.reconstruct('X')).data, X.data)).toBeLessThan(1e-3);
  const { observed, estimated } = (await fitAgainstSample(loaded.record)).X;
  expect(worstShare(observed, X.data)).toBeLessThan(1e-12);
  expect(worstShare(estimated, X.data)).toBeLessThan(1e-3);
  expect(loaded.preprocessing.X).toMatchObject([
    { kind: 'center', index: 'i', values: { axes: ['j', 'k'], shape: [4, 5] } },
    { kind: 'scale', index: 'j', values: { axes: ['j'], shape: [4] } },
  ]);
  const spelled = await cp(X, { ...AUTOSCALED, center: undefined, centre: 'sample', scale: { X: ['j'] } });
  expect([spelled.factors, spelled.warnings]).toEqual([fitted.factors, fitted.warnings]);

  const [step] = fitted.preprocessing.X;
  const cut = { X: [{ ...step, values: { ...step.values, data: step.values.data.with(1, NaN) } }] };
  await expect(decodeModel(await encodeModel(new Fitted({ ...fitted.record, preprocessing: cut })))).rejects.toThrow(
    /corrupt/,
  );
});

test('a constant slice is estimated as itself, and a mean that has no cells is named', async () => {
  const X = mapped(measurements(), (x, at) => (at % 20 < 5 ? 0.1 : at % 20 === 7 ? NaN : x));
  const fitted = await cp(X, AUTOSCALED);
  const { data } = await fitted.reconstruct('X');
  expect(data.every(Number.isFinite)).toBe(true);
  expect([...data.slice(20, 25)]).toEqual(Array(5).fill(expect.closeTo(0.1, 9)));
  expect(fitted.warnings.join()).toMatch(/centred across i, but 1 of its 20 means have no observed cell/);
  const flat = await cp(
    mapped(X, () => 0.1),
    AUTOSCALED,
  );
  expect(await flat.predict('X', [[1, 2, 3]])).toEqual([expect.closeTo(0.1, 9)]);
});

test('scaling counts the absent zeros of sparse data, and leaves them absent', async () => {
  const X = sparse({
    coords: [
      [0, 5, 9],
      [0, 0, 1],
    ],
    values: [3, 4, 20],
    shape: [100, 2],
    absent: 'zero',
  });
  const fitted = await nmf(X, { rank: 2, scale: 1, restarts: 3 });
  expect([...fitted.preprocessing.X[0].values.data]).toEqual([0.5, 2]);
  expect(
    await fitted.predict('X', [
      [5, 0],
      [9, 1],
      [1, 1],
    ]),
  ).toEqual([4, 20, 0].map((x) => expect.closeTo(x, 2)));
});

test('held-out cells have no part in the means and sizes, and are scored under them', async () => {
  const X = measurements();
  const [train, held] = [true, false].map((side) => mapped(X, (x, at) => (at % 7 > 0 === side ? x : NaN)));
  const fitted = await cp(train, { ...AUTOSCALED, validation: { X: held } });
  expect(fitted.preprocessing).toEqual((await cp(train, { ...AUTOSCALED, iterations: 0 })).preprocessing);
  const [{ data }, sizes] = [await fitted.reconstruct('X'), fitted.preprocessing.X[1].values.data];
  const errors = cellsOf(X).map(([, j], at) => (held.data[at] - data[at]) / sizes[j] || 0);
  expect(fitted.validation.loss / sumOf(errors.map((error) => error ** 2 / 2))).toBeCloseTo(1, 3);
});

test('fold-in holds the means and sizes that new rows share, and finds those that are their own', async () => {
  const X = measurements(14);
  const fitted = await cp(rowsOf(X, 0, 13), AUTOSCALED);
  const folded = await foldIn(fitted, { index: 'i', data: { X: rowsOf(X, 13, 14) }, center: 2 });
  expect(worstShare((await folded.reconstruct('X')).data, rowsOf(X, 13, 14).data)).toBeLessThan(1e-3);
  expect(folded.warnings.join()).toMatch(/"center" is not used: they come from the fitted model/);

  const byRow = await cp(X, { rank: 2, center: 2, scale: [1, 0] });
  const again = await foldIn(byRow, { index: 'i', data: { X: rowsOf(X, 3, 5) } });
  expect(errorOf(await again.reconstruct('X'), rowsOf(await byRow.reconstruct('X'), 3, 5))).toBeLessThan(1e-2);
});

test('forecasts and a sampler’s variances follow a change of the data’s units', async () => {
  const make = planter(2);
  const X = make.gaussian(cpOf(make.signed(4, 2), make.walk(20, 2, 0.3)), 0.2);
  const unitOf = (at, width) => 4 ** Math.floor(at / width);
  const moved = mapped(X, (x, at) => unitOf(at, 20) * (x + 1000));
  const options = { rank: 2, center: 1, scale: 0, iterations: 8, tolerance: 0, backend: 'reference' };
  const [plain, other] = await Promise.all(
    [X, moved].map(async (each) => forecast(await dynamicCp(each, options), { steps: 3 })),
  );
  for (const part of ['mean', 'sd', 'lower', 'upper']) {
    const wanted = plain[part].data.map((x, at) => unitOf(at, 3) * (x + (part === 'sd' ? 0 : 1000)));
    expect(worstShare(other[part].data, wanted), part).toBeLessThan(1e-6);
  }
  const varianceIn = async (each) => {
    const { record } = await dynamicCp(each, { ...options, method: 'gibbs' });
    return (await estimateCells(record, 'X', [Uint32Array.of(2), Uint32Array.of(5)], { backend: 'reference' }))
      .variance[0];
  };
  expect((await varianceIn(moved)) / (await varianceIn(X))).toBeCloseTo(256, 2);
  const dated = await dynamicCp(X, { rank: 1, center: 0, iterations: 1 });
  await expect(forecast(dated, { steps: 1 })).rejects.toThrow(/centred across i, which cannot be undone at a future t/);
});

test('a fixed level stays in the estimate of data that is centred and scaled', async () => {
  const X = measurements();
  const options = { data: { X }, init: { m: dense([3], []) }, fixed: ['m'], method: 'als', center: 0, scale: 1 };
  const fitted = await fit('X[i,j,k] ~ gaussian(m[] + Z[i,j,k])', options);
  expect(
    relativeError(
      fitted.factors.Z.data,
      byDefinition(X, [0], [1]).data.map((x) => x - 3),
    ),
  ).toBeLessThan(1e-5);
  expect(worstShare((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(1e-5);
});

test('a fit resumes, and candidates compare, only under the same centring and scaling', async () => {
  const X = measurements();
  const options = { rank: 2, center: 0, scale: 1, method: 'als', tolerance: 0, iterations: 6 };
  const resume = await decodeModel(await encodeModel(await cp(X, { ...options, iterations: 2 })));
  expect((await cp(X, { ...options, resume })).factors).toEqual((await cp(X, options)).factors);
  await expect(cp(X, { ...options, resume, scale: 2 })).rejects.toThrow(/X was centred across i, then scaled within j/);
  await expect(
    cp(
      mapped(X, (x) => 2 * x),
      { ...options, resume },
    ),
  ).rejects.toThrow(/other data/);

  const { fitted } = await cp.select(X, { center: 0, scale: 1, among: { rank: [1, 2] } });
  expect(worstShare((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(1e-2);
  await expect(cp.select(X, { rank: 2, among: { scale: [1, 2] } })).rejects.toThrow(/scores do not compare/);
});

const COUNTS = tensorOf([3, 2, 2], (i, j, k) => (i + j + k) % 2);
const FEW = { coords: [[0], [0], [0]], values: [1], shape: [3, 2000, 2000] };

test.each([
  [
    { center: 0, text: CP.replace('gaussian', 'poisson') },
    /X cannot be centred across i: poisson data cannot be negative/,
  ],
  [{ scale: 0, text: CP.replace('gaussian', 'poisson') }, /X cannot be scaled within i: poisson data has no unit/],
  [{ center: 0, text: CP.replace('gaussian', 'probit') }, /probit data cannot be negative/],
  [{ center: 0, method: 'mu' }, /its factors are all nonnegative/],
  [{ center: 0, X: sparse({ ...FEW, absent: 'zero' }) }, /its absent cells are zero/],
  [{ center: 0, X: sparse({ ...FEW, absent: 'missing' }) }, /4000000 means/],
  [{ center: 0, validation: { X: toSparse(COUNTS, 'zero') } }, /validation X cannot be centred/],
  [{ center: 0, X: tensorOf([1, 2, 2], () => 1) }, /i has size 1/],
  [{ center: 'r' }, /center has "r", which is no axis of X; give a position from 0 to 2, or i, j or k/],
  [{ scale: true }, /scale has true, which is no axis/],
  [{ scale: [0, 'i'] }, /scale names i of X twice/],
  [{ scale: { A: 0 } }, /scale has "A", but the model observes X/],
  [{ scale: 'j', X: { ...COUNTS, axes: ['j', 'i', 'k'] } }, /give a position/],
  [{ center: 0, centre: 1 }, /one option/],
])('what makes no sense is refused with its cause (%#)', ({ text = CP, X = COUNTS, ...options }: any, message) =>
  expect(fit(text, { data: { X }, sizes: { r: 1 }, ...options })).rejects.toThrow(message),
);

test('a model that gives its own answers names the options as unused', async () => {
  const { fitted } = await blockmodel(
    [
      [0, 1, 1],
      [1, 0, 0],
      [1, 0, 0],
    ],
    { blocks: 1, scale: 0, iterations: 1 },
  );
  expect(fitted.warnings.join()).toMatch(/"scale" is not used/);
});
