import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fit } from '../../../src/factorization/run/fit.js';
import { systemSize } from '../../../src/factorization/delta/normal-equations.js';

import { checkTask, planJob } from '../../../src/factorization/run/job.js';
import { multiplicity } from '../../../src/factorization/problem/problem.js';
import { dense } from '../../../src/tensor/dense.js';
import { syntheticCounts } from '../../../src/tensor/synthetic.js';
import { bruteForce } from '../../support/brute-force.js';
import { relativeError } from '../../support/compare.js';
import { randomProblem } from '../../support/random-problem.js';
import { CP, expectNoRise, lowRank, sweeps } from '../../support/low-rank.js';
import { LONG, propertyRuns, sized } from '../../support/long.js';

const GAUSSIAN = [{ name: 'gaussian', power: 0 }];

test.each([
  ['reference', 300, 1e-9],
  ['cpu', 200, 1e-4],
  ['webgpu', 10, 1e-4],
] as const)(
  'on %s, an update leaves the loss flat in its factor, for any index structure',
  LONG,
  (backend, numRuns, error) =>
    fc.assert(
      fc.asyncProperty(fc.noShrink(fc.nat()), async (seed) => {
        const problem = randomProblem(seed, GAUSSIAN);
        const { text, data, init } = problem;
        const { factors } = checkTask({ text, options: { data, init, method: 'mu' } }).solver.problem;
        const factor = factors[seed % factors.length];
        fc.pre(multiplicity(factor) === 1);
        const fixed = Object.keys(init).filter((name) => name !== factor.name);
        const fitted = await fit(text, { data, init, fixed, backend, method: 'als', ...sweeps(1) });
        const found = fitted.factors[factor.name];
        const lossAt = (step: number) => {
          const moved = dense(
            found.data.map((z, i) => z + step * Math.sin(seed + i * i)),
            found.shape,
          );
          return bruteForce({ ...problem, init: { ...init, [factor.name]: moved } }, 0).loss;
        };
        const [below, here, above] = [-0.5, 0, 0.5].map(lossAt);
        expect(Math.abs(above - below), text).toBeLessThanOrEqual(10 * error * (above + below + here));
      }),
      { seed: 4, ...propertyRuns(numRuns) },
    ),
);

test.each(['reference', 'cpu', 'webgpu'] as const)(
  'on %s, a rank far above the data’s still fits it',
  async (backend) => {
    const X = lowRank([4, 3, 3], 1);
    const fitted = await fit(CP, { data: { X }, sizes: { r: 12 }, method: 'als', backend, ...sweeps(30) });
    expect(Math.max(...fitted.history)).toBeLessThan(1e-4 * X.data.reduce((sum, x) => sum + x * x, 0));
  },
);

test.each(sized([9], [16]))(
  'at rank %i, sparse rows of any length get the matrices that the reference gives them',
  LONG,
  async (r) => {
    const X = { ...syntheticCounts([60, 900], 5000), absent: 'missing' } as const;
    const text = 'X[i,j] ~ gaussian(U[i,r] V[j,r]); U ~ normal(sd=1); V ~ normal(sd=1)';
    const run = async (backend) =>
      (await fit(text, { data: { X }, sizes: { r }, method: 'als', backend, ...sweeps(1) })).factors.V.data;
    const expected = await run('reference');
    for (const backend of ['cpu', 'webgpu']) expect(relativeError(await run(backend), expected)).toBeLessThan(1e-4);
  },
);

test('nonnegative least squares falls faster than multiplicative updates, under a gamma prior too', async () => {
  const text = `${CP}; A ~ gamma(shape=1, rate=0.1); B ~ nonnegative(); C ~ nonnegative()`;
  const options = {
    data: { X: syntheticCounts([60, 50, 40], 5000) },
    sizes: { r: 6 },
    method: 'mu',
    ...sweeps(15),
  } as const;
  const fitted = await fit(text, { ...options, method: 'als' });
  expectNoRise(fitted.history, 1e-6);
  expect(fitted.loss).toBeLessThan((await fit(text, options)).loss);
  expect(Math.min(...fitted.factors.A.data)).toBe(0);
});

test('rows share one matrix unless cells are missing, and a core is one system', async () => {
  const sizesFor = async (X) => {
    const text = 'X[i,j] ~ gaussian(A[i,p] G[p,q] B[j,q])';
    const { workspace } = planJob(checkTask({ text, options: { data: { X }, sizes: { p: 2, q: 3 }, method: 'als' } }));
    return workspace.problem.factors.map((factor) => Object.values(systemSize(workspace, factor)).join(' × '));
  };
  const X = lowRank([5, 4], 2);
  expect(await sizesFor(X)).toEqual(['2 × 1', '6 × 1', '3 × 1']);
  X.data[3] = NaN;
  expect(await sizesFor(X)).toEqual(['2 × 5', '6 × 1', '3 × 4']);
});

test.each([
  ['X[i,j] ~ poisson(A[i,r] B[j,r])', /serves only gaussian/],
  ['X[i,j] ~ gaussian(A[i,r] A[j,r])', /A, which is tied.*'additive'/],
  [
    'X[i,j] ~ gaussian(A[i,r] B[j,r]); A ~ dirichlet()',
    /cannot serve a dirichlet prior on A; use method 'gibbs' or 'auto'/,
  ],
])('als refuses %s', async (text, message) => {
  const X = dense([1, 2, 2, 5], [2, 2]);
  await expect(fit(text, { data: { X }, sizes: { r: 1 }, method: 'als' })).rejects.toThrow(message);
});
