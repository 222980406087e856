import { expect, test } from 'vitest';
import { convolutiveNmf, coupledMatrixTensor, cp, nmf, paratuck2, tensorTrain, tucker } from '../../src/index.js';
import { syntheticDense } from '../../src/tensor/synthetic.js';

const [matrix, cube] = [syntheticDense([9, 30]), syntheticDense([9, 8, 7])];

test.each<[any, any, object, string]>([
  [nmf, matrix, { rank: 2, loss: 'poisson' }, 'X[i,j] ~ poisson(W[i,r] H[r,j])'],
  [cp, cube, { rank: 2 }, 'X[i,j,k] ~ gaussian(A[i,r] B[j,r] C[k,r])'],
  [tucker, cube, { rank: [2, 3, 2] }, 'X[i,j,k] ~ gaussian(A[i,r1] B[j,r2] C[k,r3] G[r1,r2,r3])'],
  [
    tensorTrain,
    syntheticDense([5, 4, 6, 3]),
    { rank: 2 },
    'X[i,j,k,l] ~ gaussian(A[i,r1] B[r1,j,r2] C[r2,k,r3] D[r3,l])',
  ],
  [
    paratuck2,
    cube,
    { rank: [2, 1], loss: 'tweedie', power: 1.5 },
    'X[i,j,k] ~ tweedie(A[i,p] DA[k,p] R[p,q] DB[k,q] B[j,q], power=1.5)',
  ],
  [convolutiveNmf, matrix, { rank: 1, lags: 3 }, 'X[f,t] ~ gaussian(W[f,r,lag] H[r,s] S[lag,s,t])'],
])('named model %# shows its text, and recovers data of its own form', async (named, X, options, text) => {
  expect(named.model(X, options).split('\n')[0]).toBe(text);
  const exact = await (await named(X, options)).reconstruct('X');
  const fitted = await named(exact, { ...options, seed: 2, restarts: 3, iterations: 500, tolerance: 0 });
  const { data } = await fitted.reconstruct('X');
  const squares = (values) => values.reduce((sum, x) => sum + x * x, 0);
  expect(squares(data.map((y, i) => y - exact.data[i])) / squares(exact.data)).toBeLessThan(1e-4);
});

test('a coupled matrix shares the factor of the chosen axis', async () => {
  const fitted = await coupledMatrixTensor(cube, syntheticDense([8, 4]), {
    rank: 2,
    axis: 1,
    weight: 0.5,
    nonnegative: true,
  });
  expect(fitted.model).toContain('Y[j,f] ~ gaussian(B[j,r] V[f,r], weight=0.5)');
  expect(Object.values(fitted.factors).every(({ data }) => data.every((z) => z >= 0))).toBe(true);
});

test('a tensor of nine axes is planned and fitted', async () => {
  const X = syntheticDense([2, 3, 2, 2, 3, 2, 2, 2, 3]);
  for (const named of [cp, tensorTrain]) {
    const { history } = await named(X, { rank: 2, iterations: 5 });
    expect(history.at(-1)).toBeLessThan(history[0]);
  }
});

test('a wrong order or rank is refused', async () => {
  await expect(nmf(cube, { rank: 2 })).rejects.toThrow('nmf needs a tensor of 2 axes, not 3');
  await expect(tucker(cube, { rank: [2, 2] })).rejects.toThrow('rank must be one number or 3, not 2');
  await expect(cp(cube, {} as any)).rejects.toThrow('rank must be a whole number');
});
