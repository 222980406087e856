import { formatModel } from '../../src/factorization/language/format.js';
import { toSparse } from '../../src/tensor/convert.js';
import { dense } from '../../src/tensor/dense.js';
import { Random } from '../../src/math/random.js';
import { cellCount } from '../../src/tensor/shape.js';

export const ALL_LIKELIHOODS = [
  { name: 'gaussian', power: 0 },
  { name: 'poisson', power: 1 },
  { name: 'poisson', power: 1 },
  { name: 'bernoulli', power: 1 },
  { name: 'gamma', power: 2 },
  ...[0.5, 1.3, 2.5, -0.5].map((power) => ({ name: 'tweedie', power })),
];

/** A model of random index structure, with sums of terms and coupled, tied and known operands, and data for it. */
export function randomProblem(seed: number, likelihoods = ALL_LIKELIHOODS) {
  const random = new Random(seed, 'problem');
  const pick = (items) => items[random.integer(items.length)];
  const chance = (p) => random.uniform() < p;
  const shuffled = (items) =>
    items
      .map((item) => [random.uniform(), item])
      .sort((a, b) => a[0] - b[0])
      .map(([, item]) => item);
  const [i, r] = [pick([2, 5, 9]), pick([1, 2, 3, 5])];
  const sizes = { i, j: pick([i, i, 7]), k: pick([1, 3, 6]), p: r, q: pick([r, r, 4]), s: pick([1, 2]) };
  const shapeOf = (indices) => indices.map((index) => sizes[index]);
  const tensor = (indices, draw) =>
    dense(Float32Array.from({ length: cellCount(shapeOf(indices)) }, draw), shapeOf(indices));
  const positive = () => 0.3 + random.uniform();
  const data = {};
  const init = {};
  const operands: any[] = [];

  const operandOver = (indices, mustLearn) => {
    const twin = operands.find((other) => String(shapeOf(other.indices)) === String(shapeOf(indices)));
    if (twin && !mustLearn && chance(0.5)) return { name: twin.name, indices };
    const name = `F${operands.length}`;
    if (mustLearn || !indices.length || chance(0.75)) init[name] = tensor(indices, positive);
    else data[name] = chance(0.5) ? tensor(indices, positive) : toSparse(tensor(indices, positive), 'zero');
    operands.push({ name, indices });
    return { name, indices };
  };

  const observations = ['X', 'Y'].slice(0, pick([1, 1, 2])).map((name) => {
    const indices = shuffled(['i', 'j', 'k']).slice(0, pick([1, 2, 2, 3, 3]));
    const products = Array.from({ length: pick([1, 1, 2]) }, () => {
      const pool = [...indices, ...shuffled(['p', 'q', 's']).slice(0, pick([0, 1, 2, 3]))];
      const axes = () => shuffled(pool).slice(0, pick([0, 1, 2, 2, 2, 3]));
      return Array.from({ length: pick([1, 2, 3, 4]) }, () => operandOver(axes(), !operands.length));
    });
    const [kind, weight] = [pick(likelihoods), pick([1, 0.5])];
    const likelihood = { ...kind, weight, options: { ...(kind.name === 'tweedie' && { power: kind.power }), weight } };
    const value = likelihood.name === 'bernoulli' ? () => 1 : () => 3 * positive();
    const zeros = likelihood.power < 2 ? pick([0.2, 0.88]) : 0;
    const missing = zeros > 0.5 ? pick([0, 0.05]) : pick([0, 0.2, 0.85]);
    const cells = tensor(indices, (_, n) => (n && chance(missing) ? NaN : n && chance(zeros) ? 0 : value()));
    data[name] = chance(0.3) ? cells : toSparse(cells, zeros > 0.5 ? 'zero' : 'missing');
    return { name, indices, optional: [], products, likelihood };
  });
  return { text: formatModel({ observations, priors: [] } as any), observations, sizes, data, init };
}
