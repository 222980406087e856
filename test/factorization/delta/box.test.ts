import { expect, test } from 'vitest';
import { dense, explain, fit, tucker } from '../../../src/index.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { unravel } from '../../../src/tensor/shape.js';
import { Random } from '../../../src/math/random.js';
import { BACKENDS, relativeError } from '../../support/compare.js';
import { CP, expectNoRise, lowRank, sweeps } from '../../support/low-rank.js';
import { isThorough } from '../../support/long.js';

const SHAPE = [30, 26, 22];
const PATTERNS = {
  few: (_, u) => u < 0.03,
  most: (_, u) => u < 0.92,
  'whole and nearly whole slices': ([i, j, k], u) =>
    i === 3 || (j === 5 && u < 0.99) || (k === 0 && u < 0.7) || u < 0.01,
};

function withGaps(X, isMissing) {
  const random = new Random('gaps');
  return dense(
    X.data.map((x, at) => (isMissing(unravel(at, X.shape), random.uniform()) ? NaN : x)),
    X.shape,
  );
}

const gathers = async (text, options) =>
  (await explain(text, options)).steps.some(({ description }) => description.startsWith('gather'));

test.each([
  ['als', CP, { r: 7 }, true],
  ['als', 'X[i,j,k] ~ gaussian(A[i,p] B[j,q] C[k,s] G[p,q,s] + b[j])', { p: 3, q: 4, s: 5 }, isThorough],
  ['mu', CP, { r: 7 }, isThorough],
  ['mu', 'X[i,j,k] ~ poisson(A[i,p] B[p,j,q] C[q,k])', { p: 12, q: 12 }, true],
] as const)(
  '%s on %s is the same over a box and its lists as over the observed entries',
  async (method, text, sizes, isOnGpu) => {
    const backends = BACKENDS.filter((backend) => isOnGpu || backend !== 'webgpu');
    const whole = lowRank(SHAPE, 8, (x, random) => Math.abs(x + random.normal()));
    let gathered = 0;
    for (const [name, pattern] of Object.entries(PATTERNS)) {
      const X = withGaps(whole, pattern);
      const options = { data: { X }, sizes, method, ...sweeps(2) };
      const listed = { X: { ...toSparse(X, 'missing'), keepsRepeats: true } };
      const expected = await fit(text, { ...options, data: listed, backend: 'reference' });
      gathered += Number(await gathers(text, options));
      for (const backend of name === 'few' || name === 'most' ? (['cpu'] as const) : backends) {
        const { history } = await fit(text, { ...options, backend });
        expect(relativeError(history, expected.history), name).toBeLessThan(backend === 'reference' ? 1e-8 : 1e-3);
      }
    }
    expect(gathered).toBeGreaterThan(1);
  },
);

test('a row with three observed cells gets its own least squares in single precision', async () => {
  const X = withGaps(lowRank([40, 40, 40], 3), ([i, j, k], u) => (i ? u < 0.01 : j !== k || j > 2));
  const options = { data: { X }, sizes: { r: 3 }, method: 'als', ...sweeps(1) } as const;
  expect(await gathers(CP, options)).toBe(true);
  const rowOn = async (backend) => (await fit(CP, { ...options, backend })).factors.A.data.slice(0, 3);
  expect(relativeError(await rowOn('cpu'), await rowOn('reference'))).toBeLessThan(2e-5);
});

test('auto solves a core of over 512 entries, though cells and a whole slice are missing', async () => {
  const X = withGaps(lowRank([24, 22, 20], 9), ([i], u) => i === 2 || u < 0.1);
  const { loss } = await tucker(X, { rank: 9, backend: 'cpu', iterations: 60 });
  expect(loss).toBeLessThan(1e-7 * X.data.reduce((sum, x) => sum + (x * x || 0), 0));
});

test('the work of a sweep follows the fewer of the missing and the observed cells', async () => {
  const whole = dense(new Float32Array(60 ** 3).fill(1), [60, 60, 60]);
  const workAt = async (share) => {
    const X = withGaps(whole, (_, u) => u < share);
    return (await explain(CP, { data: { X }, sizes: { r: 16 }, method: 'als' })).operations;
  };
  const half = await workAt(0.5);
  expect(await workAt(0.02)).toBeLessThan(half / 8);
  expect(await workAt(0.9)).toBeLessThan(half / 3);
});

test.each([CP, `${CP}; A ~ gamma(shape=1, rate=0.1)`, 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r] + b[i])'])(
  'auto imputes the gaps of a large tensor, and settles where als does: %s',
  async (text) => {
    const whole = lowRank([80, 70, 60], 20, (x, random) => x + 0.1 * random.normal());
    const X = withGaps(whole, ([i], u) => u < (i ? 0.2 : 0.9));
    const start = await fit(text, { data: { X: whole }, sizes: { r: 20 }, backend: 'cpu', iterations: 30 });
    const options = { data: { X }, init: start.factors, backend: 'cpu', ...sweeps(12) } as const;
    const [exact, imputing] = [await explain(text, { ...options, method: 'als' }), await explain(text, options)];
    expect(imputing.operations).toBeLessThan(exact.operations / 2);
    const fitted = await fit(text, options);
    expectNoRise(fitted.history, 1e-5);
    expect(fitted.loss).toBeLessThan(1.001 * (await fit(text, { ...options, method: 'als' })).loss);
  },
);
