import { describe, expect, test } from 'vitest';
import { dense, explain, fit, foldIn, fromRecords, sparse, toDense } from '../../src/index.js';
import { syntheticCounts, syntheticDense } from '../../src/tensor/synthetic.js';
import { relativeError } from '../support/compare.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';
const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const small = { data: { X: syntheticDense([12, 9]) }, sizes: { r: 3 } };
const records = (rows, axes, absent: any) =>
  fromRecords(
    rows.map(([a, b, value]) => ({ [axes[0]]: a, [axes[1]]: b, value })),
    { axes, value: 'value', absent },
  );

describe('labels', () => {
  const model = 'X[u,i] ~ poisson(a[u] b[i]); Y[u,f] ~ poisson(a[u] c[f])';
  const X = records(
    [
      ['ann', 'tea', 2],
      ['bob', 'tea', 4],
      ['ann', 'jam', 1],
      ['bob', 'jam', 2],
    ],
    ['u', 'i'],
    'zero',
  );

  test.each([1, 40])(
    'tensors are joined by label, and a label that one lacks is missing there (%i columns)',
    async (columns) => {
      const Y = records(
        [
          ['cy', 'f0', 9],
          ['bob', 'f0', 6],
        ],
        ['u', 'f'],
        'zero',
      );
      const wide = sparse({ ...Y, shape: [2, columns], labels: [Y.labels![0], null] });
      const fitted = await fit(model, { data: { X, Y: wide }, tolerance: 0 });
      expect(fitted.factors.a.labels).toEqual([['ann', 'bob', 'cy']]);
      expect(
        relativeError(
          [...(await fitted.predict('X', [['cy', 'tea']])), ...(await fitted.predict('Y', [['ann', 0]]))],
          [6, 3],
        ),
      ).toBeLessThan(1e-3);
      await expect(fitted.predict('X', [['zed', 'tea']])).rejects.toThrow(/cell 1 has u = "zed", which is not a label/);
      await expect(fitted.predict('Y', [['ann', columns]])).rejects.toThrow(/not a position from 0 to/);
    },
  );

  test('numbered labels line up with the positions of unlabelled data', async () => {
    const numbered = records(
      [
        [1, 'x', 4],
        [0, 'x', 2],
      ],
      ['u', 'i'],
      'zero',
    );
    const fitted = await fit(model, { data: { X: numbered, Y: [[10], [20]] } });
    expect([fitted.factors.a.labels, fitted.warnings]).toEqual([[['0', '1']], []]);
    expect(fitted.loss).toBeLessThan(1e-3);
    expect((await fit(model, { data: { X, Y: [[10], [20]] } })).warnings[0]).toMatch(/axis 0 of data Y has no labels/);
  });

  test('names that objects have of their own are ordinary names', async () => {
    const fitted = await fit('toString[constructor] ~ poisson(__proto__[constructor])', {
      data: { toString: [1, 2] } as any,
    });
    expect(relativeError(Object.values(fitted.factors)[0].data, [1, 2])).toBeLessThan(1e-5);
  });
});

describe('rows that no cell touches', () => {
  const data = {
    X: [
      [1, 2],
      [NaN, NaN],
      [3, 6],
    ],
  };

  test('take the mean of the other rows, with a warning', async () => {
    const { factors, warnings } = await fit(NMF, { data, sizes: { r: 1 } });
    expect(factors.W.data[1]).toBeCloseTo((factors.W.data[0] + factors.W.data[2]) / 2, 5);
    expect(warnings).toEqual(['no observed cell touches W at i = 1; there it takes the mean of its other rows']);
  });

  test.each([
    [`${NMF}; W ~ gamma(shape=3, rate=4)`, 'mu', 0.5],
    [`${NMF}; W ~ gamma(shape=3, rate=4)`, 'auto', 0.5],
    ['X[i,j] ~ gaussian(W[i,r] H[r,j]); W ~ normal(sd=1)', 'auto', 0],
  ])('take the mode of their prior in %s under %s', async (model, method: any, mode) => {
    expect((await fit(model, { data, sizes: { r: 1 }, method })).factors.W.data[1]).toBeCloseTo(mode, 5);
  });
});

