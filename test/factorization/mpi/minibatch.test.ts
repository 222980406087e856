import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deserialize, serialize } from 'node:v8';
import { beforeAll, expect, test } from 'vitest';
import { graphModel } from '../../../src/graphs.js';
import { fitMinibatches, fromRecords } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import { folderWith } from '../../support/folder.js';
import { describeMpi } from '../../support/mpi.js';
import { mpirun } from '../../support/mpirun.js';

const folder = folderWith();
const SCRIPT = fileURLToPath(new URL('minibatch-cases.js', import.meta.url));

const random = new Random(1);
const [WORDS, TOTAL] = [4, 50];
const streamOf = (sizes) =>
  sizes.map((rows) => ({
    X: Array.from({ length: rows }, () => Array.from({ length: WORDS }, (_, j) => 1 + random.poisson(j))),
  }));
const streams = [streamOf([3, 2, 3, 1, 2]), streamOf([2, 4, 3, 2, 1])];
const together = ([first, second]) =>
  Array.from({ length: Math.max(first.length, second.length) }, (_, n) => ({
    X: [...(first[n]?.X ?? []), ...(second[n]?.X ?? [])],
  }));

/** A row's size is fitted to the shared profile, so the statistics show which profile a rank saw. */
const text = 'X[i,j] ~ poisson(n[i] H[j]); n ~ gamma(shape=1, rate=1); H ~ gamma(shape=2, rate=1)';
const LDA = 'X[i,j] ~ poisson(W[i,r] H[r,j]); W ~ dirichlet(alpha=5, over=r); H ~ dirichlet(over=j)';
const options = { index: 'i', total: TOTAL, backend: 'reference', rounds: 1 };
const ofLda = { ...options, sizes: { r: 2 }, rounds: 60 };
const stale = { ...options, staleness: 2 };
const graph = Array.from({ length: 12 }, () => Array.from({ length: 12 }, () => Number(random.uniform() < 0.2)));
const ofGraph = { model: 'triangles', undirected: true, rank: 2, iterations: 3, backend: 'reference' };
const labelled = (word) => [
  { X: fromRecords([{ i: 'a', j: word, n: 1 }], { axes: ['i', 'j'], value: 'n', absent: 'zero' }) },
];

const unequal = [
  [streams[0].slice(0, 2), streams[1]],
  [streams[0], streams[1].slice(0, 1)],
];
const CASES = {
  lda: { text: LDA, streams, options: ofLda },
  firstEnds: { text: LDA, streams: unequal[0], options: ofLda },
  secondEnds: { text: LDA, streams: unequal[1], options: ofLda },
  triangles: { graph, options: ofGraph },
  opening: { text, streams: streams.map((stream) => stream.slice(0, 1)), options },
  fresh: { text, streams, options },
  stale: { text, streams, options: stale },
  slow: { text, streams, options: stale, pause: 20 },
  staleUnequal: { text, streams: unequal[0], options: stale },
  stopped: { text, streams, options: stale, stopsAt: 2 },
  resumed: { text, streams, options, stopsAt: 1, resumes: true },
  resumedPastEnd: { text: LDA, streams: unequal[0], options: ofLda, stopsAt: 2, resumes: true },
  otherLabels: { text, streams: [labelled('tea'), labelled('jam')], options },
};

