import { describe, expect, test } from 'vitest';
import { explain } from '../../../src/index.js';
import { syntheticCounts, syntheticDense } from '../../../src/tensor/synthetic.js';

const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const small = { data: { X: syntheticDense([12, 9]) }, sizes: { r: 3 } };

describe('explain', () => {
  test('the plan of a 10⁶ × 10⁶ × 10⁶ tensor grows with its entries', async () => {
    const plan = await explain(CP, {
      data: { X: syntheticCounts([1e6, 1e6, 1e6], 1e5) },
      sizes: { r: 8 },
      method: 'mu',
    });
    expect(plan.peakMemory).toBeLessThan(3e8);
    expect(plan.operations).toBeLessThan(1e9);
    expect(String(plan)).toMatch(/summed from the factors alone[^]*update A[^]*gather[^]*peak memory/);
  });

  test('a dense three-way sweep reads the tensor twice, not three times', async () => {
    const { operations } = await explain(CP.replace('poisson', 'gaussian'), {
      data: { X: syntheticDense([60, 60, 60]) },
      sizes: { r: 8 },
      method: 'mu',
    });
    expect(operations / (2 * 60 ** 3 * 8)).toBeLessThan(2.2);
  });

  test('it says when a power must visit every cell', async () => {
    const plan = await explain('X[i,j] ~ tweedie(W[i,r] H[r,j], power=1.5)', {
      ...small,
      data: { X: syntheticCounts([90, 90], 99) },
    });
    expect(plan.observations.X).toMatch(/must visit every cell/);
  });
});
