/** Inputs that once gave a wrong answer, or none, in silence. */
import { expect, test } from 'vitest';
import * as polyad from '../../src/index.js';
import { rmse } from '../../src/math/metrics.js';
import { Random } from '../../src/math/random.js';
import { COUNT_CUBE, COUNTS, EVENTS, GRAPH, REALS } from '../cases/v1/data.js';
import { relativeError } from '../support/compare.js';
import { lowRank } from '../support/low-rank.js';
import { plantedCp } from '../support/planted.js';
import { simulate, withSittings } from '../support/ratings.js';
import { reloaded } from '../support/reloaded.js';
import { repoPath } from '../support/start.js';
import { loadModel } from '../../src/node.js';

const { cp, credibleIntervals, dense, fit, foldIn, recommender } = polyad;
const mean = (values) => Array.from<number>(values).reduce((a, b) => a + b) / values.length;
const MATRIX = 'X[i,j] ~ gaussian(W[i,r] H[j,r])';

test('a row is folded in alike, alone or beside others', async () => {
  const X = plantedCp(new Random(1), 8, 2, { scale: 3 });
  const rows = dense(
    Float32Array.from(X.data.slice(0, 4 * 64))
      .fill(NaN, 0, 64)
      .fill(0, 0, 1),
    [4, 8, 8],
  );
  const fitted = await polyad.bayesianCp(X, { rank: 2 });
  const [alone, beside] = await Promise.all(
    [{ ...rows, shape: [1, 8, 8] }, rows].map(async (new_) =>
      (await foldIn(fitted, { index: 'i', data: { X: new_ }, tolerance: 0 })).predict('X', [[0, 1, 1]]),
    ),
  );
  expect(alone[0]).toBeGreaterThan(0.1);
  expect(relativeError(alone, beside)).toBeLessThan(1e-3);
});

test('a sampler folds in under the prior and the noise that it learned', async () => {
  const X = lowRank([30, 12], 1, (value, random) => value + 0.3 * random.normal());
  const fitted = await fit('X[i,j] ~ gaussian(W[i,r] H[j,r], weight=learn)', {
    data: { X },
    sizes: { r: 1 },
    method: 'gibbs',
  });
  const row = dense([[2, ...Array(11).fill(NaN)]]);
  const { factors, posterior } = await foldIn(fitted, {
    index: 'i',
    data: { X: row },
    iterations: 4000,
    checkEvery: 1000,
  });
  const [h, noise, prior] = [fitted.factors.H.data[0], fitted.learned!['X.sd'], fitted.learned!['W.sd']];
  const precision = (h / noise) ** 2 + prior ** -2;
  expect(Math.abs(factors.W.data[0] - (2 * h) / noise ** 2 / precision) * Math.sqrt(precision)).toBeLessThan(0.1);
  expect(posterior!.W.sd.data[0] * Math.sqrt(precision)).toBeCloseTo(1, 1);
});

const { train, test: held, users } = simulate({ users: 60, items: 40 });

test.each([200, 12])(
  "after %i sweeps, a recommender's intervals are as wide as a bias is uncertain",
  async (iterations) => {
    const { fitted } = await recommender(train, { rank: 0, implicit: false, iterations });
    const { lower, upper } = credibleIntervals(fitted, 'b');
    // Given the rest, a bias is normal. The uncertainty of the rest widens that a little.
    const sd =
      (train.length / 60 / fitted.learned!['R.sd'] ** 2 + 1 / fitted.record.parameters!['b.covariance'].data[0]) **
      -0.5;
    expect(fitted.drawKind).toBe('block means');
    expect(mean(upper.data.map((value, n) => value - lower.data[n])) / (2 * 1.96 * sd)).toBeCloseTo(1.15, 0.3);
  },
);

