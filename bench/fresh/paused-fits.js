// The fits whose pauses are timed. Each is given the library, makes its data, and gives the constructor's call and the fit's.
import { Random, syntheticCounts, syntheticDense } from '../data.js';

const namesOf = (shape) => shape.map((size, axis) => Array.from({ length: size }, (_, n) => `${'uvw'[axis]}${n}`));
const sized = (shape, scale) => shape.map((size) => Math.ceil(size * scale ** (1 / shape.length)));
const countsAt = (shape, scale) => syntheticCounts(sized(shape, scale), Math.round(4e6 * scale));

const ofEntries =
  (shape, { absent = 'zero', isLabelled, isPlain }, own) =>
  ({ sparse, cp }, scale) => {
    const made = countsAt(shape, scale);
    const input = { ...made, coords: [...made.coords], absent, ...(isLabelled && { labels: namesOf(made.shape) }) };
    if (isPlain) return [undefined, (_, options) => cp(input, { rank: 16, ...own, ...options })];
    return [() => sparse(input), (X, options) => cp(X, { rank: 16, ...own, ...options })];
  };

const ofCells =
  (shape, { isLabelled, change }, own) =>
  ({ dense, cp }, scale) => {
    const made = syntheticDense(sized(shape, scale));
    const random = new Random('cells');
    const data = change ? made.data.map((x) => change(x, random.uniform())) : made.data;
    const input = { ...made, data, ...(isLabelled && { labels: namesOf(made.shape) }) };
    return [() => dense(input), (X, options) => cp(X, { rank: 16, ...own, ...options })];
  };

const ofRatings =
  (own) =>
  ({ recommender }, scale) => {
    const { coords, values } = countsAt([40_000, 10_000], scale);
    const records = Array.from(values, (value, n) => ({
      user: coords[0][n],
      item: coords[1][n],
      rating: Math.min(5, value),
      ...(own.time && { time: 1.6e9 + 25 * n }),
    }));
    return [undefined, (_, options) => recommender(records, { ...own.options, ...options })];
  };

const [TENSOR, MATRIX, CUBE] = [
  [20_000, 5000, 400],
  [200_000, 50_000],
  [160, 160, 160],
];
const POISSON = { loss: 'poisson' };

export const FITS = {
  'sparse-poisson': ['Sparse Poisson CP', ofEntries(TENSOR, {}, POISSON)],
  'sparse-gaussian': ['Sparse Gaussian CP', ofEntries(TENSOR, {}, {})],
  'labelled-poisson': ['Sparse labelled Poisson matrix', ofEntries(MATRIX, { isLabelled: true }, POISSON)],
  'labelled-missing': [
    'Sparse labelled Gaussian matrix, absent cells missing',
    ofEntries(MATRIX, { isLabelled: true, absent: 'missing' }, {}),
  ],
  unchecked: ['Sparse Poisson CP, of arrays that `sparse` has not seen', ofEntries(TENSOR, { isPlain: true }, POISSON)],
  validated: [
    'Sparse Gaussian CP, with a tenth held out',
    ofEntries(TENSOR, { absent: 'missing' }, { validation: 0.1 }),
  ],
  'dense-poisson': ['Dense Poisson CP', ofCells(CUBE, {}, POISSON)],
  'dense-gaussian': ['Dense Gaussian CP', ofCells(CUBE, {}, {})],
  'dense-labelled': ['Dense labelled Gaussian matrix', ofCells([2000, 2000], { isLabelled: true }, {})],
  'dense-missing': ['Dense Gaussian CP, a tenth missing', ofCells(CUBE, { change: (x, u) => (u < 0.1 ? NaN : x) }, {})],
  'dense-zeros': ['Dense Poisson CP, mostly zeros', ofCells(CUBE, { change: (x, u) => (u < 0.95 ? 0 : x) }, POISSON)],
  ratings: ['Recommender, 20 sweeps', ofRatings({ options: { iterations: 20 } })],
  'timed-ratings': ['Recommender with times, 20 sweeps', ofRatings({ time: true, options: { iterations: 20 } })],
};
