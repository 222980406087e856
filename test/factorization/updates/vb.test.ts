import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { credibleIntervals, dense, fit, sparse } from '../../../src/index.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { betaQuantile, gammaQuantile } from '../../../src/math/quantiles.js';
import { Random } from '../../../src/math/random.js';
import { logGamma } from '../../../src/math/special.js';
import { relativeError } from '../../support/compare.js';
import { plantedCp, plantedGraph } from '../../support/planted.js';

const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const exact = { method: 'vb', backend: 'reference', tolerance: 0 } as const;
const sum = (values: ArrayLike<number>) => Array.from(values).reduce((a, b) => a + b);
const largestRise = (losses: number[]) =>
  Math.max(...losses.slice(1).map((loss, n) => (loss - losses[n]) / Math.abs(loss)));

function counts(random: Random, shape: number[], missing = 0, most = Infinity) {
  const draw = () => (random.uniform() < missing ? NaN : Math.min(most, random.poisson(2 * random.gamma(0.7))));
  return dense(Array.from({ length: shape.reduce((a, b) => a * b) }, draw), shape);
}

describe('the evidence bound', () => {
  const MODELS = {
    CP: `${CP}; A ~ gamma(shape=0.3, rate=2); B ~ gamma(shape=2)`,
    'coupled Tucker with a bias': `X[i,j,k] ~ poisson(A[i,r] B[j,q] G[r,q,k]); Y[i,m] ~ poisson(A[i,r] F[m,r] + b[m], weight=0.5)`,
    Bernoulli: 'X[i,j,k] ~ bernoulli(A[i,r] B[j,r] C[k,r]); C ~ gamma(shape=0.5, rate=1)',
    Dirichlet: `X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r]); B ~ dirichlet(alpha=0.4, over=j); C ~ dirichlet(over=k)`,
    'Dirichlet beside gamma': `${CP}; A ~ dirichlet(alpha=0.5, over=r)`,
    sticks: `X[i,j,k] ~ poisson(t[] w[r] A[i,r] B[j,r]); w ~ sticks(); A ~ dirichlet(over=i); B ~ dirichlet(over=j)`,
  };

  test.each(Object.entries(MODELS))('never falls for %s', async (_, model) => {
    const property = fc.asyncProperty(
      fc.nat(),
      fc.integer({ min: 1, max: 4 }),
      fc.boolean(),
      async (seed, r, isSparse) => {
        const random = new Random(seed);
        const missing = seed % 2 ? 0 : 0.5 * random.uniform();
        const X = counts(random, [5, 4, 3], missing, model.includes('bernoulli') ? 1 : Infinity);
        const coupled = model.includes('Y[');
        const data = { X: isSparse ? toSparse(X, 'zero') : X, ...(coupled && { Y: counts(random, [5, 3], missing) }) };
        const sizes = { r, ...(coupled && { q: 2 }) };
        const { history } = await fit(model, { data, sizes, seed, ...exact, iterations: 20, burnIn: seed % 3 });
        expect(largestRise(history)).toBeLessThan(1e-10);
      },
    );
    await fc.assert(property, { numRuns: 6, seed: 5 });
  });

  test('is the exact log evidence where the posterior is a gamma', async () => {
    const [x, a, b] = [[3, 0, 7, 2], 1.5, 0.5];
    const fitted = await fit(`X[i] ~ poisson(z[]); z ~ gamma(shape=${a}, rate=${b})`, {
      data: { X: x },
      ...exact,
      iterations: 1,
    });
    const [shape, rate] = [a + sum(x), b + x.length];
    const evidence =
      a * Math.log(b) - logGamma(a) + logGamma(shape) - shape * Math.log(rate) - sum(x.map((n) => logGamma(n + 1)));
    expect(-fitted.loss).toBeCloseTo(evidence, 8);
    expect(fitted.posterior!.z.rate.data[0]).toBeCloseTo(rate, 10);
    const { lower, upper } = credibleIntervals(fitted, 'z', { level: 0.9 });
    // From scipy.stats.gamma.ppf([0.05, 0.95], 13.5) / 4.5.
    expect([lower.data[0], upper.data[0]]).toEqual([expect.closeTo(1.7946, 4), expect.closeTo(4.457, 3)]);
  });

  const logBeta = (values: number[]) => sum(values.map(logGamma)) - logGamma(sum(values));
  test.each([
    ['dirichlet(alpha=0.5)', logBeta([9.5, 4.5, 2.5]) - logBeta([0.5, 0.5, 0.5])],
    ['sticks(alpha=2)', logBeta([10, 8]) + logBeta([5, 4]) - 2 * logBeta([1, 2])],
  ])('is the exact log evidence of weights under %s', async (prior, ofWeights) => {
    const X = [4, 9, 2];
    const { loss } = await fit(`X[i] ~ poisson(w[i]); w ~ ${prior}`, { data: { X }, ...exact, iterations: 1 });
    expect(-loss).toBeCloseTo(ofWeights - 1 - sum(X.map((n) => logGamma(n + 1))), 8);
  });

  test('keeps its digits in f32 at counts of 1e7', async () => {
    const X = plantedCp(new Random(1), 6, 1, { shape: 50, scale: 80 });
    expect(Math.max(...X.data)).toBeGreaterThan(1e7);
    const options = { data: { X }, sizes: { r: 1 }, ...exact, iterations: 5 };
    const { loss } = await fit(CP, options);
    expect(Math.abs((await fit(CP, { ...options, backend: 'cpu' })).loss / loss - 1)).toBeLessThan(1e-4);
  });

  test('rises for a tied factor', async () => {
    const graph = plantedGraph(new Random(2), 12, 2);
    for (let i = 0; i < 12; i++) graph.data[13 * i] = NaN;
    const tied = await fit('X[i,j] ~ bernoulli(U[i,p] G[p,q] U[j,q])', {
      data: { X: graph },
      sizes: { p: 2 },
      ...exact,
      iterations: 60,
    });
    expect(largestRise(tied.history)).toBeLessThan(1e-8);
  });
});

