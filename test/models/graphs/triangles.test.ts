import { expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { Random } from '../../../src/math/random.js';
import { logGamma } from '../../../src/math/special.js';
import { toNetwork } from '../../../src/models/graphs/network.js';
import { motifTables } from '../../../src/models/graphs/triangles/kind.js';
import { CLOSED, OPEN, Triples, UNKNOWN } from '../../../src/models/graphs/triangles/triples.js';

const matrixOf = (nodes, valueOf) =>
  Array.from({ length: nodes }, (_, i) => Array.from({ length: nodes }, (_, j) => (i < j ? valueOf(i, j) : 0)));
const triplesOf = (graph) => new Triples(toNetwork(graph, { undirected: true }, []));
const digamma = (x) => (logGamma(x + 1e-5) - logGamma(x - 1e-5)) / 2e-5;
const TRIANGLES = { model: 'triangles', undirected: true } as const;

test('a batch counts each open, closed and half-known triple once, on average', () => {
  // A triangle 0 1 2, with a tail from 2 to 3. Whether 0 and 3 are linked is not known.
  const triples = triplesOf([
    [0, 1, 1, NaN],
    [0, 0, 1, 0],
    [0, 0, 0, 1],
    [0, 0, 0, 0],
  ]);
  const [totals, batches] = [[0, 0, 0], 4000];
  for (let n = 0; n < batches; n++) {
    const { coords, values } = triples.draw(new Random(n));
    values.forEach((value, entry) => (totals[coords[4][entry]] += value / batches));
  }
  for (const motif of [OPEN, CLOSED, UNKNOWN]) expect(totals[motif]).toBeCloseTo(1, 1);
});

test('a hub gives a batch no more triples than a node of 15 links does', () => {
  const [small, large] = [16, 200].map((nodes) => triplesOf(matrixOf(nodes, (i) => Number(!i))).centres.length);
  expect([small, large]).toEqual([11, 11]);
});

test('a step shares each triple among the roles that its nodes may have in common', async () => {
  const random = new Random(3);
  const graph = matrixOf(9, () => [1, 1, 0, 0, NaN][random.integer(5)]);
  const [roles, alpha] = [3, 0.3];
  const posteriors = [];
  const onCheckpoint = ({ fitted }) => void posteriors.push(fitted.posterior.U.concentration.data);
  await graphModel(graph, {
    ...TRIANGLES,
    rank: roles,
    iterations: 2,
    backend: 'reference',
    checkpointEvery: 1,
    onCheckpoint,
  });
  const [before, after] = posteriors;
  const geometric = (node, role) => {
    const row = before.subarray(node * roles, (node + 1) * roles);
    return Math.exp(digamma(row[role]) - digamma(row.reduce((a, b) => a + b)));
  };

  const triples = triplesOf(graph);
  const { apart, withCentre, ends, together } = motifTables(triples.neighbours.neighbours.length / 81);
  const { coords, values } = triples.draw(new Random(1, 'triples', 1));
  const counts = new Float64Array(before.length);
  values.forEach((value, entry) => {
    const [, i, j, k, motif] = coords.map((list) => list[entry]);
    const terms = [
      [together, [i, j, k]],
      [withCentre, [i, j]],
      [withCentre, [i, k]],
      [ends, [j, k]],
    ].flatMap(([table, nodes]) =>
      [0, 1, 2].map((role) => ({
        nodes,
        role,
        mass: nodes.reduce((mass, node) => mass * geometric(node, role), table[motif]),
      })),
    );
    const total = terms.reduce((sum, { mass }) => sum + mass, apart[motif]);
    for (const { nodes, role, mass } of terms)
      for (const node of nodes) counts[node * roles + role] += (value * mass) / total;
  });
  const weight = 2 ** -0.7;
  counts.forEach((count, at) => expect(after[at]).toBeCloseTo((1 - weight) * before[at] + weight * (alpha + count), 5));
});

test('the coefficients add up to the chances of three independent links', () => {
  const [p, q] = [0.5, 0.01];
  const { apart, withCentre, ends, together } = motifTables(q);
  const closed = [apart, withCentre, ends, together].map((table) => table[CLOSED]);
  expect(closed[0]).toBeCloseTo(q ** 3, 12);
  expect(closed[0] + closed[1]).toBeCloseTo(p * q * q, 12);
  expect(closed[0] + closed[2]).toBeCloseTo(p * q * q, 12);
  expect(closed[0] + 2 * closed[1] + closed[2] + closed[3]).toBeCloseTo(p ** 3, 12);
  expect(apart[OPEN] + withCentre[OPEN]).toBeCloseTo(p * q * (1 - q), 12);
});

test('planted communities become the roles, and steps sharpen the start', async () => {
  const [random, nodes, rank] = [new Random(1), 90, 3];
  const graph = matrixOf(nodes, (i, j) => Number(random.uniform() < (i % rank === j % rank ? 0.3 : 0.025)));
  const agreements = [];
  const onCheckpoint = ({ memberships: { data } }) => {
    const roles = Array.from({ length: nodes }, (_, node) => {
      const row = data.subarray(node * rank, (node + 1) * rank);
      return row.indexOf(Math.max(...row));
    });
    const agrees = matrixOf(nodes, (i, j) => Number((roles[i] === roles[j]) === (i % rank === j % rank)));
    agreements.push(agrees.flat().reduce((a, b) => a + b) / ((nodes * (nodes - 1)) / 2));
  };
  const options = { ...TRIANGLES, backend: 'reference', rank, iterations: 8, checkpointEvery: 1, onCheckpoint };
  expect((await graphModel(graph, options)).warnings).toEqual([]);
  expect(agreements.at(-1)).toBeGreaterThan(Math.max(0.95, agreements[0]));
});

test('a graph with no connected triple is refused', async () => {
  await expect(
    graphModel(
      [
        [0, 1],
        [1, 0],
      ],
      TRIANGLES,
    ),
  ).rejects.toThrow(/needs a node with two neighbours/);
});
