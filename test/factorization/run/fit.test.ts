import { expect, test } from 'vitest';
import { dense, explain, fit } from '../../../src/index.js';
import { syntheticCounts, syntheticDense } from '../../../src/tensor/synthetic.js';
import { relativeError } from '../../support/compare.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';
const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const small = { data: { X: syntheticDense([12, 9]) }, sizes: { r: 3 } };

test.each<[string, object, RegExp]>([
  [NMF, { data: {} }, /there is no data for X/],
  [NMF, { data: { ...small.data, Z: [1] } }, /data has "Z", but may only have X, W or H/],
  [NMF, { sizes: {} }, /the size of r is unknown; give it as sizes/],
  [NMF, { sizes: { r: 3, i: 5 } }, /i has size 12 from axis 0 of data X, but 5 from sizes.i/],
  [NMF, { init: { W: syntheticDense([12, 2]) } }, /r has size 3 from sizes.r, but 2 from axis 1 of init W/],
  [NMF, { sizes: { r: 2.5 } }, /the size of r must be a whole number/],
  [NMF, { data: { X: [1, 2] } }, /X\[i,j\] has 2 indices, but its data has shape 2/],
  [NMF, { data: { X: [[1, -2]] } }, /X\[0, 1\] is -2, but poisson data cannot be negative/],
  [NMF, { data: { X: [[1, Infinity]] } }, /X\[0, 1\] is Infinity/],
  [NMF, { data: { X: [[NaN]] } }, /nothing to fit/],
  [NMF, { data: { X: [[1e20]] } }, /single precision.*precision 'f64'/],
  [NMF, { data: { X: [[1]], W: [[NaN, 1, 1]] } }, /W\[0, 0\] is NaN, but a known operand/],
  [NMF, { method: 'als' }, /method 'als' serves only gaussian observations/],
  [NMF, { method: 'sgd' }, /method must be auto, mu/],
  [NMF, { backend: 'cuda' }, /backend must be auto, webgpu/],
  [NMF, { backend: 'webgl' }, /only in browsers/],
  [NMF, { iterations: -1 }, /iterations must be a whole number/],
  [NMF, { iteration: 5 }, /"iteration" is not an option.*iterations/],
  [NMF, { sizes: { r: 3e8 } }, /this job needs about [\d.]+ [GT]B of memory/],
  [`${NMF}; W ~ gamma(shape=0.5)`, { method: 'mu' }, /shape below 1 has no mode.*'vb'/],
  [`${NMF}; W ~ normal()`, { method: 'mu' }, /cannot serve a normal prior/],
  [
    NMF.replace('poisson', 'gaussian'),
    { data: { X: [[1, -2]] }, method: 'mu' },
    /is -2, but method 'mu' needs nonnegative/,
  ],
  [NMF.replace('poisson', 'gamma'), { data: { X: [[1, 0]] } }, /X\[0, 1\] is 0, but a zero has no gamma likelihood/],
  [NMF.replace('poisson', 'gamma'), { data: { X: syntheticCounts([9, 9], 5) } }, /the absent cells of X are zero/],
  [NMF.replace('poisson', 'bernoulli'), { data: { X: [[1, 2]] } }, /bernoulli data is 0 or 1/],
])('%s with %j is refused', (model, options, message) =>
  expect(fit(model, { ...small, ...options })).rejects.toThrow(message),
);

test.each(['poisson', 'gaussian', 'gamma'])('a %s fit scales with data from 1e-12 to 1e12', async (loss) => {
  const estimate = async (scale) => {
    const X = dense(
      small.data.X.data.map((x) => x * scale),
      [12, 9],
    );
    const fitted = await fit(NMF.replace('poisson', loss), {
      ...small,
      data: { X },
      method: 'mu',
      iterations: 20,
      tolerance: 0,
    });
    return (await fitted.reconstruct('X')).data.map((y) => y / scale);
  };
  for (const scale of [1e-12, 1e12]) expect(relativeError(await estimate(scale), await estimate(1))).toBeLessThan(1e-3);
});