test("foldIn of a recommender's fit agrees with its own, with ids that the chain lacked and from a file", async () => {
  const isNew = ({ user }) => user === 'u7';
  const model = await recommender(withSittings(train.filter((row) => !isNew(row))), { users, rank: 3 });
  const [own, asked] = [train, held].map((rows) => rows.filter(isNew).map((row) => ({ ...row, user: 'zed' })));
  const R = polyad.fromRecords(own, { axes: ['user', 'item'], value: 'rating', absent: 'missing' });
  const folded = await foldIn(await reloaded(model), { index: 'user', data: { R } });
  const expected = (await (await model.foldIn(own)).predict(asked)).map(({ rating }) => rating);
  expect(
    rmse(
      expected,
      await folded.predict(
        'R',
        asked.map(({ user, item }) => [user, item]),
      ),
    ),
  ).toBeLessThan(0.2);
});

test('a recommender of version 1 has intervals, and folds in without running off', async () => {
  const fitted = await loadModel(repoPath('test/cases/v1/recommender.npz'));
  const { lower, upper } = credibleIntervals(fitted, 'b');
  expect(Math.min(...upper.data.map((value, n) => value - lower.data[n]))).toBeGreaterThan(0.3);
  const folded = await foldIn(fitted, {
    index: 'user',
    data: { R: dense([[5]], undefined, { labels: [['zed'], ['i1']] }) },
  });
  const wider = await (await polyad.recommenderFrom(fitted)).foldIn([{ user: 'zed', item: 'i1', rating: 5 }]);
  const [[{ rating }], [generic]] = [
    await wider.predict([{ user: 'zed', item: 'i2' }]),
    await folded.predict('R', [['zed', 'i2']]),
  ];
  expect(Math.abs(generic - rating)).toBeLessThan(0.4);
});

test('recommend leaves out what is excluded, and names an option that it does not know', async () => {
  const model = await recommender(train, { iterations: 20 });
  const best = (await model.recommend('u1', { top: 4 })).map(({ item }) => item);
  const rest = await model.recommend('u1', { top: 2, exclude: [best[0], best[2], 'nothing'], diverse: true } as any);
  expect(rest.map(({ item }) => item)).toEqual([best[1], best[3]]);
  expect(model.warnings).toEqual([expect.stringContaining('"diverse"')]);
});

test.each(['mask', 'l2', 'dtype', 'nonNegative', 'sizes', 'patience', 'burnIn', 'exponent', 'checkpointEvery', 'mpi'])(
  'cp names %s, which it does not use',
  async (option) => {
    const { warnings } = await cp(COUNT_CUBE, { rank: 1, [option]: 1 });
    expect(warnings).toEqual([expect.stringContaining(`option "${option}" is not used`)]);
  },
);

test('nonnegative lists axes', () => {
  expect(cp.model(COUNT_CUBE, { rank: 2, nonnegative: [0, 2] }).split('\n')[1]).toBe(
    'A ~ nonnegative(); C ~ nonnegative()',
  );
  expect(cp.model(COUNT_CUBE, { rank: 2, nonnegative: [] })).not.toContain('nonnegative');
});

test('the checkpoints of named models answer their questions', async () => {
  const checkpoints = [];
  const options = {
    rank: 2,
    iterations: 3,
    tolerance: 0,
    checkpointEvery: 2,
    onCheckpoint: (soFar) => void checkpoints.push(soFar),
  };
  await polyad.linkModel(GRAPH, options);
  await polyad.eventModel(EVENTS, { ...options, axes: ['source', 'kind'], time: 'when', bin: 'day' });
  expect(polyad.missingLinks(await reloaded(checkpoints[0]), { top: 3 })).toHaveLength(3);
  expect(polyad.eventRates(await reloaded(checkpoints[1]), EVENTS.slice(0, 1))[0]).toBeGreaterThan(0);
});

const LIKELIHOODS = ['gaussian', 'poisson', 'gamma', 'probit'];
const PRIORS = [
  'nonnegative()',
  'gamma(shape=0.5)',
  'gamma(shape=2)',
  'normal()',
  'dirichlet(over=i)',
  'randomwalk(over=i)',
];

