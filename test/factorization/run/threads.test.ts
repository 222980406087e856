import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { syntheticCounts, syntheticDense } from '../../../src/tensor/synthetic.js';
import { relativeError } from '../../support/compare.js';
import { sharedWithWorkers } from '../../support/threads.js';

const sweeps = (iterations: number) => ({ method: 'mu', iterations, tolerance: 0, checkEvery: 1 }) as const;

const LARGER = {
  'sparse CP with long rows': [
    'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])',
    () => syntheticCounts([900, 301, 13], 60_000),
  ],
  'sparse Tucker': ['X[i,j,k] ~ gaussian(A[i,r] B[j,q] C[k,s] G[r,q,s])', () => syntheticCounts([300, 201, 33], 9000)],
  'dense NMF with long sums': ['X[i,j] ~ poisson(W[i,r] H[r,j])', () => syntheticDense([4501, 67])],
  'a dense tensor train': [
    'X[i,j,k,l] ~ gamma(A[i,r] B[r,j,q] C[q,k,s] D[s,l])',
    () => syntheticDense([21, 18, 23, 17]),
  ],
  'sparse data under a power that visits every cell': [
    'X[i,j] ~ tweedie(W[i,r] H[r,j], power=1.5)',
    () => syntheticCounts([400, 301], 9000),
  ],
} as const;

test.each(Object.keys(LARGER))(
  '%s gives the same bits at any thread count, and agrees with the reference',
  async (name) => {
    const [text, make] = LARGER[name];
    const sizes = Object.fromEntries(
      Object.entries({ r: 11, q: 5, s: 3 }).filter(([index]) => text.includes(`,${index}]`)),
    );
    const options = { data: { X: make() }, sizes, seed: 7, ...sweeps(3) };
    // One sweep runs every kernel, and the reference is slow at these sizes.
    const once = { ...options, ...sweeps(1), threads: 1 };
    const expected = await fit(text, { ...once, backend: 'reference' });
    const found = await fit(text, { ...once, backend: 'cpu' });
    for (const [factor, { data }] of Object.entries(expected.factors)) {
      expect(relativeError(found.factors[factor].data, data)).toBeLessThan(1e-4);
    }
    expect(relativeError(found.history, expected.history)).toBeLessThan(1e-4);
    const single = await fit(text, { ...options, backend: 'cpu', threads: 1 });
    for (const threads of [2, 5]) {
      const { factors, history } = await sharedWithWorkers(() => fit(text, { ...options, backend: 'cpu', threads }));
      expect(history).toEqual(single.history);
      for (const factor of Object.keys(factors))
        expect(relativeError(factors[factor].data, single.factors[factor].data)).toBe(0);
    }
  },
);

test.each([
  ['sparse CP with long rows', 'gibbs'],
  ['dense NMF with long sums', 'mu'],
])('%s by %s gives the same bits at any thread count on native', async (name, method) => {
  const [text, make] = LARGER[name];
  const options = {
    data: { X: make() },
    sizes: { r: 11 },
    ...sweeps(3),
    method,
    warmUp: 0,
    backend: 'native',
  } as const;
  const single = await fit(text, { ...options, threads: 1 });
  for (const threads of [2, 5]) {
    const { factors, history } = await fit(text, { ...options, threads });
    expect(history).toEqual(single.history);
    for (const factor of Object.keys(factors))
      expect(relativeError(factors[factor].data, single.factors[factor].data)).toBe(0);
  }
});
