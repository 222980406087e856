/** Each method and named model, crossed with each feature. A cell works, or is refused by name for a reason. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deserialize } from 'node:v8';
import { beforeAll, describe, expect, test } from 'vitest';
import { reportPage } from '../../dist/web/report/page.js';
import { observationNamed } from '../../src/factorization/result/estimate.js';
import { METHOD_NAMES } from '../../src/factorization/solvers/methods.js';
import * as polyad from '../../src/index.js';

import { summarizeFit } from '../../src/web/summary/summary.js';
import { folderWith } from '../support/folder.js';
import { dealt, isThorough, LONG, sampled, sized } from '../support/long.js';
import { describeMpi, expectLoss } from '../support/mpi.js';
import { mpirun } from '../support/mpirun.js';
import { reloaded } from '../support/reloaded.js';
import { fittedOf, SHORT, SUBJECTS } from './subjects.js';

const run = (subject, more = {}) => subject.run(polyad, { ...SHORT, ...more });
const bitsOf = ({ factors, draws, history, learned, posterior, explained }) => ({
  factors,
  draws,
  history,
  learned,
  posterior,
  explained,
});
const observedBy = ({ model }) => /^\w+/.exec(model)![0];
const estimateOf = async (fitted) => Array.from((await fitted.reconstruct(observedBy(fitted))).data as Float32Array);

/** The first observation's estimate at two rows of its first index, as if it were new data. */
async function rowsOf(fitted) {
  const name = observedBy(fitted);
  const { indices } = observationNamed(fitted.record, name);
  const axis = name === 'outcomes' ? indices.length - 2 : 0;
  const whole = await fitted.reconstruct(name);
  const labels = whole.labels?.with(axis, null);
  return { index: indices[axis], data: { [name]: { ...whole, shape: whole.shape.with(axis, 2), labels } } };
}

const watchedRuns = new Map();

/** One run of a subject with every callback, and what they were given. */
async function watch(subject) {
  if (!watchedRuns.has(subject)) {
    const [seen, checkpoints] = [[], []];
    const watched = await run(subject, {
      onProgress: (progress) => seen.push(progress),
      checkpointEvery: 5,
      onCheckpoint: (soFar) => void checkpoints.push(soFar),
    });
    watchedRuns.set(subject, { watched, seen, checkpoints });
  }
  return watchedRuns.get(subject);
}

/** Each is given the subject and its plain result. It gives the result whose warnings could hold a refusal, if any. */
const FEATURES = {
  async progress(subject, whole) {
    const { seen } = await watch(subject);
    const losses = seen.filter(({ warmUp }) => !warmUp).map(({ loss, bound }) => loss ?? bound);
    if (subject.searches) expect(losses.length > 1 && losses.every(Number.isFinite)).toBe(true);
    else expect(losses).toEqual(whole.history);
  },

  async abort(subject, whole) {
    const controller = new AbortController();
    const stopping = run(subject, {
      signal: controller.signal,
      checkpointEvery: 4,
      onCheckpoint: () => controller.abort(),
    });
    if (subject.searches) return void (await expect(stopping).rejects.toThrow(/abort/));
    const stopped = await stopping;
    expect(fittedOf(stopped)).toMatchObject({ aborted: true, iterations: 4 });
    expect(bitsOf(fittedOf(await run(subject, { resume: stopped })))).toEqual(bitsOf(whole));
  },

  async 'checkpoint and resume'(subject, whole) {
    const { watched, checkpoints } = await watch(subject);
    expect(bitsOf(fittedOf(watched))).toEqual(bitsOf(whole));
    expect(checkpoints.slice(-2).map((each) => fittedOf(each).iterations)).toEqual([5, 10]);
    expect(Object.keys(fittedOf(checkpoints[0]).record.attachments ?? {})).toEqual(
      expect.arrayContaining(Object.keys(whole.record.attachments ?? {})),
    );
    const resumed = await run(subject, { resume: await reloaded(checkpoints.at(-1)) });
    expect(bitsOf(fittedOf(resumed))).toEqual(bitsOf(whole));
  },

  async 'early stopping'(subject) {
    const fitted = fittedOf(
      await run(subject, { validation: 0.25, patience: 1, iterations: subject.refuses?.select ? 3 : 400 }),
    );
    if (!fitted.validation) return fitted;
    expect(fitted.iterations).toBeLessThan(400);
    expect(fitted.validation.history).toContain(fitted.validation.loss);
    expect(fitted.validation.loss).toBeLessThanOrEqual(fitted.validation.history.at(-1));
  },

  async 'save and load'(_, whole) {
    const opened = await reloaded(whole);
    expect(bitsOf(opened)).toEqual(bitsOf(whole));
    expect(await estimateOf(opened)).toEqual(await estimateOf(whole));
  },

  async 'explained share'(subject, whole) {
    // A stream's cells are gone by the end.
    if (subject.streams) return void expect(whole.explained).toEqual({});
    expect(whole.explained[observedBy(whole)]).toBeLessThanOrEqual(1);
  },

  async 'fold-in'(subject, whole) {
    const folded = await polyad.foldIn(await reloaded(whole), {
      ...(subject.rows ?? (await rowsOf(whole))),
      iterations: 12,
    });
    expect((await estimateOf(folded)).every(Number.isFinite)).toBe(true);
    for (const [name, value] of Object.entries(folded.learned ?? {}))
      expect(value, name).toBeCloseTo(whole.learned[name], 5);
  },

  async intervals(_, whole) {
    const name = Object.keys(whole.posterior ?? whole.factors).at(-1)!;
    const { lower, upper } = polyad.credibleIntervals(whole, name);
    const widths = Array.from(upper.data, (value, n) => value - lower.data[n]);
    expect(widths.every((width) => width >= 0 && width < Infinity) && widths.some(Boolean)).toBe(true);
  },

  async select(subject) {
    const found = await subject.select(polyad, { ...SHORT, restarts: 2 });
    if (!found.candidates) return found;
    expect(found.candidates).toHaveLength(2);
    if (found.best) expect(found.best.score).toBe(Math.min(...found.candidates.map(({ score }) => score)));
    expect((await estimateOf(found.fitted)).every(Number.isFinite)).toBe(true);
  },

  async report(_, whole) {
    const summary = await summarizeFit(whole.record);
    expect(summary.agreements.length).toBeGreaterThan(0);
    expect(await reportPage('title', summary)).toContain('<title>title');
  },
};

