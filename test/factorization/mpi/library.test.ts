import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deserialize, serialize } from 'node:v8';
import { expect, test } from 'vitest';
import { balance } from '../../../src/factorization/mpi/split.js';
import { Fitted } from '../../../src/factorization/result/fitted.js';
import { relativeError } from '../../support/compare.js';
import { fit, fromRecords, holdOut, sparse, toDense } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { syntheticCounts, syntheticDense } from '../../../src/tensor/synthetic.js';
import { ALL_LIKELIHOODS, randomProblem } from '../../support/random-problem.js';
import { mpirun } from '../../support/mpirun.js';
import { describeMpi, expectLoss } from '../../support/mpi.js';
import { folderWith } from '../../support/folder.js';
import { dealt, isThorough, LONG, LONG_ONLY, runsOf, sampled, sized } from '../../support/long.js';

const folder = folderWith();
const SCRIPT = fileURLToPath(new URL('fit-cases.js', import.meta.url));

/** By rank, the record or the error of each case. */
async function onRanks(ranks: number, cases: any[]): Promise<any[][]> {
  const path = join(folder, 'cases');
  writeFileSync(path, serialize(cases));
  const { status, stderr } = await mpirun(ranks, [SCRIPT, path], { cwd: folder });
  expect(status, stderr).toBe(0);
  return Array.from({ length: ranks }, (_, rank) => deserialize(readFileSync(`${path}.${rank}`)));
}

async function expectAsOneProcess(cases: any[], counts: number[], share = 1e-4): Promise<void> {
  const alone = [];
  for (const { text, options } of cases) alone.push(await fit(text, options));
  for (const ranks of counts) {
    const [first, ...others] = await onRanks(ranks, cases);
    alone.forEach((wanted, n) => {
      const [found, what] = [first[n], `${ranks} ranks, ${wanted.method} on ${wanted.model}`];
      expect(found.error, what).toBeUndefined();
      expect([found.iterations, found.warnings], what).toEqual([wanted.iterations, wanted.warnings]);
      // An exact fit has a loss of nothing but rounding.
      expectLoss(found.loss + 1e-3, wanted.loss + 1e-3, share, what);
      if (wanted.validation) expectLoss(found.validation.loss, wanted.validation.loss, share, what);
      // The loss is flat near a minimum, so it settles twice as many digits as the factors do.
      for (const [name, { data }] of Object.entries<any>(wanted.factors)) {
        const gap = Math.hypot(...data.map((value, i) => value - found.factors[name].data[i]));
        expect(gap, `${name}, ${what}`).toBeLessThanOrEqual(Math.sqrt(share) * (1e-3 + Math.hypot(...data)));
      }
      for (const results of others) expect(results[n].history, what).toEqual(found.history);
    });
  }
}

const cp = (likelihood: string) => `X[i,j,k] ~ ${likelihood}(A[i,r] B[j,r] C[k,r])`;
const SIDE = 'Y[j,f] ~ gaussian(B[j,r] F[f,r], weight=0.5)';
const X = syntheticCounts([30, 70, 8], 1500);
const ratings = { ...X, absent: 'missing' };
const fitOf = (text: string, method: string, data: object, more = {}) => ({
  text,
  options: { data, method, sizes: { r: 3 }, iterations: 12, tolerance: 0, threads: 1, ...more },
});

function labelled(rows: number, first: number, axes: string[], absent: any) {
  const random = new Random(rows, 'records');
  const records = Array.from({ length: 300 }, () => ({
    user: `u${first + random.integer(rows)}`,
    [axes[1]]: `x${random.integer(12)}`,
    n: 1 + random.integer(4),
  }));
  return fromRecords(records, { axes, value: 'n', absent, repeated: 'last' });
}

const graph = syntheticCounts([40, 40], 300);
const { train, test: held } = holdOut(ratings as any, 0.2);
const oneRow = sparse({
  coords: [Array(3).fill(4), [0, 1, 2]],
  values: [3, 1, 4],
  shape: [9, 3],
  absent: 'missing',
});
const MATRIX = 'X[i,j] ~ poisson(A[i,r] B[j,r])';
const GAMMAS = 'A ~ gamma(shape=0.5, rate=1); B ~ gamma(shape=2, rate=1); C ~ gamma(shape=1, rate=1)';

const EMPTY_SHARDS = [
  fitOf(MATRIX, 'mu', { X: oneRow }, { sizes: { r: 1 }, iterations: 1 }),
  fitOf(MATRIX, 'vb', { X: { ...oneRow, absent: 'zero' } }),
  fitOf('X[i,j] ~ gaussian(A[i,r] B[j,r]); A ~ normal(); B ~ normal()', 'als', { X: oneRow }, { center: 1, scale: 0 }),
  fitOf(MATRIX, 'mu', { X: syntheticDense([2, 2]) }, { sizes: { r: 1 } }),
];

