import { expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { auc } from '../../../src/math/metrics.js';
import { Random } from '../../../src/math/random.js';

const [NODES, COMMUNITIES] = [120, 4];

test('a belief network finds the communities of a sparse graph, and ranks pairs by them', async () => {
  const random = new Random(1);
  const isInside = ([i, j]: number[]) => Number(i % COMMUNITIES === j % COMMUNITIES);
  const graph = Array.from({ length: NODES }, () => Array(NODES).fill(0));
  const pairs = graph.flatMap((_, i) => graph.slice(0, i).map((_, j) => [i, j]));
  for (const [i, j] of pairs) graph[i][j] = Number(random.uniform() < (isInside([i, j]) ? 0.2 : 0.005));
  const options = { undirected: true, rank: 6, iterations: 300, backend: 'cpu', threads: 1 } as const;
  const model = await graphModel(graph, { model: 'dirbn', ...options });

  const absent = pairs.filter(([i, j]) => !graph[i][j]);
  expect(auc(absent.map(isInside), await model.scores(absent))).toBeGreaterThan(0.95);
  const row = (node: number) => model.memberships.data.slice(6 * node, 6 * node + 6);
  const overlaps = pairs.map(([i, j]) => Array.from(row(i)).reduce((sum, share, k) => sum + share * row(j)[k], 0));
  expect(auc(pairs.map(isInside), overlaps)).toBeGreaterThan(0.9);
  const [forth, back] = await model.scores([
    [3, 7],
    [7, 3],
  ]);
  expect(forth).toBe(back);
});

test('nodes with no link are scored alike, unless a pair of theirs is missing', async () => {
  const graph = Array.from({ length: 6 }, () => Array(6).fill(0));
  [graph[0][1], graph[1][2], graph[5][0]] = [1, 1, NaN];
  const model = await graphModel(graph, { model: 'dirbn', rank: 2, iterations: 20 });
  const [first, second, third] = await model.scores([3, 4, 5].map((node) => [node, 1]));
  expect(first).toBe(second);
  expect(third).not.toBe(first);
});