test.each<[string, object, RegExp]>([
  [NMF, { data: {} }, /there is no data for X/],
  [NMF, { data: { ...small.data, Z: [1] } }, /data has "Z", but may only have X, W or H/],
  [NMF, { sizes: {} }, /the size of r is unknown; give it as sizes/],
  [NMF, { sizes: { r: 3, i: 5 } }, /i has size 12 from axis 0 of data X, but 5 from sizes.i/],
  [NMF, { init: { W: syntheticDense([12, 2]) } }, /r has size 3 from sizes.r, but 2 from axis 1 of init W/],
  [NMF, { sizes: { r: 2.5 } }, /the size of r must be a whole number/],
  [NMF, { data: { X: [1, 2] } }, /X\[i,j\] has 2 indices, but its data has shape 2/],
  [NMF, { data: { X: [[1, -2]] } }, /X\[0, 1\] is -2, but poisson data cannot be negative/],
  [NMF, { data: { X: [[1, Infinity]] } }, /X\[0, 1\] is Infinity/],
  [NMF, { data: { X: [[NaN]] } }, /nothing to fit/],
  [NMF, { data: { X: [[1e20]] } }, /single precision.*backend 'reference'/],
  [NMF, { data: { X: [[1]], W: [[NaN, 1, 1]] } }, /W\[0, 0\] is NaN, but a known operand/],
  [NMF, { method: 'als' }, /method 'als' serves only gaussian observations/],
  [NMF, { method: 'sgd' }, /method must be auto, mu/],
  [NMF, { backend: 'cuda' }, /backend must be auto, webgpu/],
  [NMF, { backend: 'webgl' }, /only in browsers/],
  [NMF, { iterations: -1 }, /iterations must be a whole number/],
  [NMF, { iteration: 5 }, /"iteration" is not an option.*iterations/],
  [NMF, { sizes: { r: 3e8 } }, /this job needs about [\d.]+ [GT]B of memory/],
  [`${NMF}; W ~ gamma(shape=0.5)`, { method: 'mu' }, /shape below 1 has no mode.*'vb'/],
  [`${NMF}; W ~ normal()`, { method: 'mu' }, /cannot serve a normal prior/],
  [
    NMF.replace('poisson', 'gaussian'),
    { data: { X: [[1, -2]] }, method: 'mu' },
    /is -2, but method 'mu' needs nonnegative/,
  ],
  [NMF.replace('poisson', 'gamma'), { data: { X: [[1, 0]] } }, /X\[0, 1\] is 0, but a zero has no gamma likelihood/],
  [NMF.replace('poisson', 'gamma'), { data: { X: syntheticCounts([9, 9], 5) } }, /the absent cells of X are zero/],
  [NMF.replace('poisson', 'bernoulli'), { data: { X: [[1, 2]] } }, /bernoulli data is 0 or 1/],
])('%s with %j is refused', (model, options, message) =>
  expect(fit(model, { ...small, ...options })).rejects.toThrow(message),
);

test.each(['poisson', 'gaussian', 'gamma'])('a %s fit scales with data from 1e-12 to 1e12', async (loss) => {
  const estimate = async (scale) => {
    const X = dense(
      small.data.X.data.map((x) => x * scale),
      [12, 9],
    );
    const fitted = await fit(NMF.replace('poisson', loss), {
      ...small,
      data: { X },
      method: 'mu',
      iterations: 20,
      tolerance: 0,
    });
    return (await fitted.reconstruct('X')).data.map((y) => y / scale);
  };
  for (const scale of [1e-12, 1e12]) expect(relativeError(await estimate(scale), await estimate(1))).toBeLessThan(1e-3);
});

test.each(['mu', 'auto'] as const)('data of zeros alone gives zeros under %s', async (method) => {
  const fitted = await fit(NMF, {
    data: {
      X: [
        [0, 0],
        [0, 0],
      ],
    },
    sizes: { r: 2 },
    method,
  });
  expect([fitted.loss, ...(await fitted.reconstruct('X')).data]).toEqual([0, 0, 0, 0, 0]);
});

test('a tolerance of 0 runs every sweep, and a looser one stops sooner', async () => {
  const seen: number[] = [];
  const exact = await fit(NMF, {
    ...small,
    iterations: 25,
    tolerance: 0,
    checkEvery: 10,
    onProgress: ({ iteration }) => seen.push(iteration),
  });
  expect([exact.iterations, exact.converged, seen, exact.history.at(-1)]).toEqual([
    25,
    false,
    [10, 20, 25],
    exact.loss,
  ]);
  const [loose, tight] = await Promise.all(
    [1e-2, 1e-6].map((tolerance) => fit(NMF, { ...small, tolerance, iterations: 5000 })),
  );
  expect([loose.converged, tight.converged, loose.iterations < tight.iterations]).toEqual([true, true, true]);
});