const cube = syntheticDense([24, 20, 18]);
const gapped = { ...cube, data: cube.data.map((x, at) => (at % 97 && (at > 700 || at % 5 === 0) ? x : NaN)) };
const confidences = { ...X, values: X.values.map((_, entry) => entry % 4) };

const CASES = [
  fitOf(cp('gaussian'), 'als', { X: gapped }, { sizes: { r: 6 }, iterations: 3 }),
  fitOf(cp('gaussian'), 'als', { X: gapped }, { weights: cube, validation: 0.1 }),
  fitOf(cp('poisson'), 'mu', { X }, { weights: { X: confidences } }),
  fitOf(cp('huber'), 'als', { X: gapped }),
  fitOf(cp('poisson'), 'mu', { X }),
  fitOf(cp('gaussian'), 'als', { X }),
  fitOf(`${cp('poisson')}; ${GAMMAS}`, 'vb', { X }),
  fitOf(`${cp('gaussian')}; A ~ normal(); B ~ normal(sd=2); C ~ normal()`, 'als', { X: ratings }),
  fitOf(`${cp('poisson')}; B ~ gamma(shape=2, rate=0.5)`, 'mu', { X: ratings }, { restarts: 2 }),
  fitOf(cp('poisson'), 'vb', { X }),
  fitOf('X[i,j,k] ~ poisson(W[r] A[i,r] B[j,r] C[k,r]); B ~ dirichlet(alpha=0.5, over=j); W ~ sticks(alpha=1)', 'vb', {
    X,
  }),
  fitOf(cp('poisson'), 'auto', { X }),
  fitOf(`${cp('poisson')}; B ~ normal()`, 'auto', { X: ratings }, { iterations: 2 }),
  fitOf(cp('gaussian'), 'auto', { X: toDense(X) }),
  fitOf(cp('gaussian'), 'als', { X }, { start: 'svd' }),
  fitOf('X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])', 'auto', { X: holdOut(syntheticDense([9, 14, 8]), 0.6).train }),
  fitOf(
    'X[i,j,k] ~ gaussian(A[i,p] B[p,j,r] C[r,k])',
    'auto',
    { X: syntheticDense([9, 14, 8]) },
    { sizes: { p: 2, r: 2 } },
  ),
  // Enough work for sparse checks in all, though not on any one of several ranks.
  fitOf(cp('poisson'), 'auto', { X: syntheticCounts([300, 200, 50], 20_000) }, { sizes: { r: 24 } }),
  fitOf(cp('gamma'), 'mu', { X: syntheticDense([6, 9, 11]) }, { iterations: 200, tolerance: 1e-2 }),
  fitOf(cp('poisson'), 'mu', { X: train }, { validation: { X: held }, patience: 3, iterations: 60 }),
  fitOf(`${cp('poisson')}; ${SIDE}`, 'mu', { X, Y: syntheticDense([70, 5]) }),
  fitOf(`${cp('gaussian')}; Y[i,f] ~ gaussian(A[i,r] F[f,r])`, 'als', { X, Y: syntheticDense([30, 5]) }),
  fitOf('X[i,j,k] ~ poisson(A[i,r] S[j,f] F[f,r] C[k,r])', 'mu', { X, S: syntheticCounts([70, 6], 200) }),
  fitOf('X[i,j] ~ poisson(U[i,r] U[j,r])', 'mu', { X: graph }),
  fitOf('X[u,p] ~ poisson(U[u,r] P[p,r]); Y[u,t] ~ poisson(U[u,r] T[t,r])', 'mu', {
    X: labelled(40, 0, ['user', 'place'], 'zero'),
    Y: labelled(45, 20, ['user', 'tag'], 'missing'),
  }),
  fitOf(`${cp('gaussian')}; B ~ randomwalk(over=j)`, 'auto', { X }),
  fitOf(cp('gaussian').replace(')', ', weight=learn)'), 'vb', { X: toDense(X) }, { burnIn: 0, iterations: 3 }),
  fitOf(`${cp('gaussian')}; B ~ randomwalk(over=j, season=7)`, 'auto', { X }, { scale: [1, 0] }),
  fitOf(cp('gaussian'), 'als', { X: syntheticDense([6, 9, 11]) }, { center: [0, 2], scale: [1, 2] }),
  fitOf(
    `${cp('gaussian')}; A ~ normal(); B ~ normal(); C ~ normal()`,
    'als',
    { X: train },
    { center: 1, scale: 1, validation: { X: held } },
  ),
  fitOf(cp('gaussian'), 'em', { X: ratings }, { iterations: 2 }),
  ...EMPTY_SHARDS,
];