test.each(['mu', 'auto'] as const)('data of zeros alone gives zeros under %s', async (method) => {
  const fitted = await fit(NMF, {
    data: {
      X: [
        [0, 0],
        [0, 0],
      ],
    },
    sizes: { r: 2 },
    method,
  });
  expect([fitted.loss, ...(await fitted.reconstruct('X')).data]).toEqual([0, 0, 0, 0, 0]);
});

test('a tolerance of 0 runs every sweep, and a looser one stops sooner', async () => {
  const seen: number[] = [];
  const exact = await fit(NMF, {
    ...small,
    iterations: 25,
    tolerance: 0,
    checkEvery: 10,
    onProgress: ({ iteration }) => seen.push(iteration),
  });
  expect([exact.iterations, exact.converged, seen, exact.history.at(-1)]).toEqual([
    25,
    false,
    [10, 20, 25],
    exact.loss,
  ]);
  const [loose, tight] = await Promise.all(
    [1e-2, 1e-6].map((tolerance) => fit(NMF, { ...small, tolerance, iterations: 5000 })),
  );
  expect([loose.converged, tight.converged, loose.iterations < tight.iterations]).toEqual([true, true, true]);
});

test('restarts keep the start that ends lowest', async () => {
  const last: number[] = [];
  const fitted = await fit(NMF, {
    ...small,
    iterations: 3,
    restarts: 4,
    onProgress: ({ restart, loss }) => (last[restart] = loss),
  });
  expect([new Set(last).size, fitted.loss]).toEqual([4, Math.min(...last)]);
});

test('early stopping returns the factors with the least held-out loss', async () => {
  const X = syntheticDense([20, 20]);
  const held = (i) => i % 7 === 3;
  const part = (isHeld) =>
    dense(
      X.data.map((x, i) => (held(i) === isHeld ? x : NaN)),
      X.shape,
    );
  const options = { sizes: { r: 15 }, iterations: 3000, tolerance: 0, patience: 5 };
  const fitted = await fit(NMF, { ...options, data: { X: part(false) }, validation: { X: part(true) } });
  const { loss, history, iteration } = fitted.validation!;
  expect([loss, fitted.iterations]).toEqual([Math.min(...history), iteration + 5]);
  const { data: y } = await fitted.reconstruct('X');
  expect(X.data.reduce((sum, x, i) => sum + (held(i) ? x * Math.log(x / y[i]) - x + y[i] : 0), 0) / loss).toBeCloseTo(
    1,
    4,
  );
  expect((await fit(NMF, { ...options, data: { X }, validation: 0.2 })).iterations).toBeLessThan(3000);
});

test.each(['mu', 'als'] as const)(
  '%s in pairs of sweeps saves work, and gives the same bits wherever it is stopped',
  async (method) => {
    const model = CP.replace('poisson', 'gaussian');
    const options = {
      data: { X: syntheticDense([110, 100, 90]) },
      sizes: { r: 16 },
      method,
      tolerance: 0,
      iterations: 5,
    };
    expect((await explain(model, options)).operations / (2 * 110 * 100 * 90 * 16)).toBeLessThan(1.7);
    const [whole, stepwise] = [await fit(model, options), await fit(model, { ...options, checkEvery: 1 })];
    const resumed = await fit(model, { ...options, resume: await fit(model, { ...options, iterations: 1 }) });
    expect([stepwise.factors, resumed.factors]).toEqual([whole.factors, whole.factors]);

    let { factors } = await fit(model, { ...options, iterations: 0 });
    for (let sweep = 0; sweep < 5; sweep++)
      ({ factors } = await fit(model, { ...options, init: factors, iterations: 1 }));
    expect((await fit(model, { ...options, init: factors, iterations: 0 })).loss / whole.loss).toBeCloseTo(1, 3);
  },
);

test('fits that run at once do not disturb each other', async () => {
  const jobs = [1, 2, 3, 4].map((seed) => ({
    data: { X: syntheticCounts([300 * seed, 200, 30], 30_000, seed) },
    sizes: { r: 8 + seed },
    iterations: 20,
    threads: seed,
  }));
  const together = await Promise.all(jobs.map((job) => fit(CP, job)));
  for (const [n, job] of jobs.entries())
    expect(relativeError((await fit(CP, job)).factors.A.data, together[n].factors.A.data)).toBe(0);
});
