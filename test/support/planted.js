/** Data drawn from known models, for the tests and for bench/accuracy. `random` is a `Random`. */

const tensor = (data, shape) => ({
  data,
  shape,
  stride: shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1)),
  offset: 0,
});
const range = (count) => [...Array(count).keys()];
const table = (rows, columns, draw) => range(rows).map(() => range(columns).map(draw));
const total = (count, term) => range(count).reduce((sum, n) => sum + term(n), 0);

/** A number from 0 to 99 for a cell's row-major position, by which cells are hidden. */
export const mix = (n) => ((((n * n) % 1000003) * 48271) % 1000003) % 100;

export function cube(size, valueAt) {
  const cell = (_, n) => valueAt(Math.floor(n / size ** 2), Math.floor(n / size) % size, n % size);
  return tensor(Float64Array.from({ length: size ** 3 }, cell), [size, size, size]);
}

export const hide = (X, percent) => ({ ...X, data: X.data.map((x, n) => (mix(n) < percent ? NaN : x)) });

/** Poisson counts around `floor` plus `scale` times a CP tensor with gamma entries. */
export function plantedCp(random, size, rank, { shape = 1, scale = 1, floor = 0 } = {}) {
  const [A, B, C] = range(3).map(() => table(size, rank, () => random.gamma(shape)));
  return cube(size, (i, j, k) => random.poisson(floor + scale * total(rank, (r) => A[i][r] * B[j][r] * C[k][r])));
}

export function plantedTucker(random, size, [P, Q, S]) {
  const [A, B, C] = [P, Q, S].map((rank) => table(size, rank, () => random.gamma(1)));
  const G = range(P).map(() => table(Q, S, () => random.gamma(1)));
  const GC = C.map((row) => G.map((slice) => slice.map((fibre) => total(S, (s) => fibre[s] * row[s]))));
  return cube(size, (i, j, k) => random.poisson(total(P, (p) => A[i][p] * total(Q, (q) => B[j][q] * GC[k][p][q]))));
}

/** Node i is in block i mod `blocks`. */
export function plantedGraph(random, nodes, blocks, inside = 0.9, between = 0.01) {
  const chance = (n) => (Math.floor(n / nodes) % blocks === (n % nodes) % blocks ? inside : between);
  return tensor(
    Float64Array.from(range(nodes * nodes), (n) => Number(random.uniform() < chance(n))),
    [nodes, nodes],
  );
}

export function plantedCorpus(random, { documents, length, words, topics: count, alpha, eta }) {
  const dirichlet = (size, parameter) => {
    const draws = range(size).map(() => random.gamma(parameter));
    const sum = total(size, (n) => draws[n]);
    return draws.map((draw) => draw / sum);
  };
  const pick = (shares) => {
    let left = random.uniform();
    return Math.max(
      0,
      shares.findIndex((share) => (left -= share) <= 0),
    );
  };
  const topics = range(count).map(() => dirichlet(words, eta));
  const rows = range(documents).map(() => {
    const [mixture, counts] = [dirichlet(count, alpha), Array(words).fill(0)];
    for (let n = 0; n < length; n++) counts[pick(topics[pick(mixture)])]++;
    return counts;
  });
  return { rows, topics };
}

/** The mean total-variation distance of row-major topics from the planted ones, paired by `bestMatching`. */
export function topicDistance(found, topics, bestMatching) {
  const [count, words] = [topics.length, topics[0].length];
  const distance = (k, l) => total(words, (v) => Math.abs(topics[k][v] - found[l * words + v])) / 2;
  const pairing = bestMatching(
    range(count * count).map((n) => -distance(Math.floor(n / count), n % count)),
    count,
  );
  return total(count, (k) => distance(k, pairing[k])) / count;
}