function randomCases(method: string, likelihoods: typeof ALL_LIKELIHOODS, count: number) {
  return Array.from({ length: runsOf(count) }, (_, seed) => {
    const { text, sizes, data, init } = randomProblem(seed, likelihoods);
    const used = Object.entries(sizes).filter(([index]) => new RegExp(`[[,]${index}[,\\]]`).test(text));
    const prior = { als: 'normal()', vb: 'gamma(shape=0.7, rate=2)' }[method];
    const priors = prior ? Object.keys(init).map((name) => `${name} ~ ${prior}`) : [];
    const more = { init, sizes: Object.fromEntries(used), backend: 'reference', iterations: 2 };
    return fitOf([text, ...priors].join('\n'), method, data, more);
  });
}

describeMpi('fits from the library under mpirun', () => {
  test('any number of ranks gives the fit of one process', LONG, () =>
    expectAsOneProcess(
      dealt(CASES.toReversed(), (_, n) => n % 2 === 0),
      isThorough ? [2, 3] : sized([2], [3]),
    ),
  );

  test('so does a job of one rank', LONG_ONLY, () => expectAsOneProcess(sampled(CASES, 6), [1]));

  test('so do webgpu ranks, with empty shards too', LONG_ONLY, () => {
    const cases = sampled([CASES[2], CASES[0], EMPTY_SHARDS[0]], 2);
    const onGpu = cases.map(({ text, options }) => ({ text, options: { ...options, backend: 'webgpu' } }));
    return expectAsOneProcess(onGpu, [2]);
  });

  test('in double precision they agree to rounding, whatever the structure of the model', LONG_ONLY, async () => {
    const isTied = ({ text }) => /\b(F\d+)\[[^+\n]*\b\1\[/.test(text);
    const cases = [
      ...randomCases('mu', ALL_LIKELIHOODS, 30),
      ...randomCases('auto', ALL_LIKELIHOODS, 20),
      ...randomCases('vb', [{ name: 'poisson', power: 1 }], 15),
      ...randomCases('als', [{ name: 'gaussian', power: 0 }], 20).filter((each) => !isTied(each)),
    ];
    await expectAsOneProcess(cases, [3], 1e-8);
  });

  test('samplers find the posterior that one process finds, and their held-out loss', LONG_ONLY, async () => {
    const { train: Y, test: cells } = holdOut(syntheticDense([9, 4]), 0.2);
    const [H, counts] = [syntheticDense([4, 2]), syntheticCounts([9, 4], 25)];
    const iterations = isThorough ? 4000 : 1200;
    const long = { sizes: {}, iterations, checkEvery: 400, draws: 0.75 * iterations };
    const cases = [
      fitOf(
        'X[i,j] ~ gaussian(W[i,r] H[j,r] + c[j], weight=learn)',
        'gibbs',
        { X: Y, H },
        { ...long, validation: { X: cells } },
      ),
      fitOf('X[i,j] ~ poisson(W[i,r] H[j,r] + c[j])', 'gibbs', { X: counts, H }, long),
      fitOf(
        'X[i,j] ~ gaussian(b[i], weight=9); b ~ regression(features=F[i,f], pattern=X)',
        'gibbs',
        { X: Y, F: syntheticCounts([9, 3], 12) },
        long,
      ),
    ];
    const [found] = await onRanks(2, cases);
    for (const [n, { text, options }] of cases.entries()) {
      const wanted = await fit(text, options);
      expect(found[n].error).toBeUndefined();
      const [shared, alone] = await Promise.all([new Fitted(found[n]), wanted].map((each) => each.reconstruct('X')));
      expect(relativeError(shared.data, alone.data), text).toBeLessThan(0.06);
      if (wanted.validation) expectLoss(found[n].validation.loss, wanted.validation.loss, 0.1);
    }
  });

  test('what is not served is refused on every rank, and the job can go on', async () => {
    const refused = [fitOf(cp('poisson'), 'mu', { X }, { validation: 0.1 })];
    for (const results of await onRanks(2, [...refused, CASES[0]])) {
      expect(results.map(({ error }) => error)).toEqual([
        ...refused.map(() => expect.stringMatching(/MPI/)),
        undefined,
      ]);
    }
  });
});

test('rows are balanced by their entries, and a heavy row does not starve the ranks after it', () => {
  expect(balance(Float64Array.of(99, 99, 49, 49, 49, 49), 2)).toEqual([0, 2, 6]);
  expect(balance(Float64Array.of(999, 9, 9, 9, 9), 3)).toEqual([0, 1, 3, 5]);
  expect(balance(Float64Array.of(5, 5), 3)).toEqual([0, 1, 2, 2]);
});
