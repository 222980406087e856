import { describe, expect, it } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { walkSetting } from '../../../src/math/metropolis.js';
import { Random } from '../../../src/math/random.js';
import { tokensOf } from '../../../src/models/graphs/hierarchy/kind.js';
import { evidenceOf } from '../../../src/models/graphs/hierarchy/levels.js';
import { movePaths } from '../../../src/models/graphs/hierarchy/moves.js';
import { Tree } from '../../../src/models/graphs/hierarchy/tree.js';
import { moveTokens } from '../../../src/models/graphs/hierarchy/words.js';
import { ListedCells } from '../../../src/models/graphs/listed-cells.js';
import { toNetwork } from '../../../src/models/graphs/network.js';
import { toSparse, toTensor } from '../../../src/tensor/convert.js';
import { Means, withHiddenPairs } from '../../support/hidden-pairs.js';

describe('the sampler of trees, on four nodes', () => {
  const GRAPH = [
    [0, 1, 1, 0],
    [1, 0, 0, NaN],
    [1, 0, 0, 0],
    [0, NaN, 0, 0],
  ];
  const PAIRS = GRAPH.flatMap((_, a) => [...Array(a).keys()].map((b) => [a, b]));
  const [OWNERS, WORDS] = [
    [0, 0, 3],
    [0, 0, 0],
  ];
  const TOKENS = { vocabulary: 6, starts: Uint32Array.of(0, 2, 2, 2, 3), words: Uint32Array.from(WORDS) };
  const LEVELS = [0, 1, 2, 3].map((n) => ({
    branching: 0.6 + n / 2,
    linked: 0.3 + n / 2,
    unlinked: 2 - n / 2,
    smoothing: 0.5 / (n + 1),
    share: 0.4 + n / 4,
  }));
  const sharedBy = (a, b) => a.findLastIndex((community, level) => community === b[level]);
  const summaryOf = (paths, used) =>
    [...PAIRS.map(([a, b]) => sharedBy(paths[a], paths[b])), ...used].flatMap((level) =>
      LEVELS.map((_, each) => Number(level === each)),
    );

  /** Every tree with its prior, by seating the nodes in turn. A community is named by its first node and its level. */
  function* trees(paths = [], path = ['root'], prior = 1) {
    if (paths.length === GRAPH.length) return yield { paths, prior };
    if (path.length === LEVELS.length) return yield* trees([...paths, path], ['root'], prior);
    const { branching } = LEVELS[path.length - 1];
    const seated = paths.filter((other) => other.includes(path.at(-1))).map((other) => other[path.length]);
    for (const next of new Set([...seated, `${paths.length}/${path.length}`])) {
      const weight = seated.filter((each) => each === next).length || branching;
      yield* trees(paths, [...path, next], (prior * weight) / (seated.length + branching));
    }
  }

  /** Of the links, words and levels, each drawn in turn from a Pólya urn. */
  function chanceOf(paths, used) {
    const seen = new Map();
    const count = (key) => seen.set(key, (seen.get(key) ?? 0) + 1).get(key) - 1;
    const draw = (urn, ball, own, all) => (own + count(`${urn} ${ball}`)) / (all + count(urn));
    let chance = 1;
    for (const [a, b] of PAIRS.filter(([a, b]) => !Number.isNaN(GRAPH[a][b]))) {
      const level = sharedBy(paths[a], paths[b]);
      const { linked, unlinked } = LEVELS[level];
      chance *= draw(`links ${paths[a][level]}`, GRAPH[a][b], GRAPH[a][b] ? linked : unlinked, linked + unlinked);
    }
    const shares = LEVELS.reduce((sum, { share }) => sum + share, 0);
    used.forEach((level, token) => {
      const { share, smoothing } = LEVELS[level];
      chance *= draw(`node ${OWNERS[token]}`, level, share, shares);
      chance *= draw(`topic ${paths[OWNERS[token]][level]}`, WORDS[token], smoothing, TOKENS.vocabulary * smoothing);
    });
    return chance;
  }

  const treeOf = (absent) => {
    const cells = new ListedCells(toNetwork(toSparse(toTensor(GRAPH), absent), { undirected: true }, []));
    const shape = { parents: Uint32Array.of(0, 0, 1, 2), leaves: Uint32Array.of(3, 3, 3, 3) };
    return new Tree(cells, TOKENS, LEVELS, shape, new Uint8Array(3));
  };

  it('agrees with the enumeration of all trees and levels of words', () => {
    const [exact, sampled] = [new Means(), new Means()];
    for (const { paths, prior } of trees()) {
      for (let code = 0; code < 64; code++) {
        const used = [0, 2, 4].map((shift) => (code >> shift) & 3);
        exact.add(summaryOf(paths, used), prior * chanceOf(paths, used));
      }
    }
    const [tree, random] = [treeOf('zero'), new Random(1)];
    for (let sweep = 0; sweep < 10000; sweep++) {
      movePaths(tree, random, true);
      moveTokens(tree, random);
      sampled.add(summaryOf(tree.paths, [...tree.tokenLevels]));
    }
    expect(sampled.from(exact)).toBeLessThan(0.02);
  });

  it.each(['zero', 'missing'])('keeps the joint probability as it moves, where absent pairs are %s', (absent) => {
    const [tree, random, all] = [treeOf(absent), new Random(2), [...trees()]];
    for (let sweep = 0; sweep < 30; sweep++) {
      movePaths(tree, random, true);
      moveTokens(tree, random);
      const { paths, prior } = all.find(
        (each) => String(summaryOf(each.paths, [])) === String(summaryOf(tree.paths, [])),
      );
      expect(evidenceOf(tree).logJoint()).toBeCloseTo(Math.log(prior * chanceOf(paths, [...tree.tokenLevels])), 9);
    }
  });
});

