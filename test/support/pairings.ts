/** Planted data for a pairing of priors, likelihoods and a method, and what every pairing must do with it. */
import { expect, test } from 'vitest';
import { credibleIntervals, dense, fit, foldIn } from '../../src/index.js';
import { Random } from '../../src/math/random.js';
import { dealt, isLong, isThorough, LONG } from './long.js';
import { expectNoRise } from './low-rank.js';
import { tensorOf } from './planted-series.js';

export const sumOf = (values) => Array.from<number>(values).reduce((a, b) => a + b, 0);
export const rms = (values) => Math.sqrt(sumOf(Array.from<number, number>(values, (x) => x * x)) / values.length);
export const mapped = ({ data, shape }, change) => dense(Float64Array.from(data, change), shape);

/** The root mean square of the errors, as a share of the truth's. */
export const errorOf = (found, truth) => rms(truth.data.map((x, at) => x - found.data[at])) / rms(truth.data);

/** Factors as lists of rows, and noise that leaves a fifth of the cells missing. */
export function planter(seed: number) {
  const random = new Random(seed, 'pairings');
  const rows = (count, rank, draw) => Array.from({ length: count }, () => Array.from({ length: rank }, draw));
  const observe = (truth, draw) => mapped(truth, (y) => (random.uniform() < 0.2 ? NaN : draw(y)));
  return {
    signed: (count, rank) => rows(count, rank, () => random.normal()),
    positive: (count, rank, scale = 1) => rows(count, rank, () => scale * random.gamma(1)),
    shares: (count, size) => rows(count, size, () => random.gamma(0.5)).map((row) => row.map((x) => x / sumOf(row))),
    walk(count, rank, sd) {
      let state = Array.from({ length: rank }, () => 3 * sd * random.normal());
      return Array.from({ length: count }, () => (state = state.map((x) => x + sd * random.normal())));
    },
    gaussian: (truth, sd) => observe(truth, (y) => y + sd * random.normal()),
    poisson: (truth) => observe(truth, (y) => random.poisson(y)),
    probit: (truth) => observe(truth, (y) => Number(y + random.normal() > 0)),
  };
}

export const transposed = (rows) => rows[0].map((_, k) => rows.map((row) => row[k]));

export const cpOf = (...factors) =>
  tensorOf(
    factors.map(({ length }) => length),
    (...cell) => sumOf(factors[0][0].map((_, r) => factors.reduce((y, rows, axis) => y * rows[cell[axis]][r], 1))),
  );

const firstRows = ({ data, shape: [, ...rest] }, count) =>
  dense(data.slice(0, count * rest.reduce((a, b) => a * b)), [count, ...rest]);

/**
 * `plant` gives `data`, the `truth` of X, which has the first index i and the factor A, and perhaps the `noise` sds by
 * observation. The estimate, through `link`, must be `within` this share of the truth.
 */
export function testPairing(
  title,
  { text, sizes = { r: 2 }, method, plant, within, link = (y) => y, isSlow = false, on = ['cpu', 'webgpu'] },
) {
  const estimateOf = async (fitted) => mapped(await fitted.reconstruct('X'), link);
  // Under `npm run test:long` a pairing runs on webgpu, and a slow one on cpu too.
  const backends = dealt(on, (backend) => isSlow || backend === 'webgpu');

  test.each(backends)(`${title} finds planted data, and agrees with the reference on %s`, LONG, async (backend) => {
    const { data, truth: planted, noise = {} } = plant(planter(backend === 'cpu' ? 1 : 2));
    const truth = mapped(planted, link);
    // A whole fit is slow on a software adapter, so as a rule it only goes on from one.
    const runsWhole = backend === 'cpu' || isThorough;
    const options = {
      data,
      sizes,
      method,
      backend: runsWhole ? backend : 'cpu',
      draws: 25,
      checkEvery: method === 'gibbs' ? 200 : 2,
    };
    const checkpoints = [];
    const onCheckpoint = (each) => void checkpoints.push(each);
    const fitted = await fit(text, { ...options, onCheckpoint, checkpointEvery: method === 'gibbs' ? 190 : 3 });
    expect(errorOf(await estimateOf(fitted), truth)).toBeLessThan(within);
    for (const [name, sd] of Object.entries(noise))
      expect(Math.abs(Math.log(fitted.learned[`${name}.sd`] / sd))).toBeLessThan(0.2);
    if (!fitted.draws) expectNoRise(fitted.history, 2e-5);

    const resumed = await fit(text, { ...options, resume: checkpoints.at(-1) });
    for (const part of ['factors', 'draws', 'posterior', 'learned']) expect(resumed[part]).toEqual(fitted[part]);

    // All back ends have the same random numbers, so even chains stay together for a few sweeps.
    const onward = { ...options, init: fitted.factors, iterations: 2 };
    const [own, exact] = [
      await fit(text, { ...onward, backend }),
      await fit(text, { ...onward, backend: 'reference' }),
    ];
    expect(errorOf(await estimateOf(own), await estimateOf(exact))).toBeLessThan(within / 10);
    if (backend !== 'cpu') return;

    const rows = Object.fromEntries(Object.entries(data).map(([name, each]) => [name, firstRows(each, 12)]));
    const folded = await foldIn(fitted, { index: 'i', data: rows, iterations: 20 });
    expect(errorOf(await estimateOf(folded), firstRows(truth, 12))).toBeLessThan(1.5 * within);

    if (!fitted.draws && !fitted.posterior) return;
    const { lower, upper } = credibleIntervals(fitted, 'A');
    const held = fitted.factors.A.data.filter((z, at) => lower.data[at] < z && z < upper.data[at]);
    expect(held.length / lower.data.length).toBeGreaterThan(0.8);
  });
}

