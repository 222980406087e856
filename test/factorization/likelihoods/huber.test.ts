import { expect, test } from 'vitest';
import { coreConsistency, cp, dense, fit, foldIn, tucker } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { toSparse } from '../../../src/tensor/convert.js';
import { relativeError } from '../../support/compare.js';
import { expectNoRise, lowRank, sweeps } from '../../support/low-rank.js';
import { ifThorough } from '../../support/long.js';

const TRUTH = lowRank([16, 15, 14], 3);
const NOISE = 0.02;

function spoilt(seed: number, size: number, unit = 1) {
  const random = new Random(seed, 'gross errors');
  const error = () => NOISE * random.normal() + (random.uniform() < 0.05 ? size * (1 + random.uniform()) : 0);
  return dense(
    TRUTH.data.map((x) => unit * (x + error())),
    TRUTH.shape,
  );
}

async function errorOf(fitting) {
  const { data } = await (await fitting).reconstruct('X');
  return Math.sqrt(data.reduce((sum, y, at) => sum + (y - TRUTH.data[at]) ** 2, 0) / data.length);
}

test.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])(
  'seed %i recovers what gross errors hide from least squares',
  async (seed) => {
    const X = spoilt(seed, [20, -2000, 2e5][seed % 3]);
    expect(await errorOf(cp(X, { rank: 3, seed, loss: 'huber' }))).toBeLessThan(NOISE / 2);
    expect(await errorOf(cp(X, { rank: 3, seed, iterations: 20 }))).toBeGreaterThan(1);
  },
);

test('so do Tucker, and a start from singular vectors', async () => {
  const options = { rank: 3, loss: 'huber', start: 'svd', restarts: 1 } as const;
  for (const model of [cp, tucker]) expect(await errorOf(model(spoilt(1, 2000), options))).toBeLessThan(NOISE / 2);
});

test('on clean data it is nearly least squares, and its threshold is 1.345 sds in the data’s units', async () => {
  const X = spoilt(1, 0);
  const plain = await errorOf(cp(X, { rank: 3, restarts: 3 }));
  expect(await errorOf(cp(X, { rank: 3, loss: 'huber' }))).toBeLessThan(1.08 * plain);
  for (const unit of [1e-6, 1e6]) {
    const { learned, history } = await cp(spoilt(1, 0, unit), { rank: 3, loss: 'huber' });
    expect(learned['X.delta'] / (1.345 * NOISE * unit)).toBeCloseTo(1, 1);
    expectNoRise(
      history.map((loss) => loss / history.at(-1)!),
      1e-5,
    );
  }
});

test('core consistency clips the residuals at the learned threshold', async () => {
  const X = spoilt(1, 2000, 1e-6);
  expect(await coreConsistency(await cp(X, { rank: 3, loss: 'huber' }), X)).toBeGreaterThan(99.9);
});

test.each(['als', 'additive', 'auto'] as const)('%s finds Huber’s estimate of a location', async (method) => {
  // The pulls on m = 1.5 are −1, −0.5, 0.5 and 1.
  const options = { data: { X: [0, 1, 2, 100] }, method, backend: 'reference', ...sweeps(60) } as const;
  const { factors, loss } = await fit('X[i] ~ huber(m[], delta=1)', options);
  expect(factors.m.data[0]).toBeCloseTo(1.5, 5);
  expect(loss).toBeCloseTo(1 + 0.125 + 0.125 + 98, 8);
});

test.each(['reference', 'cpu', ...ifThorough('webgpu')] as const)(
  'on %s, entries with weights fit as dense cells do, beside other products',
  async (backend) => {
    const text = 'X[i,j,k] ~ huber(A[i,r] B[j,r] C[k,r] + U[i,r] V[j,r] + b[k]); C ~ nonnegative()';
    const X = dense(
      spoilt(2, 20).data.map((x, at) => (at % 11 < 2 ? x : NaN)),
      TRUTH.shape,
    );
    const weights = dense(
      X.data.map((_, at) => 1 + (at % 3)),
      X.shape,
    );
    const options = { weights, sizes: { r: 1 }, method: 'als', ...sweeps(5) } as const;
    const expected = await fit(text, { ...options, data: { X }, backend: 'reference' });
    expectNoRise(expected.history, 0);
    for (const data of [X, toSparse(X, 'missing')])
      expect(
        relativeError((await fit(text, { ...options, data: { X: data }, backend })).history, expected.history),
      ).toBeLessThan(1e-3);
  },
);

test('fold-in holds the threshold, and select compares absolute errors at held-out cells', async () => {
  const X = spoilt(3, 200);
  const { criterion, best, fitted } = await cp.select(X, { loss: 'huber', among: { rank: [2, 3] } });
  expect([criterion, best.sizes.r]).toEqual(['heldout', 3]);
  const folded = await foldIn(fitted, { index: 'i', data: { X: spoilt(4, 200) } });
  expect(folded.learned['X.delta']).toBe(fitted.learned['X.delta']);
  expect(await errorOf(folded)).toBeLessThan(NOISE / 2);
  const scored = await fit('X[i] ~ huber(m[])', { data: { X: [1, 1, NaN] }, validation: { X: [NaN, NaN, 8] } });
  expect(scored.validation!.loss).toBeLessThanOrEqual(7.001);
  expect(scored.validation!.history.at(-1)).toBeCloseTo(7, 3);
});

test.each([
  [{ method: 'vb' }, "and X is huber; use method 'additive', 'als' or 'auto'"],
  [{ method: 'gibbs' }, 'and X is huber'],
  [{ delta: 0 }, 'delta must be a positive number'],
  [{ loss: 'gaussian', delta: 1 }, "loss 'huber', and no other, takes delta"],
])('%o is refused', (options, message) =>
  expect(cp(TRUTH, { rank: 1, loss: 'huber', ...options } as any)).rejects.toThrow(message),
);
