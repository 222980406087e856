/** Default fits to data on which plain alternating least squares from a random start goes wrong. */
import { describe, expect, test } from 'vitest';
import { components, cp, factorMatch, fit, foldIn, tensorTrain, tucker } from '../../../src/index.js';
import { readTensor } from '../../../src/node.js';
import { contiguous } from '../../../src/tensor/dense.js';
import { BACKENDS, relativeError } from '../../support/compare.js';
import { cellsOf, errorOf, exactFor, hidden, plantedFactors } from '../../support/decomposed.js';
import { isThorough, LONG, sized } from '../../support/long.js';
import { CP, expectNoRise } from '../../support/low-rank.js';
import { reloaded } from '../../support/reloaded.js';
import { describeShared, sharedPath } from '../../support/shared.js';

const firstSeeds = (count: number) => Array.from({ length: count }, (_, n) => n + 1);
/** `npm run test:long` goes on from the seeds of `npm test`. */
const seeds = (quick = 2) => firstSeeds(sized(quick, isThorough ? 10 : quick + 1)).slice(sized(0, quick));
const SMALL = { weights: [1, 0.1, 0.01] };
const positive = (random) => -Math.log(random.uniform());

describe('exact data', () => {
  test.each([
    ['Tucker', tucker, [20, 20, 20], 4, {}],
    ['Tucker, from a random start', tucker, [20, 20, 20], 4, { start: 'random' }],
    ['Tucker with a core of 1,000 entries', tucker, [14, 13, 12], 10, {}],
    ['a tensor train', tensorTrain, [3, 3, 3], 3, {}],
    ['a longer train, from a random start', tensorTrain, [6, 7, 8, 6], 3, { start: 'random' }],
  ])('is fitted to 1e-5 in single precision: %s', LONG, async (_, model, shape, rank, more) => {
    for (const seed of seeds(1)) {
      const X = await exactFor(model, shape, rank, seed);
      const fitted = await model(X, { rank, seed, ...more });
      expect(await errorOf(fitted, X), `seed ${seed}`).toBeLessThan(1e-5);
      expect([fitted.converged, fitted.warnings, fitted.loss]).toEqual([true, [], Math.min(...fitted.history)]);
    }
  });

  test('a model with no name gains too, with its core first, a tree of cores, or data of any size', async () => {
    const X = await exactFor(tucker, [9, 8, 7, 6], 2, 1);
    const texts = [
      'X[i,j,k,l] ~ gaussian(G[p,q,r,s] D[s,l] A[i,p] C[r,k] B[j,q])',
      'X[i,j,k,l] ~ gaussian(A[i,p] B[j,q] E[p,q,t] C[k,r] D[l,s] F[t,r,s])',
    ];
    for (const [n, text] of texts.entries()) {
      for (const scale of [1e-9, 1e9]) {
        const scaled = { ...X, data: X.data.map((x) => scale * x) };
        const fitted = await fit(text, { data: { X: scaled }, sizes: { p: 2, q: 2, r: 2, s: 2, ...(n && { t: 4 }) } });
        expect(await errorOf(fitted, scaled), `${text} at ${scale}`).toBeLessThan(1e-5);
      }
    }
  });

  test.each(BACKENDS)('on %s, shrinkage fades until the missing cells are exact too', async (backend) => {
    const X = await exactFor(tucker, [8, 7, 6], 2, 1);
    const seen = hidden(X, 0.3, 1);
    expect(await errorOf(await tucker(seen, { rank: 2, backend }), X, seen)).toBeLessThan(1e-5);
  });
});