test('the table has every method, and every model that the library exports', () => {
  const names = Object.keys(SUBJECTS).map((name) => name.split(' ')[0]);
  const models = Object.keys(polyad).filter((name) => polyad[name].select ?? polyad[name].model);
  expect(names).toEqual(expect.arrayContaining([...METHOD_NAMES, ...models]));
});

/** These take several fits. Without `THOROUGH=1` each is tried on every other subject, and wherever it is refused. */
const COSTLY = ['abort', 'select', 'early stopping'];

function featuresOf(name: string) {
  const row = Object.keys(SUBJECTS).indexOf(name);
  const isTried = (feature) => isThorough || SUBJECTS[name].refuses?.[feature] || (row + COSTLY.indexOf(feature)) % 2;
  return Object.keys(FEATURES).filter((feature) => !COSTLY.includes(feature) || isTried(feature));
}

describe.each(Object.entries<any>(SUBJECTS))('%s', (name, subject) => {
  let whole;
  beforeAll(async () => void (whole = fittedOf(await run(subject))));

  test.each(featuresOf(name))('%s', async (feature) => {
    const refusal = subject.refuses?.[feature];
    const trying = FEATURES[feature](subject, whole);
    if (!refusal) return expect(await trying).toBeUndefined();
    expect(
      await trying.then(
        (result) => result?.warnings.join('\n'),
        ({ message }) => message,
      ),
    ).toMatch(refusal);
  });

  test('takes a precision, and names an unknown option in its warnings, but none of its own', async () => {
    const result = await run(subject, { iterations: 2, verbosity: 2, precision: 'f64' });
    const { warnings } = result;
    expect(fittedOf(result).precision).toBe('f64');
    expect(warnings.filter((warning) => warning.startsWith('option'))).toEqual([
      expect.stringContaining('"verbosity"'),
    ]);
  });
});

const QUICK_ON_RANKS = ['gibbs on gaussian data', 'recommender'];

describeMpi('under MPI', () => {
  test('each fits as one process does, resumes to the same bits, and holds cells out', LONG, async () => {
    const path = join(folderWith(), 'results');
    const all = sampled(
      dealt(Object.keys(SUBJECTS), (name) => !QUICK_ON_RANKS.includes(name)),
      sized(1, 4),
    );
    const names = all.filter((name) => !SUBJECTS[name].refuses?.MPI);
    const { status, stderr } = await mpirun(
      2,
      [fileURLToPath(new URL('on-ranks.js', import.meta.url)), path, ...names],
      {},
    );
    expect(status, stderr).toBe(0);
    const [first, second] = [0, 1].map((rank) => deserialize(readFileSync(`${path}.${rank}`)));
    for (const name of names) {
      const { whole, resumed, validated } = first[name];
      expect(bitsOf(second[name].whole), name).toEqual(bitsOf(whole));
      expect(bitsOf(resumed), name).toEqual(bitsOf(whole));
      if (!SUBJECTS[name].refuses?.['early stopping']) expect(validated.validation.loss, name).toBeGreaterThan(0);
      // Ranks draw other numbers than one process does; test/factorization/mpi compares those chains' posteriors.
      const alone = fittedOf(await run(SUBJECTS[name]));
      expect(Object.keys(whole.explained ?? {}), name).toEqual(Object.keys(alone.explained));
      if (whole.draws) continue;
      expectLoss(whole.loss, alone.loss, 1e-2, name);
      for (const [each, share] of Object.entries<number>(alone.explained))
        expect(whole.explained[each], name).toBeCloseTo(share, 1);
    }
    for (const name of all.filter((each) => !names.includes(each)))
      expect((await run(SUBJECTS[name], { mpi: {} })).warnings.join()).toMatch(SUBJECTS[name].refuses.MPI);
  });
});