/** The means, and then the mean squares, of the points that `pointAt` gives for a grid over the unit square, with their log weights. */
export function byQuadrature(pointAt: (u: number, v: number) => [point: number[], logWeight: number], points = 80) {
  const steps = Array.from({ length: points }, (_, n) => (n + 0.5) / points);
  const grid = steps.flatMap((u) => steps.map((v) => pointAt(u, v)));
  const top = grid.reduce((most, [, log]) => Math.max(most, log), -Infinity);
  const total = (of) => sumOf(grid.map(([point, log]) => of(point) * Math.exp(log - top)));
  return [1, 2].flatMap((power) => grid[0][0].map((_, k) => total((point) => point[k] ** power) / total(() => 1)));
}

/** Rows of data that are all alike have one posterior, and so are that many chains. */
export const CHAINS = 400;
export const repeated = (row) => tensorOf([CHAINS, row.length], (_, j) => row[j]);

/** The rows of A must have these means and mean squares, to within a few standard errors. */
export async function expectMoments(text, options, expected) {
  const chain = { method: 'gibbs', iterations: 60, burnIn: 20, checkEvery: 60 };
  const { draws } = await fit(text, { ...chain, ...options });
  const width = expected.length / 2;
  expected.forEach((value, n) => {
    const at = (draw, row) => draw.A.data[row * width + (n % width)] ** (n < width ? 1 : 2);
    const errors = Array.from(
      { length: CHAINS },
      (_, row) => sumOf(draws.map((draw) => at(draw, row))) / draws.length - value,
    );
    const standardError = rms(errors) / Math.sqrt(CHAINS);
    expect(Math.abs(sumOf(errors) / CHAINS), `moment ${n}`).toBeLessThan(4 * standardError);
    expect(standardError).toBeLessThan(0.03 * Math.max(...expected));
  });
}

export const dot = (a, b) => sumOf(a.map((x, k) => x * b[k]));
export const logGaussian = (X, K, z, weight) => sumOf(X.map((x, j) => (-weight / 2) * (x - dot(K[j], z)) ** 2));
export const logPoisson = (X, K, z) => sumOf(X.map((x, j) => x * Math.log(dot(K[j], z)) - dot(K[j], z)));
export const matrixOf = (rows) => dense(rows.flat(), [rows.length, rows[0].length]);

/** Φ, by Simpson's rule over the nearer tail. */
export function normalCdf(x: number): number {
  if (x > 0) return 1 - normalCdf(-x);
  const step = 9 / (1 - x / 4) / 600;
  let total = 0;
  for (let n = 0; n <= 600; n++) total += (n % 600 ? 2 + 2 * (n % 2) : 1) * Math.exp(-((x - n * step) ** 2) / 2);
  return (total * step) / 3 / Math.sqrt(2 * Math.PI);
}

/** `cpu` under `npm test`, and `webgpu` under `npm run test:long`. */
export const BACKEND = isLong ? 'webgpu' : 'cpu';