describe('planted components are found', () => {
  test.each([
    ['of sizes 1, 0.1 and 0.01', SMALL, { rank: 3 }, 0],
    ['of those sizes, nonnegative', { ...SMALL, entry: positive }, { rank: 3, nonnegative: true }, 0],
    ['of those sizes, with half the cells missing', SMALL, { rank: 3 }, 0.5],
    ['beside an offset of 100', { offset: 100 }, { rank: 4 }, 0],
    ['with 70% of the cells missing', {}, { rank: 3 }, 0.7],
    ['at a rank above the size of an axis', { shape: [20, 20, 4], weights: Array(6).fill(1) }, { rank: 6 }, 0],
    [
      'in a swamp',
      { entry: (random, axis, row) => 3 * Math.cos(row * (axis + 1)) + random.normal() / 1.4 },
      { rank: 3 },
      0,
    ],
  ])('%s', LONG, async (_, planting, options, missing) => {
    for (const seed of seeds()) {
      const { X, factors } = plantedFactors(seed, planting);
      const fitted = await cp(hidden(X, missing, seed), { ...options, seed });
      expect(factorMatch(factors, fitted), `seed ${seed}`).toBeGreaterThan(0.99);
      expectNoRise(fitted.history, 0);
    }
  });

  test('in a symmetric tensor, whose one factor stands three times', async () => {
    const [U] = plantedFactors(1, { shape: [8], weights: [1] }).factors;
    const X = { data: cellsOf([U, U, U], [50]), shape: [8, 8, 8] };
    const fitted = await fit('X[i,j,k] ~ gaussian(U[i,r] U[j,r] U[k,r])', { data: { X }, sizes: { r: 1 } });
    expect(await errorOf(fitted, X)).toBeLessThan(1e-3);
  });

  test('with 90% missing, most fits are right and none is worse than predicting zero', async () => {
    const errors = [];
    for (const seed of firstSeeds(isThorough ? 10 : 6)) {
      const { X } = plantedFactors(seed);
      const seen = hidden(X, 0.9, seed);
      errors.push(await errorOf(await cp(seen, { rank: 3, seed }), X, seen));
    }
    expect(Math.max(...errors)).toBeLessThan(0.9);
    expect(errors.filter((error) => error < 0.02).length).toBeGreaterThan(errors.length / 2);
  });
});

describe('shrinkage', () => {
  const { X } = plantedFactors(1, { shape: [12, 11, 10], noise: 0.5 });
  const seen = hidden(X, 0.75, 1);

  test('is no part of the loss, which is the least of the history', async () => {
    const fitted = await cp(seen, { rank: 4 });
    const squares = seen.data.reduce((total, x) => total + (x * x || 0), 0);
    expect(fitted.loss / (((await errorOf(fitted, seen)) ** 2 * squares) / 2)).toBeCloseTo(1, 4);
    expect(fitted.loss).toBe(Math.min(...fitted.history));
  });

  test('does not depend on the units of the data', async () => {
    const estimate = async (scale: number) => {
      const fitted = await cp({ ...seen, data: seen.data.map((x) => x * scale) }, { rank: 3, start: 'svd' });
      return (await fitted.reconstruct('X')).data.map((y) => y / scale);
    };
    expect(relativeError(await estimate(2 ** -30), await estimate(2 ** 30))).toBeLessThan(0.01);
  });

  test('leaves a linear model its least-squares solution', async () => {
    const options = { data: { X: seen } };
    const text = 'X[i,j,k] ~ gaussian(a[i] + b[j] + c[k])';
    expect((await fit(text, options)).loss / (await fit(text, { ...options, method: 'als' })).loss).toBeCloseTo(1, 4);
  });

  test('is held in a fold-in, so a row of one cell is not extrapolated, and does not depend on its company', async () => {
    const fitted = await reloaded(await cp(seen, { rank: 3 }));
    const row = new Float64Array(110).fill(NaN).with(0, 1);
    const estimate = async (...rows) => {
      const data = { X: { data: Float64Array.from(rows.flatMap((each) => [...each])), shape: [rows.length, 11, 10] } };
      return (await (await foldIn(fitted, { index: 'i', data })).reconstruct('X')).data.slice(0, 110);
    };
    const alone = await estimate(row);
    expect(relativeError(await estimate(row, X.data.slice(0, 110)), alone)).toBeLessThan(1e-3);
    expect(Math.max(...alone.map(Math.abs))).toBeLessThan(Math.max(...X.data));
  });

  test.each([{}, { tolerance: 0, iterations: 30 }])(
    'going on from the best trial equals rerunning it: %j',
    async (limits) => {
      // A fit that reports its progress runs every sweep itself.
      const rerun = await cp(seen, { rank: 3, ...limits, onProgress() {} });
      const { factors, history, converged } = await cp(seen, { rank: 3, ...limits });
      expect([factors, history, converged]).toEqual([rerun.factors, rerun.history, rerun.converged]);
    },
  );

  test('a fit that is stopped among its trials, in its warm-up or after it resumes to the same bits', async () => {
    const whole = await cp(seen, { rank: 3 });
    const stopping = (stopsAt) => {
      const controller = new AbortController();
      return { signal: controller.signal, onProgress: (progress) => stopsAt(progress) && controller.abort() };
    };
    let asked = 0;
    const amongTrials = {
      signal: {
        throwIfAborted() {},
        get aborted() {
          return ++asked > 20;
        },
      },
    };
    for (const early of [amongTrials, stopping(({ warmUp }) => warmUp), { iterations: 0 }, { iterations: 2 }]) {
      const stopped = await cp(seen, { rank: 3, ...early });
      expect(stopped.iterations).toBeLessThan(whole.iterations);
      const resumed = await cp(seen, { rank: 3, iterations: 200, resume: await reloaded(stopped) });
      expect([resumed.factors, resumed.history]).toEqual([whole.factors, whole.history]);
    }
  });

  test('never leaves a given start for a higher loss', async () => {
    const { factors, loss } = await cp(seen, { rank: 3, method: 'als', start: 'svd' });
    expect((await cp(seen, { rank: 3, init: factors })).loss).toBeLessThanOrEqual(loss * (1 + 1e-5));
  });
});

