import fc from 'fast-check';
import { expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { auc } from '../../../src/math/metrics.js';
import { Adjacency } from '../../../src/models/graphs/adjacency.js';
import { diffused } from '../../../src/models/graphs/auto/diffusion.js';
import { dense } from '../../../src/tensor/dense.js';
import { LONG, propertyRuns } from '../../support/long.js';
import { circles, graphOf, nameOf, plantedLinks } from '../../support/networks.js';

const pairsOf = (links) => ({
  heads: Uint32Array.from(links, ([a]) => a),
  tails: Uint32Array.from(links, ([, b]) => b),
});

test('an adjacency lists each neighbour once, in order', LONG, () => {
  const node = fc.nat(6);
  fc.assert(
    fc.property(fc.array(fc.tuple(node, node)), (links) => {
      const adjacency = new Adjacency(7, pairsOf(links));
      for (let a = 0; a < 8; a++) {
        const wanted = [...new Set(links.filter(([head]) => head === a).map(([, tail]) => tail))].sort();
        expect([...adjacency.of(a)]).toEqual(wanted);
        expect([0, 1, 2, 3, 4, 5, 6].filter((b) => adjacency.has(a, b))).toEqual(wanted);
      }
    }),
    propertyRuns(100),
  );
});

test.each(['reference', 'cpu', 'webgpu'])('rows spread by a lazy walk, less its limit, on %s', async (backend) => {
  const path = new Adjacency(
    4,
    pairsOf([
      [0, 1],
      [1, 0],
      [1, 2],
      [2, 1],
    ]),
  );
  // On a path of three, the walk keeps half of (1, 0, −1) at each step and none of (1, −√2, 1). The lone node has no partner.
  const rows = dense([
    [1, 1],
    [0, -Math.SQRT2],
    [-1, 1],
    [3, 4],
  ]);
  const [{ data }] = await diffused(path, rows, [2], { backend });
  [
    [0, 1],
    [1, 0],
    [4, -1],
    [5, 0],
    [6, 0.6],
    [7, 0.8],
  ].forEach(([at, value]) => expect(data[at]).toBeCloseTo(value, 4));
});

test('links between two kinds of node are found, though no linked pair has a common neighbour', async () => {
  const { graph, pairs, linked } = plantedLinks('sides', 120, (a, b) => (a % 2 !== b % 2 && a % 3 === b % 3 ? 0.6 : 0));
  expect(auc(linked, await (await graphModel(graph, { undirected: true })).scores(pairs))).toBeGreaterThan(0.93);
});

test('in a directed graph, a link is likelier the way that links run', async () => {
  const { graph } = plantedLinks('ranks', 60, (a, b) => (a < 30 && b >= 30 ? 0.3 : 0), true);
  const fitted = await graphModel(graph);
  const [down, up] = await fitted.scores([
    ['n1', 'n40'],
    ['n40', 'n1'],
  ]);
  expect(down).toBeGreaterThan(up + 1);
  expect((await fitted.missingLinks()).every(({ head }) => Number(head.slice(1)) < 30)).toBe(true);
});

test('a symmetric matrix is an undirected graph, unless it is said not to be', async () => {
  const ring = Array.from({ length: 9 }, (_, a) =>
    Array.from({ length: 9 }, (__, b) => Number([1, 8].includes(Math.abs(a - b)))),
  );
  expect((await graphModel(ring)).undirected).toBe(true);
  expect((await graphModel(ring, { undirected: false })).undirected).toBe(false);
});

const SUBJECTS = 8;
const sparseSubjects = () => plantedLinks('subjects', 240, (a, b) => (a % SUBJECTS === b % SUBJECTS ? 0.06 : 0));
const described = Array.from({ length: 242 }, (_, node) => ({ node: nameOf(node), subject: `s${node % SUBJECTS}` }));

test.each([
  ['a side table', described],
  [
    'a long table',
    described.flatMap(({ node, subject }, n) => [
      [node, subject],
      [node, `w${n % 5}`],
    ]),
  ],
  [
    'a matrix',
    dense(
      described.map((_, n) => Array.from({ length: SUBJECTS }, (__, k) => Number(k === n % SUBJECTS))),
      undefined,
      { labels: [described.map(({ node }) => node), null] },
    ),
  ],
])('features in %s place a node that has no links', async (_, features) => {
  const { graph, pairs, linked } = sparseSubjects();
  const fitted = await graphModel(graph, { undirected: true, features });
  expect(auc(linked, await fitted.scores(pairs))).toBeGreaterThan(0.9);
  const partners = await fitted.missingLinks({ node: 'n241', top: 5 });
  expect(partners.map(({ tail }) => Number(tail.slice(1)) % SUBJECTS)).toEqual([1, 1, 1, 1, 1]);
});

test('in a large graph, the likeliest links are sought among nearby nodes', async () => {
  const cliques = Array.from({ length: 200 }, (_, c) =>
    [0, 1, 2, 3, 4].flatMap((a) => [0, 1, 2, 3, 4].filter((b) => b > a).map((b) => [5 * c + a, 5 * c + b])),
  ).flat();
  const fitted = await graphModel(
    graphOf(
      cliques.filter(([a, b]) => a !== 501 || b !== 503),
      1000,
    ),
    { undirected: true },
  );
  expect(await fitted.missingLinks({ top: 1 })).toMatchObject([{ head: 'n501', tail: 'n503' }]);
});

test('what cannot be fitted is refused, with the cause', async () => {
  const { graph } = circles(15);
  await expect(graphModel(graph, { model: 'best' })).rejects.toThrow(/model must be/);
  await expect(
    graphModel([
      [0, 1],
      [0, 0],
    ]),
  ).rejects.toThrow(/only one/);
  await expect(
    graphModel([
      [0, 1, 1],
      [1, 0, 1],
      [1, 1, 0],
    ]),
  ).rejects.toThrow(/every pair is linked/);
  await expect(graphModel(graph, { features: [[1], [2]] })).rejects.toThrow(/2 rows and the graph 15 nodes/);
  await expect(
    graphModel(graph, {
      features: [
        ['x', 'a'],
        ['x', 'b'],
      ],
    }),
  ).rejects.toThrow(/none of the graph's nodes/);
  await expect((await graphModel(graph)).missingLinks({ node: 'zoe' })).rejects.toThrow(/no node "zoe"/);
});
