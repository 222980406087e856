import { describe, expect, test } from 'vitest';
import { graphModel, graphModelFrom } from '../../../src/graphs.js';
import { auc } from '../../../src/math/metrics.js';
import { GRAPH_KINDS } from '../../../src/models/graphs/kinds.js';
import { LONG_ONLY } from '../../support/long.js';
import { circles, graphOf, nameOf } from '../../support/networks.js';
import { reloaded } from '../../support/reloaded.js';

const { graph, links, pairs, linked } = circles();

describe.each(Object.keys(GRAPH_KINDS))("the graph model '%s'", (model) => {
  const options = { model, undirected: true };
  const short = { ...options, iterations: 8, tolerance: model === 'auto' ? 0 : undefined };

  test('finds hidden links, answers alike from its file, and scores strangers', async () => {
    const progress = [];
    const fitted = await graphModel(graph, { ...options, onProgress: (each) => progress.push(each) });
    const scores = await fitted.scores(pairs);
    expect(auc(linked, scores)).toBeGreaterThan(0.85);
    expect(progress.length).toBeGreaterThan(0);
    const turned = await fitted.scores(pairs.map(([a, b]) => [b, a]));
    turned.forEach((score, n) => expect(score).toBeCloseTo(scores[n], 4));

    const table = fitted.memberships ?? fitted.positions;
    expect([table.shape[0], table.labels[0][44]]).toEqual([45, 'n44']);
    if (fitted.memberships) expect(table.data.slice(0, table.shape[1]).reduce((a, b) => a + b)).toBeCloseTo(1, 4);

    const likeliest = await fitted.missingLinks({ top: 5 });
    const known = links.map((link) => link.map(nameOf).join());
    expect(likeliest.filter(({ head, tail }) => known.includes(`${head},${tail}`))).toEqual([]);
    expect(likeliest[0].score).toBeGreaterThanOrEqual(Math.max(...scores) - 1e-6);

    const again = graphModelFrom(await reloaded(fitted));
    expect(await again.scores(pairs)).toEqual(scores);
    expect([again.name, again.details]).toEqual([model, fitted.details]);
    const strangers = await again.scores([
      ['n1', 'zoe'],
      ['zoe', 'yan'],
    ]);
    expect(strangers.map(Number.isFinite)).toEqual([true, true]);
  });

  test('resumes from a checkpoint to the same scores', async () => {
    const checkpoints = [];
    const whole = await graphModel(graph, {
      ...short,
      checkpointEvery: 1,
      onCheckpoint: (each) => checkpoints.push(each),
    });
    expect(checkpoints[0].aborted).toBe(true);
    expect((await checkpoints[0].scores(pairs)).every(Number.isFinite)).toBe(true);
    const resumed = await graphModel(graph, { ...short, resume: await reloaded(checkpoints[0]) });
    expect(await resumed.scores(pairs)).toEqual(await whole.scores(pairs));
  });

  test.each([
    [
      'a path of three nodes and a lone one',
      graphOf(
        [
          [0, 1],
          [1, 2],
        ],
        4,
      ),
    ],
    [
      'a directed star',
      graphOf(
        [1, 2, 3, 4, 5].map((leaf) => [0, leaf]),
        6,
      ),
    ],
    [
      'a matrix with a missing pair',
      [
        [0, 1, 0, NaN],
        [1, 0, 1, 0],
        [0, 1, 0, 1],
        [NaN, 0, 1, 0],
      ],
    ],
  ])('gives finite scores for %s, or says why not', async (_, odd) => {
    const found = await graphModel(odd, { ...short, undirected: false }).catch((error) => error);
    if (found instanceof Error) return expect(found.name).toBe('PolyadError');
    const likeliest = await found.missingLinks();
    expect(likeliest.length).toBeGreaterThan(0);
    expect(likeliest.filter(({ score }) => !Number.isFinite(score))).toEqual([]);
  });

  test('runs on WebGPU, or says that it runs on the host', LONG_ONLY, async () => {
    const small = circles(15);
    const fitted = await graphModel(small.graph, { ...short, iterations: 2, rank: 2, backend: 'webgpu' });
    if (fitted.fitted.backend !== 'webgpu') expect(fitted.warnings.join()).toContain('backend');
    expect((await fitted.scores(small.pairs)).every(Number.isFinite)).toBe(true);
  });

  test.runIf(GRAPH_KINDS[model].limit)(
    'refuses more nodes than its limit, and names a model that takes them',
    async () => {
      const mostNodes = GRAPH_KINDS[model].limit.nodes;
      await expect(graphModel(graphOf(links, mostNodes + 1), options)).rejects.toThrow(
        new RegExp(`at most ${mostNodes} nodes.*auto`),
      );
    },
  );
});
