import { expect, test } from 'vitest';
import { fit, foldIn } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { graphonShares } from '../../support/graphon.js';
import { LONG_ONLY } from '../../support/long.js';
import { logPoisson, sumOf } from '../../support/pairings.js';

/** Its columns have unequal sums, so the exposure is uneven. */
const K = [
  [4, 0.5, 0.2],
  [0.3, 2, 0.2],
  [0.1, 0.3, 3],
];
const Y = [
  [5, 0, 0],
  [0, 3, 0],
  [1, 0, 3],
];
const TEXT = 'Y[i,j] ~ poisson(A[i,r] K[j,r]); A ~ graphon(over=r)';

test('the memberships and the sharpness of a graphon match the posterior by importance sampling', async () => {
  const random = new Random(1);
  const expected = new Float64Array(10);
  let total = 0;
  for (let draw = 0; draw < 100000; draw++) {
    const sharpness = random.gamma(0.1) / 0.1;
    if (sharpness < 0.01) continue;
    const cuts = [0, ...[random.uniform(), random.uniform()].sort((a, b) => a - b), 1];
    const rows = Y.map(() => graphonShares(random.uniform(), cuts, sharpness));
    const weight = Math.exp(sumOf(rows.map((row, i) => logPoisson(Y[i], K, row))));
    total += weight;
    [...rows.flat(), sharpness].forEach((value, n) => (expected[n] += weight * value));
  }
  const chain = { method: 'gibbs', iterations: 15000, burnIn: 500, draws: 1500, checkEvery: 5000 } as const;
  const { draws, learned } = await fit(TEXT, { data: { Y, K }, backend: 'cpu', threads: 1, ...chain });
  for (let n = 0; n < 9; n++) {
    const mean = sumOf(draws.map(({ A }) => A.data[n])) / draws.length;
    expect(Math.abs(mean - expected[n] / total), `entry ${n}`).toBeLessThan(0.035);
  }
  expect(Math.abs(learned['A.sharpness'] / (expected[9] / total) - 1)).toBeLessThan(0.12);
});

const firstDraws = async (backend) =>
  (await fit(TEXT, { data: { Y, K }, method: 'gibbs', iterations: 3, backend })).factors.A.data;

test('cpu draws the memberships that reference does', async () => {
  expect(relativeError(await firstDraws('cpu'), await firstDraws('reference'))).toBeLessThan(1e-4);
});

test('so does webgpu', LONG_ONLY, async () => {
  expect(relativeError(await firstDraws('webgpu'), await firstDraws('reference'))).toBeLessThan(1e-3);
});

test('new rows are placed among the blocks that were fitted', async () => {
  const fitted = await fit(TEXT, { data: { Y, K }, method: 'gibbs', iterations: 3 });
  const folded = await foldIn(fitted, {
    index: 'i',
    data: {
      Y: [
        [90, 0, 0],
        [0, 0, 90],
      ],
    },
    iterations: 30,
  });
  const { 'A.cuts': cuts } = fitted.record.parameters;
  const ends = [0, 1].map((end) => graphonShares(end, Array.from(cuts.data), fitted.learned['A.sharpness']));
  ends.flat().forEach((share, n) => expect(Math.abs(folded.factors.A.data[n] - share)).toBeLessThan(0.1));
});

test('a tied factor with an uneven exposure is refused', async () => {
  const text = 'Y[i,j] ~ poisson(A[i,k] B[k,l] A[j,l]); A ~ graphon(over=k)';
  await expect(fit(text, { data: { Y }, sizes: { k: 2 }, method: 'gibbs' })).rejects.toThrow('exposure must be even');
});
