import { describe, expect, test } from 'vitest';
import * as polyad from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { hide, plantedGraph } from '../../support/planted.js';
import { reloaded } from '../../support/reloaded.js';

describe('graphs', () => {
  const graph = plantedGraph(new Random(5), 30, 3);

  test('the blockmodel finds three planted blocks', async () => {
    const { blocks, memberships, linkProbabilities } = await polyad.blockmodel(hide(graph, 20), { blocks: [2, 3, 4] });
    expect(blocks).toBe(3);
    const blockOf = (node: number) => [0, 1, 2].find((k) => memberships.data[3 * node + k] > 0.8);
    for (let node = 0; node < 30; node++) expect(blockOf(node)).toBe(blockOf(node % 3));
    expect(new Set([0, 1, 2].map(blockOf)).size).toBe(3);
    linkProbabilities.data.forEach((chance, n) => expect(Math.abs(chance - (n % 4 ? 0.01 : 0.9))).toBeLessThan(0.1));
  });

  test('the missing links are the best of the pairs that are not linked', async () => {
    const fitted = await reloaded(await polyad.linkModel(graph, { rank: 3, iterations: 100 }));
    const { data: rates } = await fitted.reconstruct('links');
    const open = [...rates.keys()].filter((n) => !graph.data[n] && n % 31).sort((a, b) => rates[b] - rates[a]);
    const found = polyad.missingLinks(fitted, { top: 8 });
    expect(found.map(({ head, tail }) => 30 * Number(head) + Number(tail))).toEqual(open.slice(0, 8));
    expect(found.every(({ head, tail }) => Number(head) % 3 === Number(tail) % 3)).toBe(true);
  });

  test.each([
    ['two circles', 2, (i: number, j: number) => i % 2 === j % 2],
    ['two sides', 10, (i: number, j: number) => i % 2 !== j % 2],
  ])('an undirected graph of %s gets back the link that it lacks', async (_, rank, isLinked) => {
    const lacking = isLinked(0, 1) ? 1 : 2;
    const nodes = [...Array(16).keys()];
    const upper = nodes.map((i) => nodes.map((j) => Number(i < j && isLinked(i, j) && (i > 0 || j !== lacking))));
    const fitted = await polyad.linkModel(upper, { rank, undirected: true, checkEvery: 10 });
    expect(polyad.missingLinks(fitted, { top: 1 })).toMatchObject([{ head: 0, tail: lacking }]);
  });

  test.each(['vb', 'gibbs'] as const)(
    'a link model finds its missing links within the blocks by %s too',
    async (method) => {
      const [{ head, tail }] = polyad.missingLinks(await polyad.linkModel(graph, { rank: 3, method, iterations: 60 }));
      expect(Number(head) % 3).toBe(Number(tail) % 3);
    },
  );

  test('triples are joined by label, and a withheld one is the first answer', async () => {
    const people = Array.from({ length: 12 }, (_, n) => n);
    const facts = people.flatMap((a) =>
      people.flatMap((b) =>
        a < 6 === b < 6 || (a === 1 && b === 8) ? [] : [{ a: `p${a}`, is: a < 6 ? 'teaches' : 'hears', b: `p${b}` }],
      ),
    );
    const fitted = await polyad.linkModel(polyad.fromRecords(facts, { axes: ['a', 'is', 'b'], absent: 'zero' }), {
      rank: 3,
      iterations: 100,
    });
    expect(polyad.missingLinks(fitted, { top: 1 })).toMatchObject([{ head: 'p1', relation: 'teaches', tail: 'p8' }]);
    expect(polyad.missingLinks(fitted, { head: 'p7', relation: 'hears', top: 99 })).toHaveLength(5);
    expect(() => polyad.missingLinks(fitted, { head: 'nobody' })).toThrow(/no head "nobody"/);
  });

  test('the work of a sweep grows with the links, not the pairs', async () => {
    const operations = async (nodes: number) => {
      const heads = Array.from({ length: 5 * nodes }, (_, n) => n % nodes);
      const tails = heads.map((head, n) => (head + 1 + Math.floor(n / nodes)) % nodes);
      const links = polyad.sparse({
        coords: [heads, tails],
        values: heads.map(() => 1),
        shape: [nodes, nodes],
        absent: 'zero',
      });
      const plan = await polyad.explain(polyad.linkModel.model(links), {
        data: { links },
        sizes: { p: 10 },
        method: 'mu',
      });
      return plan.operations;
    };
    expect((await operations(10_000)) / (await operations(1000))).toBeLessThan(11);
  });
});
