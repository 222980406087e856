import { describe, expect, test } from 'vitest';
import { bestMatching } from '../../src/factorization/tasks/select/agreement.js';
import * as polyad from '../../src/index.js';
import { Random } from '../../src/math/random.js';
import { relativeError } from '../support/compare.js';
import { hide, plantedCorpus, plantedCp, plantedGraph, topicDistance } from './planted.js';

const reloaded = async (fitted: polyad.Fitted) => polyad.decodeModel(await polyad.encodeModel(fitted));

describe('Bayesian CP and Tucker', () => {
  test.each(['bayesianCp', 'bayesianTucker'] as const)(
    '%s fills in hidden counts at too large a rank',
    async (name) => {
      const X = plantedCp(new Random(1), 12, 2, { shape: 3, scale: 5 });
      const fitted = await polyad[name](hide(X, 60), { rank: 5 });
      expect(fitted.method).toBe('vb');
      expect(relativeError((await fitted.reconstruct('X')).data, X.data)).toBeLessThan(0.15);
    },
  );

  test('take no text for a number', () => {
    expect(() => polyad.bayesianCp.model([[1]], { rank: 1, shape: '1); B ~ normal(' as any })).toThrow(
      /positive number/,
    );
  });
});

describe('stick-breaking CP', () => {
  const X = plantedCp(new Random(2), 15, 4, { shape: 0.5, scale: 2 });
  const tight = { rank: 8, tolerance: 0, iterations: 600, checkEvery: 600 };

  test('uses the planted rank, and a background takes up a noise floor', async () => {
    expect(polyad.effectiveRank(await polyad.stickBreakingCp(X))).toBe(4);
    const noisy = plantedCp(new Random(2), 15, 4, { shape: 0.5, scale: 8, floor: 2 });
    const fitted = await polyad.stickBreakingCp(noisy, { ...tight, background: true });
    expect(polyad.effectiveRank(fitted)).toBe(4);
    expect(fitted.posterior!.weights.counts.data[0] / (2 * 15 ** 3)).toBeCloseTo(1, 1);
    expect(fitted.factors.A.data[0]).toBeCloseTo(1 / 15, 6);
  });

  test('estimates the fit at other concentrations as a refit finds it', async () => {
    const small = plantedCp(new Random(3), 6, 2, { shape: 0.5, scale: 6 });
    const options = { ...tight, rank: 4 };
    const fitted = await polyad.stickBreakingCp(small, { ...options, alpha: 2 });
    for (const estimate of await polyad.concentrationSensitivity(fitted, { data: { X: small }, alphas: [1.5, 3] })) {
      const refit = await polyad.stickBreakingCp(small, { ...options, alpha: estimate.alpha, init: fitted.factors });
      const change = (weights: ArrayLike<number>) =>
        Array.from(weights, (weight, r) => weight - fitted.factors.weights.data[r]);
      const error = relativeError(change(estimate.weights), change(refit.factors.weights.data));
      expect(error).toBeLessThan(0.05);
      expect(estimate.effectiveRank).toBe(polyad.effectiveRank(refit));
    }
    const other = { data: { X: hide(small, 10) }, alphas: [1] };
    await expect(polyad.concentrationSensitivity(fitted, other)).rejects.toThrow(/the data that it was fitted to/);
  });
});

describe('topics', () => {
  const priors = { topics: 3, alpha: 0.2, eta: 0.1 };
  const { rows, topics } = plantedCorpus(new Random(4), { documents: 200, length: 60, words: 40, ...priors });
  const vocabulary = topics[0].map((_, v) => `word ${v}`);

  test('lda recovers planted topics, and lists their words', async () => {
    const fitted = await polyad.lda(polyad.dense(rows, undefined, { labels: [null, vocabulary] }), priors);
    expect(topicDistance(fitted.factors.topics.data, topics, bestMatching)).toBeLessThan(0.05);
    const components = await polyad.strongestComponents(fitted, { top: 1 });
    const commonest = topics.map((topic) => vocabulary[topic.indexOf(Math.max(...topic))]);
    expect(components.map(({ top }) => top.word[0].label).sort()).toEqual(commonest.sort());
    expect(components.reduce((sum, { counts }) => sum + counts, 0)).toBeCloseTo(200 * 60, 0);
  });

  async function* batches() {
    for (let at = 0; at < 400; at += 40) {
      const tokens = rows
        .slice(at % 200, (at % 200) + 40)
        .flatMap((row, document) =>
          row.flatMap((count, v) => (count ? [{ document, word: vocabulary[v], count }] : [])),
        );
      yield polyad.fromRecords(tokens, { axes: ['document', 'word'], value: 'count', absent: 'zero' });
    }
  }

  test('a stream recovers them too, though each batch numbers its words anew', async () => {
    const fitted = await polyad.streamingLda(batches(), { ...priors, documents: 200, vocabulary });
    expect(topicDistance(fitted.factors.topics.data, topics, bestMatching)).toBeLessThan(0.08);
    expect((await reloaded(fitted)).iterations).toBe(10);
    const short = { ...priors, documents: 200, vocabulary: vocabulary.slice(0, 5) };
    await expect(polyad.streamingLda(batches(), short)).rejects.toThrow(/batch 1: X has the label "word/);
  });
});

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

describe('events', () => {
  // For ten days, one source sends 48 events a day and the other 12.
  const at = (hours: number) => new Date(Date.UTC(2020, 0, 1) + hours * 3_600_000);
  const stream = (source: string, gap: number) =>
    Array.from({ length: 240 / gap }, (_, n) => ({ source, when: at(n * gap) }));
  const records = [...stream('busy', 0.5), ...stream('calm', 2)];
  const options = { axes: ['source'], time: 'when', bin: '2 days', rank: 1 };

  test('have rates per unit of time, and the likelihood of a Poisson process', async () => {
    const fitted = await reloaded(await polyad.eventModel(records, { ...options, from: '2020-01-01' }));
    expect(fitted.factors.B.labels![0]).toEqual(['01', '03', '05', '07', '09'].map((day) => `2020-01-${day}`));
    const queries = [
      { source: 'busy', when: '2020-01-04T10:00+02:00' },
      { source: 'calm', when: '2021-05-05' },
    ];
    const [busy, calm] = polyad.eventRates(fitted, queries);
    expect(relativeError([busy, calm], [48, 12])).toBeLessThan(0.02);
    const later = [queries[1], { source: 'new', when: '2021-05-05' }];
    const score = polyad.eventLogLikelihood(fitted, later, { from: '2021-05-05', to: '2021-05-05T12:00' });
    expect(score).toEqual({
      events: 1,
      unseen: 1,
      expected: expect.closeTo(30, 1),
      logLikelihood: expect.closeTo(Math.log(calm) - 30, 1),
    });
    expect(polyad.eventLogLikelihood(fitted, [], { scale: 0.25 }).logLikelihood).toBeCloseTo(-150, 1);
    expect(() => polyad.eventLogLikelihood(fitted, later)).toThrow(/record 1 lies outside the period/);
  });

  test.each([
    [{ source: 'a', when: '2020-02-30' }, {}, /record 1: field "when" is "2020-02-30"/],
    [{ source: 'a', when: 1577836800 }, {}, /for numeric times, give a number as bin/],
    [{ source: 'a', when: '2020-01-01' }, { bin: 'fortnight' }, /bin must be a width/],
    [{ source: 'a', when: '2020-01-01' }, { from: '2020-01-02' }, /outside/],
  ])('refuse a time that could be misread: %#', async (record, changes, message) => {
    await expect(polyad.eventModel([record], { ...options, ...changes })).rejects.toThrow(message);
  });
});
