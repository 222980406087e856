import { expect, test } from 'vitest';
import { Fitted } from '../../../src/factorization/result/fitted.js';
import { cp, dense, explain, fit, foldIn, forecast } from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { reloaded } from '../../support/reloaded.js';

const MODEL = 'X[i,j] ~ gaussian(A[i,r] B[j,r])';
/** Of rank 2, in numbers that f32 cannot hold. */
const cells = Float64Array.from({ length: 30 }, (_, at) => Math.sin(1 + Math.floor(at / 5) + 2 * (at % 5)));
const X = dense(cells, [6, 5]);
const options = { data: { X }, sizes: { r: 2 } };
const f64 = { precision: 'f64' } as const;
const errorOf = async (fitted, on?) => relativeError((await fitted.reconstruct('X', on)).data, cells);

test('an exact fit in f64 goes on to the rounding of f64, and says that it converged', async () => {
  const cube = Float64Array.from({ length: 60 }, (_, at) => {
    const [i, j, k] = [Math.floor(at / 12), Math.floor(at / 3) % 4, at % 3];
    return Math.sin(i + 1) * Math.cos(j) * Math.sqrt(k + 1) + Math.cos(2 * i) * Math.sin(j + 2) * (k - 0.7);
  });
  for (const method of ['als', 'auto'] as const) {
    const fitted = await cp(dense(cube, [5, 4, 3]), { rank: 2, method, iterations: 1000, ...f64 });
    expect(fitted.converged).toBe(true);
    expect(relativeError((await fitted.reconstruct('X')).data, cube)).toBeLessThan(1e-12);
  }
});

test('a saved result estimates and folds in at its own precision, unless it is given another', async () => {
  const fitted = await reloaded(await fit(MODEL, { ...options, ...f64 }));
  expect(fitted.record.checkpoint.target).toMatch(/f64/);
  expect(await errorOf(fitted)).toBeLessThan(1e-12);
  expect((await fitted.reconstruct('X', { precision: 'f32' })).data).toBeInstanceOf(Float32Array);
  expect(await errorOf(await foldIn(fitted, { index: 'i', data: { X } }))).toBeLessThan(1e-12);
  expect((await fit(MODEL, { ...options, resume: fitted, precision: 'f32' })).precision).toBe('f32');
});

test("a file from before the option that says 'reference' is in f64", async () => {
  const { record } = await fit(MODEL, { ...options, backend: 'reference' });
  const fitted = await reloaded(new Fitted({ ...record, precision: undefined }));
  expect(await errorOf(fitted, { backend: 'cpu' })).toBeLessThan(1e-12);
  expect(await fit(MODEL, { ...options, resume: fitted })).toMatchObject({ backend: 'cpu', ...f64 });
});

test('a search that is resumed keeps its precision for the candidates that follow', async () => {
  const checkpoints = [];
  const choices = { among: { rank: [1, 2] }, iterations: 4, restarts: 1, checkpointEvery: 2 };
  const whole = await cp.select(X, { ...choices, ...f64, onCheckpoint: (soFar) => void checkpoints.push(soFar) });
  const resumed = await cp.select(X, { ...choices, resume: await reloaded(checkpoints[0]) });
  expect(resumed.candidates).toEqual(whole.candidates);
});

test('a forecast keeps the precision', async () => {
  const fitted = await fit(`${MODEL}; A ~ randomwalk(over=i)`, { ...options, iterations: 2, ...f64 });
  const [own, exact] = [
    await forecast(fitted, { steps: 2 }),
    await forecast(fitted, { steps: 2, backend: 'reference' }),
  ];
  expect(relativeError(own.mean.data, exact.mean.data)).toBeLessThan(1e-13);
});

test('f64 learns a noise that is below the rounding of f32', async () => {
  const noisy = dense(
    cells.map((value, at) => value + 1e-9 * Math.sin(at * at)),
    [6, 5],
  );
  const text = 'X[i,j] ~ gaussian(A[i,r] B[j,r], weight=learn)';
  const { learned } = await fit(text, { ...options, data: { X: noisy }, method: 'als', ...f64 });
  expect(learned['X.sd']).toBeGreaterThan(1e-10);
  expect(learned['X.sd']).toBeLessThan(1e-9);
});

test('a start that is given in part keeps its digits', async () => {
  const data = { X: { ...X, labels: [[...'abcdef'], null] } };
  const A = { ...dense([0.1, 0.2], [1, 2]), labels: [['a'], null] };
  const { factors } = await fit(MODEL, { ...options, data, init: { A }, iterations: 0, ...f64 });
  expect(factors.A.data[0]).toBe(0.1);
});

test('a plan counts eight bytes a float in f64', async () => {
  const [single, double] = [await explain(MODEL, options), await explain(MODEL, { ...options, ...f64 })];
  expect([double.precision, double.peakMemory]).toEqual(['f64', 2 * single.peakMemory]);
  expect(double.text).toMatch(/peak memory .* in f64/);
});
