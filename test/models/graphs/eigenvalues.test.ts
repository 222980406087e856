import { describe, expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { dense } from '../../../src/index.js';
import { auc } from '../../../src/math/metrics.js';
import { Random } from '../../../src/math/random.js';
import { withHiddenPairs } from '../../support/hidden-pairs.js';
import { LONG_ONLY } from '../../support/long.js';
import { graphOf, nameOf, plantedLinks } from '../../support/networks.js';

const range = (count) => [...Array(count).keys()];
const NODES = 90;
const random = new Random('traits');
/** Nodes that are alike in the first trait attract each other, and those alike in the second repel. */
const traits = range(NODES).map(() => [random.uniform(), random.uniform()].map((u) => 2 * u - 1));
const affinity = (a, b) => traits[a][0] * traits[b][0] - traits[a][1] * traits[b][1];

function aucOfDegrees({ links, pairs, linked }) {
  const ends = links.flat().map(nameOf);
  const degree = (name) => ends.filter((end) => end === name).length;
  return auc(
    linked,
    pairs.map(([a, b]) => degree(a) * degree(b)),
  );
}

describe("'eigenmodel'", () => {
  test('recovers planted eigenvalues of both signs and the level, and ranks pairs nearly as the truth does', async () => {
    const noise = new Random('noise');
    const planted = plantedLinks('probit', NODES, (a, b) => Number(2 * affinity(a, b) - 0.7 + noise.normal() > 0));
    const { links, pairs, linked } = planted;
    const matrix = range(NODES).map(() => range(NODES).map(() => 0));
    const positionOf = (name) => Number(name.slice(1));
    const hidden = pairs.map((pair) => pair.map(positionOf));
    for (const [a, b] of links) matrix[a][b] = 1;
    for (const [a, b] of hidden) matrix[a][b] = NaN;
    const options = { model: 'eigenmodel', undirected: true, rank: 3, iterations: 120, threads: 1 };
    const fitted = await graphModel(matrix, options);

    // Each trait has a mean square of 1 / 3, so the eigenvalues are about ±60, and the prior shrinks them.
    const [low, spare, high] = fitted.details.eigenvalues.toSorted((a, b) => a - b);
    for (const size of [-low, high]) expect(Math.abs(size - 52)).toBeLessThan(14);
    expect(Math.abs(spare)).toBeLessThan(12);
    expect(Math.abs(fitted.fitted.factors.level.data[0] + 0.7)).toBeLessThan(0.15);
    const found = auc(linked, await fitted.scores(hidden));
    const best = auc(
      linked,
      hidden.map(([a, b]) => affinity(a, b)),
    );
    expect(found).toBeGreaterThan(Math.max(best - 0.05, aucOfDegrees(planted) + 0.1));
  });
});

describe("'spectral'", () => {
  const options = { model: 'spectral', undirected: true, threads: 1 };
  const chance = (a, b) => 0.45 + 0.5 * affinity(a, b);

  test('takes the next eigenvalue off those of a bipartite graph and a clique', async () => {
    // Their eigenvalues are ±6, and 3 and −1.
    const across = range(4).flatMap((a) => range(9).map((b) => [a, 4 + b]));
    const clique = range(4).flatMap((a) => range(a).map((b) => [13 + a, 13 + b]));
    const fitted = await graphModel(graphOf([...across, ...clique], 17), { ...options, rank: 2 });
    expect(fitted.details.eigenvalues.toSorted((a, b) => a - b)).toEqual([-6, 6].map((x) => expect.closeTo(x, 3)));
    expect(fitted.details.threshold).toBeCloseTo(3, 3);
    const pairs = [
      [0, 4],
      [0, 1],
      [13, 14],
    ].map((pair) => pair.map(nameOf));
    expect(await fitted.scores(pairs)).toEqual([0.5, 0, 0].map((x) => expect.closeTo(x, 3)));
  });

  test('finds an eigenvalue of each sign beside that of the density, and beats the degrees', async () => {
    const planted = plantedLinks('linear', NODES, chance);
    const fitted = await graphModel(planted.graph, options);
    expect(fitted.details.eigenvalues.slice(1, 3).map(Math.sign).toSorted()).toEqual([-1, 1]);
    expect(auc(planted.linked, await fitted.scores(planted.pairs))).toBeGreaterThan(aucOfDegrees(planted) + 0.12);
  });

  test(
    'recovers chances of a low rank with both signs better than a blockmodel or the degrees do',
    LONG_ONLY,
    async () => {
      const places = range(200)
        .map(() => range(4).map(() => random.normal()))
        .map((x) => x.map((each) => each / Math.hypot(...x)));
      const product = (a, b) => places[a].reduce((sum, x, k) => sum + (k % 2 ? -1 : 1) * x * places[b][k], 0);
      const hidden = withHiddenPairs(200, (a, b) => 0.5 + 0.5 * product(a, b), true);
      const found = await hidden.of(await graphModel(hidden.graph, options));
      expect(found).toBeGreaterThan(Math.max(hidden.ofDegrees, await hidden.ofBlockmodel(6)));
    },
  );

  test('places nodes that have no links by their features, and cannot without them', async () => {
    const { links } = plantedLinks('linear', NODES, chance);
    const [known, isLink] = [75, new Set(links.map(String))];
    const graph = graphOf(
      links.filter(([, b]) => b < known),
      NODES,
    );
    const pairs = range(known).flatMap((a) => range(NODES - known).map((n) => [a, known + n]));
    const linked = pairs.map((pair) => Number(isLink.has(String(pair))));
    const aucOf = async (more) =>
      auc(
        linked,
        await (await graphModel(graph, { ...options, rank: 3, ...more })).scores(pairs.map((pair) => pair.map(nameOf))),
      );
    const features = dense(traits.map(([x, y]) => [x + y, x - y, random.normal()]));
    const best = auc(
      linked,
      pairs.map(([a, b]) => chance(a, b)),
    );
    expect(await aucOf({ features })).toBeGreaterThan(best - 0.05);
    expect(await aucOf({})).toBeLessThan(0.58);
  });

  test("does not take a node's missing pairs for zeros", async () => {
    const matrix = range(30).map((a) => range(30).map((b) => (Math.min(a, b) === 0 && (a + b) % 2 ? NaN : 1)));
    const fitted = await graphModel(matrix, { ...options, rank: 1 });
    const [half, whole] = await fitted.scores([
      [0, 1],
      [2, 1],
    ]);
    expect(half / whole).toBeCloseTo(1, 1);
  });
});
