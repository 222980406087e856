import { describe, expect, test } from 'vitest';
import { fit, foldIn } from '../../../src/index.js';
import { LONG } from '../../support/long.js';
import {
  BACKEND,
  byQuadrature,
  cpOf,
  expectMoments,
  logGaussian,
  logPoisson,
  matrixOf,
  planter,
  repeated,
  sumOf,
  testPairing,
  transposed,
} from '../../support/pairings.js';

describe(`on ${BACKEND}, draws of a Dirichlet factor match the posterior by quadrature`, LONG, () => {
  const K = [
    [3, 0.5, 1],
    [0.2, 6, 1],
    [1, 1, 0.1],
  ];
  const D = [
    [2, 0, 0],
    [0, 1, 0],
    [0, 0, 3],
  ];
  const [X, Y] = [
    [2.2, 1, 0.5],
    [4, 0, 2],
  ];
  /** Squares of the coordinates of a sphere, which at alpha 1/2 is uniform. */
  const exact = (alpha, logLikelihood) =>
    byQuadrature((...turns) => {
      const [s, t] = turns.map((turn) => (turn * Math.PI) / 2);
      const z = [Math.cos(s), Math.sin(s) * Math.cos(t), Math.sin(s) * Math.sin(t)].map((x) => x * x);
      return [z, logLikelihood(z) + Math.log(Math.sin(s)) + (alpha - 0.5) * sumOf(z.map(Math.log))];
    });
  const GAUSSIAN = 'X[i,j] ~ gaussian(A[i,r] K[j,r], weight=4)';
  const COUNTS = 'Y[i,j] ~ poisson(A[i,r] K[j,r])';
  const data = {
    X: repeated(X),
    Y: repeated(Y),
    K: matrixOf(K),
    d: { ...matrixOf([[2, 1, 3]]), shape: [3], stride: [1] },
  };

  test.each(
    [
      ['counts with an uneven exposure', COUNTS, 'YK', 0.5, (z) => logPoisson(Y, K, z)],
      ['Gaussian data that sums over its index', GAUSSIAN, 'XK', 0.5, (z) => logGaussian(X, K, z, 4)],
      [
        'Gaussian data that has its index',
        'X[i,r] ~ gaussian(A[i,r] d[r], weight=4)',
        'Xd',
        2,
        (z) => logGaussian(X, D, z, 4),
      ],
      ['both kinds of data', `${GAUSSIAN}; ${COUNTS}`, 'XYK', 1, (z) => logGaussian(X, K, z, 4) + logPoisson(Y, K, z)],
    ].slice(0, BACKEND === 'cpu' ? 4 : 3),
  )('beside %s', (_, text, names, alpha, logLikelihood) =>
    expectMoments(
      `${text}; A ~ dirichlet(over=r, alpha=${alpha})`,
      { data: Object.fromEntries([...names].map((name) => [name, data[name]])), backend: BACKEND },
      exact(alpha, logLikelihood),
    ),
  );
});

const TOPICS = 'X[i,j] ~ poisson(A[i,r] B[j,r]); B ~ dirichlet(over=j)';

testPairing('gibbs with topics of large counts', {
  text: TOPICS,
  sizes: { r: 3 },
  method: 'gibbs',
  within: 0.07,
  isSlow: true,
  plant(make) {
    const truth = cpOf(make.positive(24, 3, 500), transposed(make.shares(3, 15)));
    return { truth, data: { X: make.poisson(truth) } };
  },
});

testPairing('gibbs with mixtures of Gaussian data', {
  text: 'X[i,j] ~ gaussian(A[i,r] B[j,r], weight=learn); A ~ dirichlet(over=r)',
  sizes: { r: 3 },
  method: 'gibbs',
  within: 0.05,
  isSlow: true,
  plant(make) {
    const truth = cpOf(make.shares(30, 3), make.signed(20, 3));
    return { truth, data: { X: make.gaussian(truth, 0.04) }, noise: { X: 0.04 } };
  },
});

test('folding in along the index that a factor sums to 1 over gives a warning', async () => {
  const make = planter(1);
  const options = {
    data: { X: make.poisson(cpOf(make.positive(5, 2), make.positive(4, 2))) },
    iterations: 2,
    burnIn: 0,
    tolerance: 0,
  };
  const fitted = await fit(TOPICS, { ...options, sizes: { r: 2 } });
  expect((await foldIn(fitted, { ...options, index: 'j' })).warnings.join()).toMatch(/B sums to 1 over the new rows/);
  expect((await foldIn(fitted, { ...options, index: 'i' })).warnings.join()).not.toMatch(/sums to 1/);
});