describe('a fit warns', () => {
  test('of an estimate far outside the data, and names its cell', async () => {
    const cells = [
      [0.01, 1],
      [0.01, 1],
      [1, null],
    ];
    const { warnings } = await cp(cells, { rank: 1, method: 'als', iterations: 2000, tolerance: 1e-9 });
    expect(warnings).toContainEqual(
      expect.stringMatching(/estimate of X\[2, 1\] is \d+.*far outside the data's 0.01 to 1/),
    );
  });

  test('of components that cancel, where no best fit of the rank exists', async () => {
    // a∘a∘b + a∘b∘a + b∘a∘a has rank 3, and is a limit of tensors of rank 2.
    const {
      factors: [rows],
    } = plantedFactors(1, { shape: [6], weights: [1, 1] });
    const factors = [0, 1, 2].map((axis) => rows.map((row) => [0, 1, 2].map((r) => row[Number(r === axis)])));
    const fitted = await cp({ data: cellsOf(factors), shape: [6, 6, 6] }, { rank: 2 });
    expect(fitted.warnings).toContainEqual(expect.stringMatching(/components 1 and 2 of X.* cancel/));
    expect(components(fitted).weights[1]).toBeGreaterThan(Math.hypot(...cellsOf(factors)));
  });

  test('of neither on a sound fit', async () => {
    const { X } = plantedFactors(1);
    expect((await fit(CP, { data: { X: hidden(X, 0.5, 1) }, sizes: { r: 3 } })).warnings).toEqual([]);
  });
});

describeShared('real data', () => {
  const read = async (path: string) => {
    const tensor: any = await readTensor(sharedPath(`data/${path}`));
    return { data: contiguous(tensor), shape: tensor.shape };
  };
  const IL2 = 'tensorly-il2/IL2_Response_Tensor.npy';

  test.each([
    ['kinetic/kinetic.npy', 4, 0.0272],
    [IL2, 3, 0.20245],
  ])('Tucker of %s is as good as orthogonal iteration with a mask', LONG, async (path, rank, error) => {
    const X = await read(path);
    for (const seed of seeds(1)) expect(await errorOf(await tucker(X, { rank, seed }), X)).toBeLessThan(error);
  });

  test('CP predicts the IL-2 responses with 70% of them hidden', LONG, async () => {
    const X = await read(IL2);
    for (const seed of seeds()) {
      const seen = hidden(X, 0.7, seed);
      expect(await errorOf(await cp(seen, { rank: 3, seed }), X, seen), `seed ${seed}`).toBeLessThan(0.61);
    }
  });

  test('so does a robust fit, though a twentieth of the rest are gross errors', async () => {
    const X = await read(IL2);
    for (const seed of [1, 2]) {
      const seen = hidden({ ...X, data: X.data.map((x, cell) => (cell % 19 ? x : 30 * Math.sin(cell))) }, 0.7, seed);
      expect(await errorOf(await cp(seen, { rank: 3, loss: 'huber', seed }), X, seen)).toBeLessThan(0.61);
    }
  });

  test('the amino acid data has its known errors under the HOSVD, orthogonal iteration and TT-SVD', async () => {
    const X = await read('amino/amino.mat:X');
    for (const [rank, iterated, truncated] of [
      [3, 0.0244629, 0.0244665],
      [4, 0.0182991, 0.0183626],
      [5, 0.0135567, 0.0136006],
    ]) {
      expect(await errorOf(await tucker(X, { rank, orthogonal: true }), X)).toBeCloseTo(iterated, 6);
      expect(await errorOf(await tucker(X, { rank, orthogonal: true, iterations: 0 }), X)).toBeCloseTo(truncated, 6);
    }
    expect(await errorOf(await tensorTrain(X, { rank: 3, start: 'svd', iterations: 0 }), X)).toBeCloseTo(0.0221103, 6);
  });
});