it('a setting whose likelihood is log-normal gets the log-normal posterior', () => {
  const [random, sampled, exact] = [new Random(3), new Means(), new Means()];
  for (let n = 0, value = 1; n < 30000; n++) {
    value = walkSetting(random, value, Math.exp(5), (tried) => -(Math.log(tried) ** 2) / 2);
    sampled.add([Math.log(value), (Math.log(value) - 1) ** 2]);
  }
  exact.add([1, 0.8]);
  expect(sampled.from(exact)).toBeLessThan(0.06);
});

describe("graphModel 'hierarchy'", () => {
  // Four groups, of three leaves of ten nodes each.
  const chanceOf = (a, b) => (a % 12 === b % 12 ? 0.7 : a % 4 === b % 4 ? 0.15 : 0.01);
  const planted = withHiddenPairs(120, chanceOf, true);
  const options = { model: 'hierarchy', undirected: true, depth: 2 } as const;
  /** The share of the pairs of nodes that the tree and `period` both put together, of those that either does. */
  const agreement = ({ details: { paths } }, level, period) => {
    const verdicts = paths.flatMap((path, a) =>
      paths.slice(0, a).map((other, b) => Number(path[level] === other[level]) + Number(a % period === b % period)),
    );
    return verdicts.filter((sum) => sum === 2).length / verdicts.filter(Boolean).length;
  };

  it('finds planted groups within groups, and ranks hidden pairs better than a blockmodel or the degrees', async () => {
    const model = await graphModel(planted.graph, options);
    expect(agreement(model, 0, 4)).toBeGreaterThan(0.9);
    // One draw has a few leaves in pieces. With no leaves at all this would be 0.31.
    expect(agreement(model, 1, 12)).toBeGreaterThan(0.65);
    expect(model.details.communities[0]).toMatchObject({ parent: null, size: 120, chance: expect.closeTo(0.01, 2) });
    const found = await planted.of(model);
    expect(found).toBeGreaterThan(planted.best - 0.02);
    expect(found).toBeGreaterThan(Math.max(planted.ofDegrees, await planted.ofBlockmodel(12)));

    const { paths, communities } = model.details as any;
    const [rate] = await model.fitted.predict('links', [[0, 12]]);
    const shared = paths[0].findLast((community, level) => community === paths[12][level]);
    expect(-Math.expm1(-rate)).toBeCloseTo(communities[shared].chance, 5);
  });

  it('places nodes whose pairs are all missing by their words, and names the words of each group', async () => {
    const graph = planted.graph.map((row, a) => row.map((cell, b) => (a < 8 || b < 8 ? NaN : cell)));
    const random = new Random(4);
    const features = graph.flatMap((_, node) =>
      Array.from({ length: 16 }, (_, n) => ({ node, word: `${n % 2 ? 'any' : node % 4}-${random.integer(10)}` })),
    );
    const model = await graphModel(graph, { ...options, features, iterations: 100 });
    const { paths, communities } = model.details as any;
    for (let node = 0; node < 8; node++) {
      expect(paths[node][0]).toBe(paths[node + 8][0]);
      expect(communities[paths[node][0]].words[0]).toMatch(`${node % 4}-`);
    }
    expect(communities[0].words[0]).toMatch('any-');
    await expect(graphModel(graph, { ...options, resume: model })).rejects.toThrow('cannot resume');
  });

  it('takes features that are no counts as present or absent, and says so', () => {
    const [warnings, features] = [
      [],
      [
        [2.5, -1],
        [0, 3],
      ],
    ];
    const { words } = tokensOf(
      toNetwork(
        [
          [0, 1],
          [0, 0],
        ],
        { features },
        [],
      ),
      warnings,
    );
    expect([...words]).toEqual([0, 1]);
    expect(warnings).toEqual([expect.stringContaining('not all counts')]);
  });
});
