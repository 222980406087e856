// How often select recommends the planted rank. Usage: node bench/accuracy/recommend-rank.js [draws]
import { cp } from 'polyad';
import { Random } from '../../dist/math/random.js';
import { cellCount, unravel } from '../../dist/tensor/shape.js';

const normal = (random) => random.normal();
const positive = (random) => random.gamma(1);
const noisy = (share) => (x, size, random) => x + share * size * random.normal();
const counts = (x, _, random) => random.poisson(3 * x);
const CUBE = [18, 16, 14];

/** A title, a shape, the draw of a factor's entry, that of a cell given its mean and the means' size, and options. */
const CASES = [
  ['No noise', CUBE, normal, noisy(0)],
  ['Noise of 10%', CUBE, normal, noisy(0.1)],
  ['Noise of 100%', CUBE, normal, noisy(1)],
  ['Half of the cells missing', CUBE, normal, (...cell) => (cell[2].uniform() < 0.5 ? NaN : noisy(0.1)(...cell))],
  ['Factors that are 70% zeros', CUBE, (random) => (random.uniform() < 0.7 ? 0 : 1 + random.uniform()), noisy(0.05)],
  ['Four axes, uniform factors', [9, 8, 7, 6], (random) => random.uniform(), noisy(0.03)],
  ['A matrix', [40, 30], normal, noisy(0.2)],
  ['A nonnegative matrix', [40, 30], positive, noisy(0.05), { nonnegative: true }],
  ['Noise of 20% of each cell', CUBE, positive, (x, _, random) => x * (1 + 0.2 * random.normal())],
  ['1% outliers', CUBE, normal, (...cell) => noisy(cell[2].uniform() < 0.01 ? 5 : 0.05)(...cell)],
  ['Gamma data', CUBE, positive, (x, _, random) => (x * random.gamma(25)) / 25, { loss: 'gamma' }],
  ['Poisson counts', CUBE, positive, counts, { loss: 'poisson' }],
  [
    'Overdispersed counts',
    CUBE,
    positive,
    (x, _, random) => counts((x * random.gamma(5)) / 5, _, random),
    { loss: 'poisson' },
  ],
];

function planted(random, shape, rank, entry, cell) {
  const parts = Array.from({ length: rank }, () => shape.map((length) => Array.from({ length }, () => entry(random))));
  const meanAt = (at) => parts.reduce((sum, columns) => sum + at.reduce((y, i, axis) => y * columns[axis][i], 1), 0);
  const means = Float64Array.from({ length: cellCount(shape) }, (_, at) => meanAt(unravel(at, shape)));
  const size = Math.sqrt(means.reduce((sum, x) => sum + x * x, 0) / means.length);
  return { data: means.map((x) => cell(x, size, random)), shape };
}

const draws = Number(process.argv[2] ?? 8);
for (const [title, shape, entry, cell, options] of CASES) {
  const [byScore, byAdvice] = [[], []];
  for (let draw = 0; draw < draws; draw++) {
    const rank = 2 + (draw % 4);
    const X = planted(new Random(title, draw), shape, rank, entry, cell);
    const among = { rank: [rank - 1, rank, rank + 1, rank + 2] };
    const { candidates, recommended } = await cp.select(X, { among, threads: 1, ...options });
    byScore.push(candidates.toSorted((a, b) => a.score - b.score)[0].sizes.r - rank);
    byAdvice.push(recommended.sizes.r - rank);
  }
  const [lowest, advised] = [byScore, byAdvice].map((errors) => errors.filter((error) => !error).length);
  console.log(`${title}: lowest score right in ${lowest} of ${draws}, recommended in ${advised} (off by ${byAdvice})`);
}