test('restarts keep the start that ends lowest', async () => {
  const last: number[] = [];
  const fitted = await fit(NMF, {
    ...small,
    iterations: 3,
    restarts: 4,
    onProgress: ({ restart, loss }) => (last[restart] = loss),
  });
  expect([new Set(last).size, fitted.loss]).toEqual([4, Math.min(...last)]);
});

test('early stopping returns the factors with the least held-out loss', async () => {
  const X = syntheticDense([20, 20]);
  const held = (i) => i % 7 === 3;
  const part = (isHeld) =>
    dense(
      X.data.map((x, i) => (held(i) === isHeld ? x : NaN)),
      X.shape,
    );
  const options = { sizes: { r: 15 }, iterations: 3000, tolerance: 0, patience: 5 };
  const fitted = await fit(NMF, { ...options, data: { X: part(false) }, validation: { X: part(true) } });
  const { loss, history, iteration } = fitted.validation!;
  expect([loss, fitted.iterations]).toEqual([Math.min(...history), iteration + 5]);
  const { data: y } = await fitted.reconstruct('X');
  expect(X.data.reduce((sum, x, i) => sum + (held(i) ? x * Math.log(x / y[i]) - x + y[i] : 0), 0) / loss).toBeCloseTo(
    1,
    4,
  );
  expect((await fit(NMF, { ...options, data: { X }, validation: 0.2 })).iterations).toBeLessThan(3000);
});

test.each(['mu', 'als'] as const)(
  '%s in pairs of sweeps saves work, and gives the same bits wherever it is stopped',
  async (method) => {
    const model = CP.replace('poisson', 'gaussian');
    const options = {
      data: { X: syntheticDense([110, 100, 90]) },
      sizes: { r: 16 },
      method,
      tolerance: 0,
      iterations: 5,
    };
    expect((await explain(model, options)).operations / (2 * 110 * 100 * 90 * 16)).toBeLessThan(1.7);
    const [whole, stepwise] = [await fit(model, options), await fit(model, { ...options, checkEvery: 1 })];
    const resumed = await fit(model, { ...options, resume: await fit(model, { ...options, iterations: 1 }) });
    expect([stepwise.factors, resumed.factors]).toEqual([whole.factors, whole.factors]);

    let { factors } = await fit(model, { ...options, iterations: 0 });
    for (let sweep = 0; sweep < 5; sweep++)
      ({ factors } = await fit(model, { ...options, init: factors, iterations: 1 }));
    expect((await fit(model, { ...options, init: factors, iterations: 0 })).loss / whole.loss).toBeCloseTo(1, 3);
  },
);

test('fits that run at once do not disturb each other', async () => {
  const jobs = [1, 2, 3, 4].map((seed) => ({
    data: { X: syntheticCounts([300 * seed, 200, 30], 30_000, seed) },
    sizes: { r: 8 + seed },
    iterations: 20,
    threads: seed,
  }));
  const together = await Promise.all(jobs.map((job) => fit(CP, job)));
  for (const [n, job] of jobs.entries())
    expect(relativeError((await fit(CP, job)).factors.A.data, together[n].factors.A.data)).toBe(0);
});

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

describe('foldIn', () => {
  const H = dense(
    [
      [1, 2, 0, 1],
      [0, 1, 3, 0],
    ],
    undefined,
    { labels: [null, ['a', 'b', 'c', 'd']] },
  );
  const train = dense(
    [
      [1, 3, 3, 1],
      [2, 4, 0, 2],
    ],
    undefined,
    { labels: [['old', 'older'], H.labels![1]] },
  );
  const fitted = () => fit(NMF, { data: { X: train }, init: { H }, fixed: ['H'] });

  test('new rows are fitted against the held factors, with unmentioned counts as zeros', async () => {
    const X = records(
      [
        ['new', 'c', 15],
        ['new', 'b', 5],
      ],
      ['i', 'j'],
      'zero',
    );
    const folded = await foldIn(await fitted(), { data: { X }, index: 'i' });
    expect(folded.factors.W.labels![0]).toEqual(['new']);
    expect(relativeError(folded.factors.W.data, [0, 5])).toBeLessThan(1e-3);
    expect([...folded.factors.H.data]).toEqual([...toDense(H).data]);
  });

  test('an unknown label on another axis is refused', async () => {
    const X = records([['new', 'z', 1]], ['i', 'j'], 'zero');
    await expect(foldIn(await fitted(), { data: { X }, index: 'i' })).rejects.toThrow(/label "z" on axis 1/);
  });
});