describe('variational Bayes', () => {
  test('loses no count at a shape of 0.001', async () => {
    const random = new Random(4);
    const coords = [200, 150, 20].map((size) => Array.from({ length: 400 }, () => random.integer(size)));
    const X = sparse({ coords, values: Array(400).fill(1), shape: [200, 150, 20], absent: 'zero' });
    const priors = [...'ABC'].map((name) => `${name} ~ gamma(shape=0.001)`).join('; ');
    const { posterior } = await fit(`${CP}; ${priors}`, { data: { X }, sizes: { r: 100 }, burnIn: 0, iterations: 20 });
    expect(sum(posterior!.A.shape.data) - 0.001 * 200 * 100).toBeCloseTo(400, 1);
  });

  test('gives a row without data its prior, whose rate it learns', async () => {
    const X = counts(new Random(5), [5, 4, 3]);
    X.data.fill(NaN, 0, 12);
    const { factors, posterior, learned, warnings } = await fit(CP, { data: { X }, sizes: { r: 2 }, ...exact });
    expect(learned!['A.rate']).toBeCloseTo(10 / sum(factors.A.data), 10);
    expect(posterior!.A.shape.data[0]).toBe(1);
    expect(posterior!.A.rate.data[0] / learned!['A.rate']).toBeCloseTo(1, 2);
    expect(warnings.join()).toMatch(/touches A at i = 0; there it takes its prior/);
  });

  const STICKS = 'X[i,j,k] ~ poisson(w[r] A[i,r] B[j,r] C[k,r]); w ~ sticks(); B ~ dirichlet(over=j)';
  const options = { data: { X: counts(new Random(6), [6, 5, 4], 0.2) }, sizes: { r: 3 }, tolerance: 0, burnIn: 3 };

  test('resumes as if it had not stopped', async () => {
    const resume = await fit(STICKS, { ...options, iterations: 4 });
    const [resumed, whole] = [
      await fit(STICKS, { ...options, iterations: 9, resume }),
      await fit(STICKS, { ...options, iterations: 9 }),
    ];
    expect([resumed.factors, resumed.posterior, resumed.loss]).toEqual([whole.factors, whole.posterior, whole.loss]);
  });

  test.each(['cpu', 'webgpu'] as const)(
    'fits sticks and Dirichlet factors on %s as on the reference',
    async (backend) => {
      const expected = await fit(STICKS, { ...options, iterations: 5, backend: 'reference' });
      const got = await fit(STICKS, { ...options, iterations: 5, backend });
      expect(relativeError([got.loss], [expected.loss])).toBeLessThan(1e-4);
      for (const name of 'wAB')
        expect(relativeError(got.factors[name].data, expected.factors[name].data)).toBeLessThan(1e-3);
    },
  );

  test('has intervals around the mean for each family of posterior', async () => {
    const fitted = await fit(STICKS, { ...options, iterations: 5 });
    for (const name of 'wAB') {
      const { lower, upper } = credibleIntervals(fitted, name);
      expect(fitted.factors[name].data.every((mean, n) => lower.data[n] < mean && mean < upper.data[n])).toBe(true);
    }
    expect(() => credibleIntervals(fitted, 'A', { level: 95 })).toThrow(/between 0 and 1/);
    const point = await fit(CP, { ...options, method: 'mu', iterations: 1 });
    expect(() => credibleIntervals(point, 'A')).toThrow(/no posterior/);
  });

  test('quantiles match their closed forms', () => {
    for (const p of [1e-6, 0.025, 0.5, 0.975]) {
      expect(gammaQuantile(p, 1) / -Math.log1p(-p)).toBeCloseTo(1, 7);
      expect(betaQuantile(p, 0.1, 1) / p ** 10).toBeCloseTo(1, 7);
      expect(betaQuantile(p, 1, 5000) / -Math.expm1(Math.log1p(-p) / 5000)).toBeCloseTo(1, 7);
    }
  });

  test.each([
    [
      'X[i,j,k] ~ tweedie(A[i,r] B[j,r], power=1.5)',
      /serves only gaussian observations, or poisson, bernoulli, probit, implicit or categorical ones/,
    ],
    [`${CP}; A ~ normal()`, /cannot serve a normal prior/],
    [`${CP}; A ~ sticks()`, /weights over one index/],
    ['X[i,j,k] ~ poisson(w[r] A[i,r]); w ~ sticks(background=1)', /A needs a dirichlet prior/],
  ])('refuses %s', async (model, message) => {
    await expect(fit(model, { ...options, method: 'vb' })).rejects.toThrow(message);
  });
});
