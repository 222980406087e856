import { expect, test } from 'vitest';
import { dense, fit, holdOut } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { loadModel } from '../../../src/node.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { hide, plantedCp } from '../../support/planted.js';
import { repoPath } from '../../support/start.js';

const COUNTS = plantedCp(new Random(1), 8, 2, { scale: 0.6 });
const RARE = plantedCp(new Random(2), 12, 2, { scale: 0.08 });
const mapped = (X, change) => ({ ...X, data: X.data.map(change) });
const BITS = mapped(COUNTS, (x) => Math.sign(x));
const text = (likelihood: string, more = '') => `X[i,j,k] ~ ${likelihood}(A[i,r] B[j,r] C[k,r]${more})`;

const squares = (x, y) => (x - y) ** 2;
const poisson = (x, y) => (x && x * Math.log(x / y)) - x + y;
const gamma = (x, y) => x / y - Math.log(x / y) - 1;
const binary = (x, chance) => -Math.log(x ? chance : 1 - chance);

/** 1 − Σ d(x, x̂) / Σ d(x, 0 or the mean), from the estimate at every cell. */
async function shareOf(fitted, { data }, loss, meanOf = (y) => y) {
  const estimate = (await fitted.reconstruct('X')).data;
  const cells = [...data.keys()].filter((at) => !Number.isNaN(data[at]));
  const total = (term) => cells.reduce((sum, at) => sum + term(data[at], at), 0);
  const baseline = loss === squares ? 0 : total((x) => x) / cells.length;
  return 1 - total((x, at) => loss(x, meanOf(estimate[at]))) / total((x) => loss(x, baseline));
}

test.each<any>([
  ['gaussian data with gaps', text('gaussian'), hide(COUNTS, 30), squares, {}],
  ['a weighed observation', text('gaussian', ', weight=7'), COUNTS, squares, { method: 'mu' }],
  ['learned noise', text('gaussian', ', weight=learn'), COUNTS, squares, { method: 'vb' }],
  ['a fixed offset', text('gaussian', ' + c[]'), COUNTS, squares, { method: 'als', init: { c: 2 }, fixed: ['c'] }],
  ['the best of several starts', text('poisson'), hide(COUNTS, 30), poisson, { restarts: 3 }],
  ['gamma data', text('gamma'), mapped(COUNTS, (x) => x + 0.5), gamma, {}],
  ['bernoulli data', text('bernoulli'), BITS, binary, {}, (y) => -Math.expm1(-y)],
  ['a mean field of counts', text('poisson'), COUNTS, poisson, { method: 'vb' }],
  ['the mean of gaussian draws', text('gaussian'), hide(COUNTS, 30), squares, { method: 'gibbs' }],
  ['the mean of poisson draws', text('poisson'), COUNTS, poisson, { method: 'gibbs' }],
])('the share explained of %s is that of the estimate', async (_, model, X, loss, options, meanOf) => {
  const fitted = await fit(model, { data: { X }, sizes: { r: 2 }, iterations: 20, ...options });
  expect(fitted.explained.X).toBeCloseTo(await shareOf(fitted, X, loss, meanOf), 4);
});

test.each(['reference', 'cpu', 'webgpu'] as const)('absent zeros and listed cells count on %s', async (backend) => {
  const gaps = hide(RARE, 90);
  for (const [likelihood, loss, X, absent, method] of [
    ['gaussian', squares, RARE, 'zero', 'auto'],
    ['poisson', poisson, RARE, 'zero', 'gibbs'],
    ['gaussian', squares, gaps, 'missing', 'gibbs'],
  ] as const) {
    const options = { data: { X: toSparse(X, absent) }, sizes: { r: 2 }, iterations: 8, method, backend };
    const fitted = await fit(text(likelihood), options);
    expect(fitted.explained.X).toBeCloseTo(await shareOf(fitted, X, loss), 3);
  }
});

test('a probit estimate of the mean explains nothing', async () => {
  const fitted = await fit('X[i,j,k] ~ probit(c[])', { data: { X: BITS }, tolerance: 0, iterations: 50 });
  expect(fitted.explained.X).toBeCloseTo(0, 5);
});

test('with early stopping it is of the returned factors, at the training cells', async () => {
  const { train, test: X } = holdOut(dense(COUNTS), 0.5);
  const fitted = await fit(text('gaussian'), { data: { X: train }, validation: { X }, sizes: { r: 6 }, patience: 5 });
  expect(fitted.validation!.iteration).toBeLessThan(fitted.iterations);
  expect(fitted.explained.X).toBeCloseTo(await shareOf(fitted, train as any, squares), 4);
});

test('it is absent where there is nothing to explain, and in a file that never had it', async () => {
  const model = 'X[i] ~ gaussian(a[i]); Y[i] ~ poisson(b[i]); Z[i] ~ gaussian(b[i], weight=0)';
  const { explained } = await fit(model, { data: { X: [0, 0], Y: [3, 3], Z: [3, 4] } });
  expect(explained).toEqual({ Z: expect.closeTo(1 - 1 / 25, 3) });
  expect((await loadModel(repoPath('test/cases/v1/als.npz'))).explained).toEqual({});
});