/** The posterior shapes of H by the definition of bounded staleness, from the averages after the first step. */
function byDefinition(first, own, staleness) {
  const weightAt = (clock) => (clock + 1) ** -0.7;
  const moved = (averages, parts, weight) => {
    const rows = parts.reduce((sum, part) => sum + part.rows, 0);
    const estimate = (at) => (TOTAL / rows) * parts.reduce((sum, part) => sum + part.statistics[at], 0);
    return rows ? averages.map((value, at) => value + weight * (estimate(at) - value)) : averages;
  };
  const [settled, parts] = [[first], [[]]];
  for (let clock = 1; own.some((stream) => stream[clock]); clock++) {
    parts[clock] = own.map((stream, rank) => {
      const known = Math.max(0, clock - staleness - 1);
      let seen = settled[known];
      for (let later = known + 1; later < clock; later++)
        seen = moved(seen, [parts[later][rank]], weightAt(later) / own.length);
      const size = seen.slice(0, WORDS).reduce((sum, count, j) => sum + (2 + count) / (1 + seen[WORDS + j]), 0);
      const X = stream[clock]?.X ?? [];
      const exposure = X.reduce((sum, row) => sum + (1 + row.reduce((a, b) => a + b)) / (1 + size), 0);
      const counts = Array.from({ length: WORDS }, (_, j) => X.reduce((sum, row) => sum + row[j], 0));
      return { rows: X.length, statistics: [...counts, ...counts.map(() => exposure)] };
    });
    settled[clock] = moved(settled[clock - 1], parts[clock], weightAt(clock));
  }
  return settled.at(-1);
}

const averagesOf = ({
  checkpoint: {
    current: { state },
  },
}) => [...state['H.meanCounts'].data, ...state['H.meanExposure'].data];

test('without ranks, staleness is named as unused', async () => {
  const { warnings } = await fitMinibatches(text, streams[0].slice(0, 1), stale);
  expect(warnings).toEqual([expect.stringMatching(/"staleness" is not used/)]);
});

describeMpi('minibatches on two ranks', () => {
  let [first, second] = [];
  beforeAll(async () => {
    const path = join(folder, 'cases');
    writeFileSync(path, serialize(CASES));
    const { status, stderr } = await mpirun(2, [SCRIPT, path], { cwd: folder });
    expect(status, stderr).toBe(0);
    [first, second] = [0, 1].map((rank) => deserialize(readFileSync(`${path}.${rank}`)));
  }, 120_000);

  test.each(['lda', 'firstEnds', 'secondEnds'])(
    'staleness 0 is one process that takes their batches together: %s',
    async (name) => {
      const alone = await fitMinibatches(LDA, together(CASES[name].streams), ofLda);
      expect([first[name].error, first[name].iterations]).toEqual([undefined, 5]);
      expect(
        relativeError(first[name].posterior.H.concentration.data, alone.posterior.H.concentration.data),
      ).toBeLessThan(1e-6);
    },
  );

  test('they share the triples of a graph, and find what one process does', async () => {
    const { fitted } = await graphModel(graph, ofGraph);
    expect(relativeError(first.triangles.factors.U.data, fitted.factors.U.data)).toBeLessThan(1e-9);
  });

  test.each(['fresh', 'stale', 'staleUnequal'])(
    'a read holds the sums up to its clock less the staleness, and its own since: %s',
    (name) => {
      const wanted = byDefinition(averagesOf(first.opening), CASES[name].streams, CASES[name].options.staleness ?? 0);
      expect(relativeError(averagesOf(first[name]), wanted)).toBeLessThan(1e-9);
    },
  );

  test('staleness changes the result, and timing does not', () => {
    expect(relativeError(averagesOf(first.stale), averagesOf(first.fresh))).toBeGreaterThan(1e-4);
    expect(first.slow.factors).toEqual(first.stale.factors);
  });

  test('all end with one result, and only the first is given checkpoints', () => {
    for (const name of Object.keys(CASES))
      expect({ ...second[name], checkpoints: 0 }).toEqual({ ...first[name], checkpoints: 0 });
    expect([first.stale.checkpoints, second.stale.checkpoints]).toEqual([[2, 4], []]);
  });

  test('one rank that is stopped stops all, at the batch that it had in hand', () => {
    expect([first.stopped.aborted, first.stopped.iterations]).toEqual([true, 3]);
  });

  test('at staleness 0 a resumed fit is the unbroken one, even after a stream has ended', () => {
    expect(first.resumed.factors.H).toEqual(first.fresh.factors.H);
    expect(first.resumedPastEnd.factors.H).toEqual(first.firstEnds.factors.H);
  });

  test('streams with different labels are refused', () => {
    expect(first.otherLabels.error).toMatch(/differ in the size or labels of j/);
  });
});