test.each(LIKELIHOODS)('on %s data, every method that a refusal advises serves', async (likelihood) => {
  const X = COUNTS.map((row) => row.map((x) => (likelihood === 'probit' ? x % 2 : 1 + x)));
  for (const prior of PRIORS) {
    const text = `X[i,j] ~ ${likelihood}(W[i,r] H[j,r]); W ~ ${prior}`;
    const plan = (method) => polyad.explain(text, { data: { X }, sizes: { r: 2 }, method }).catch((error) => error);
    for (const method of ['auto', 'mu', 'als', 'vb']) {
      const found = await plan(method);
      const advised =
        found instanceof Error
          ? (/; use method (.*)/.exec(found.message)?.[1].match(/\w+(?=')/g) ?? [])
          : [found.method];
      if (found instanceof Error) expect(advised, text).not.toContain(method);
      for (const other of advised) expect(await plan(other), `${text} by ${other}`).not.toBeInstanceOf(Error);
    }
  }
});

test("a result's method can be given back, to fit or to resume", async () => {
  const text = 'X[i,j] ~ poisson(W[i,r] H[j,r]); Y[i,k] ~ gaussian(W[i,r] V[k,r])';
  for (const [model, data] of [
    [text, { X: COUNTS, Y: REALS.map((row) => row.map((x) => -x)) }],
    [`${MATRIX}; W ~ nonnegative()`, { X: REALS }],
  ] as const) {
    const options = { data, sizes: { r: 2 }, iterations: 4, tolerance: 0 };
    const first = await fit(model, options);
    const method = first.method as any;
    expect((await fit(model, { ...options, method })).method).toBe(method);
    expect((await fit(model, { ...options, method, resume: first, iterations: 6 })).history.slice(0, 4)).toEqual(
      first.history,
    );
  }
});

test('select and fit reach the same loss from the same restarts', async () => {
  const options = { data: { X: REALS }, restarts: 3, iterations: 5, seed: 4 };
  const { fitted, best } = await polyad.select(MATRIX, { ...options, sizes: { r: [2] } });
  expect(fitted.history).toEqual((await fit(MATRIX, { ...options, sizes: { r: 2 } })).history);
  expect(new Set(best.scores).size).toBe(3);
});

test("a sampler's held-out loss is that of its averaged prediction", async () => {
  const { train: X, test: cells } = polyad.holdOut(lowRank([12, 10], 2), 0.2);
  const { fitted, best } = await polyad.select(MATRIX, {
    data: { X },
    validation: { X: cells },
    sizes: { r: 2 },
    method: 'gibbs',
    restarts: 1,
  });
  const [truth, estimate] = [polyad.toDense(cells), await fitted.reconstruct('X')];
  const loss = Array.from(truth.data).reduce((total, x, n) => total + ((x - estimate.data[n]) ** 2 / 2 || 0), 0);
  expect(best.score / loss).toBeCloseTo(1, 4);
});

test('a fit says when it ends at its limit, and when nonnegative factors meet negative data', async () => {
  expect((await cp(COUNT_CUBE, { rank: 2, iterations: 2 })).warnings).toEqual([
    expect.stringMatching(/not converged after 2 sweeps/),
  ]);
  const { warnings } = await polyad.nmf(
    COUNTS.map((row) => row.map((x) => -1 - x)),
    { rank: 2 },
  );
  expect(warnings).toEqual([expect.stringMatching(/X is negative on average/)]);
});

test('the warm-up of vb shows its progress, and can be stopped and resumed', async () => {
  const [controller, seen] = [new AbortController(), []];
  const onProgress = ({ warmUp }) => seen.push(warmUp) === 2 && controller.abort();
  const stopped = await polyad.bayesianCp(COUNT_CUBE, { rank: 2, signal: controller.signal, onProgress });
  expect(seen.slice(0, 2)).toEqual([10, 20].map((iteration) => ({ iteration, iterations: 50 })));
  expect(stopped).toMatchObject({ aborted: true, iterations: 0 });
  const resumed = await polyad.bayesianCp(COUNT_CUBE, { rank: 2, resume: await reloaded(stopped) });
  expect(resumed.history).toEqual((await polyad.bayesianCp(COUNT_CUBE, { rank: 2 })).history);
});
