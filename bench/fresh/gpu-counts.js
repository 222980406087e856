// What crosses between the host and the GPU in a sweep, with a loss every 20 sweeps.
import * as polyad from '../../dist/index.js';
import { countDuring, counters } from '../../dist/kernels/webgpu/counters.js';
import { cpOf, nmfOf, TUCKER } from '../cases.js';
import { Random, syntheticCounts, syntheticDense } from '../data.js';

const CHECK_EVERY = 20;
const random = new Random(1);
const list = (length, item) => Array.from({ length }, (_, n) => item(n));

const EVENTS = syntheticCounts([40, 30, 10], 500);
const [MATRIX, CUBE] = [syntheticDense([30, 20]), syntheticDense([10, 10, 10])];
const RATINGS = list(300, () => ({
  user: `u${random.integer(30)}`,
  item: `i${random.integer(20)}`,
  rating: 1 + random.integer(5),
}));
const LINKS = list(3, () => list(16, (i) => list(16, (j) => Number(random.uniform() < (i % 2 === j % 2 ? 0.6 : 0.1)))));

const fitOf =
  (model, method, X, sizes = { r: 8 }) =>
  (options) =>
    polyad.fit(model, { data: { X }, sizes, method, ...options });

// A sampler with no burn-in keeps every draw.
const CASES = {
  'sparse Poisson CP, mu': fitOf(cpOf('poisson'), 'mu', EVENTS),
  'dense KL NMF, mu': fitOf(nmfOf('poisson'), 'mu', MATRIX),
  'dense Tucker, mu': fitOf(TUCKER, 'mu', CUBE, { p: 4, q: 4, s: 4 }),
  'sparse Gaussian CP, als': fitOf(cpOf('gaussian'), 'als', EVENTS),
  'sparse Poisson CP, vb': (options) => fitOf(cpOf('poisson'), 'vb', EVENTS)({ ...options, burnIn: 0 }),
  lda: (options) => polyad.lda(syntheticCounts([30, 200], 300), { topics: 5, burnIn: 0, ...options }),
  'dense Gaussian cp, auto': (options) => polyad.cp(CUBE, { rank: 4, start: 'random', ...options }),
  'dense Gaussian matrix, gibbs': (options) => fitOf(nmfOf('gaussian'), 'gibbs', MATRIX)({ ...options, burnIn: 0 }),
  'sparse Poisson CP, gibbs': (options) => fitOf(cpOf('poisson'), 'gibbs', EVENTS)({ ...options, burnIn: 0 }),
  tuckerGP: (options) =>
    polyad.tuckerGP(RATINGS, {
      target: 'rating',
      modes: ['user', 'item'],
      features: 'identity',
      rank: 4,
      burnIn: 0,
      ...options,
    }),
  recommender: (options) => polyad.recommender(RATINGS, { burnIn: 0, ...options }),
  randomwalk: fitOf('X[i,t] ~ gaussian(W[i,r] H[t,r]); H ~ randomwalk(over=t)', 'kalman', MATRIX, { r: 3 }),
};

const OPTIONS = { backend: 'webgpu', tolerance: 0, checkEvery: CHECK_EVERY };
const results = {};

/** From the counts up to one loss, and those up to the next. */
function report(name, [before, after]) {
  const perSweep = (counter) => [counter, (after[counter] - before[counter]) / CHECK_EVERY];
  results[`A sweep of ${name}`] = Object.fromEntries(Object.keys(counters).map(perSweep));
}

for (const [name, run] of Object.entries(CASES)) {
  const marks = [];
  await run({
    ...OPTIONS,
    iterations: 2 * CHECK_EVERY,
    onProgress: ({ warmUp }) => warmUp || marks.push({ ...counters }),
  });
  report(name, marks);
}

// It reports no losses, so two fits are compared. The first of the three compiles for both.
const drift = (iterations) =>
  countDuring(() => polyad.driftingMemberships(LINKS, { ...OPTIONS, roles: 2, clusters: 2, iterations }));
await drift(1);
report('driftingMemberships', [await drift(1), await drift(1 + CHECK_EVERY)]);

const system = {
  transition: [[1]],
  processNoise: [[0.1]],
  observation: [[1]],
  observationNoise: [[1]],
  initialMean: [0],
  initialCovariance: [[100]],
};
const readings = list(1000, () => random.normal());
const smooth = () => countDuring(() => polyad.kalmanSmooth(system, readings, { backend: 'webgpu' }));
await smooth();
results['A call of kalmanSmooth, 1,000 steps'] = await smooth();
console.log(JSON.stringify(results));
