import { expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { blockmodel } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { graphonShares } from '../../support/graphon.js';
import { dot, rms, sumOf } from '../../support/pairings.js';

const [NODES, SHARPNESS, CUTS] = [80, 15, [0, 0.3, 0.7, 1]];
const BLOCKS = [
  [0.9, 0.1, 0.3],
  [0.1, 0.2, 0.8],
  [0.3, 0.8, 0.05],
];
const ON_CPU = { backend: 'cpu', threads: 1 } as const;

const rowsOf = ({ data, shape: [rows, width] }) =>
  Array.from({ length: rows }, (_, row) => Array.from<number>(data.slice(row * width, (row + 1) * width)));
const chanceOf = (head, blocks, tail) =>
  dot(
    head,
    blocks.map((row) => dot(row, tail)),
  );

test.each([false, true])(
  'a graphon recovers its own chances better than a blockmodel or the degrees (undirected: %s)',
  async (undirected) => {
    const random = new Random(1);
    const positions = Array.from({ length: NODES }, () => random.uniform());
    const shares = positions.map((position) => graphonShares(position, CUTS, SHARPNESS));
    const pairs = shares.flatMap((_, i) => shares.flatMap((_, j) => (i === j ? [] : [[i, j]])));
    const chances = pairs.map(([i, j]) => chanceOf(shares[i], BLOCKS, shares[j]));
    const graph = shares.map(() => shares.map(() => 0));
    pairs.forEach(([i, j], n) => {
      // A tenth of the pairs are missing. As zeros they would lower every chance.
      const drawn = random.uniform() < 0.1 ? NaN : Number(random.uniform() < chances[n]);
      graph[i][j] = undirected && j < i ? graph[j][i] : drawn;
    });
    const errorOf = (found) => rms(chances.map((chance, n) => chance - found[n]));

    const model = await graphModel(graph, { model: 'graphon', rank: 3, iterations: 600, undirected, ...ON_CPU });
    const blocks = await blockmodel(graph, { blocks: 3, iterations: 100, undirected, ...ON_CPU });
    const [sent, chancesBetween, received] = [
      blocks.memberships,
      blocks.linkProbabilities,
      blocks.receiverMemberships,
    ].map(rowsOf);
    const rates = graph.map((row) => sumOf(row.filter(Boolean)) / row.filter((link) => link >= 0).length);
    const scores = await model.scores(pairs, ON_CPU);
    expect(errorOf(scores)).toBeLessThan(
      0.95 * errorOf(pairs.map(([i, j]) => chanceOf(sent[i], chancesBetween, received[j]))),
    );
    expect(errorOf(scores)).toBeLessThan(
      0.5 * errorOf(pairs.map(([i, j]) => (rates[i] * rates[j] * NODES) / sumOf(rates))),
    );
    expect(sumOf(scores) / sumOf(chances)).toBeCloseTo(1, 1);

    // The line has no direction.
    const found = model.details.positions as number[];
    const misses = [found, found.map((u) => 1 - u)].map((line) => rms(line.map((u, i) => u - positions[i])));
    expect(Math.min(...misses)).toBeLessThan(0.1);
    expect(model.details.cuts).toHaveLength(2);
    expect(Math.abs(Math.log((model.details.smoothness as number) * SHARPNESS))).toBeLessThan(0.5);
  },
);
