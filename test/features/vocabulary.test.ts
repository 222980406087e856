/** The words that all functions share, and the released spellings that still stand for them. */
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import * as polyad from '../../src/index.js';
import { readTable, readTensor, saveModel } from '../../src/node.js';
import * as data from '../cases/v1/data.js';
import { commandLine } from '../support/command-line.js';
import { folderWith } from '../support/folder.js';
import { fittedOf, SHORT as SHORT_ON_CPU, SUBJECTS } from './subjects.js';

// On data this small, plain loops are quicker than compiling kernels.
const SHORT = { ...SHORT_ON_CPU, backend: 'reference', threads: undefined };
const { COUNTS, COUNT_CUBE, GRAPH, SERIES, EVENTS, TIMED_RATINGS: RATINGS } = data;
/** The cheapest forms of the costliest models. */
const SMALLEST = {
  recommender: { rank: 1, users: undefined, implicit: false },
  driftingMemberships: { iterations: 2 },
};
const run = (name, more = {}) => SUBJECTS[name].run(polyad, { ...SHORT, ...SMALLEST[name], ...more });
const PAIRS = RATINGS.slice(0, 3);
const SYSTEM = {
  transition: 1,
  observation: 1,
  processNoise: 1,
  observationNoise: 1,
  initialMean: 0,
  initialCovariance: 9,
};
const smooth = (more) => polyad.kalmanSmooth(SYSTEM, SERIES[0][0], { learn: ['processNoise'], tolerance: 0, ...more });

const READINGS = SERIES[0][0].map((a, t) => ({ year: 2000 + t, a, b: SERIES[1][0][t] }));
const smoothSeries = (more) => polyad.smoothSeries(READINGS, { columns: ['a'], backend: 'reference', ...more });

const fits: Record<string, any> = {};
beforeAll(async () => {
  for (const name of ['cp', 'stickBreakingCp', 'dynamicCp', 'eventModel', 'linkModel', 'recommender'])
    fits[name] = await run(name);
  fits.gp = await run('tuckerGP by gibbs');
});
afterEach(() => void vi.restoreAllMocks());

const ofTensors = ({ lower, upper }) => Array.from(lower.data, (end, n) => [end, upper.data[n]]);
const ofRows = (rows) => rows.map(({ lower, upper }) => [lower, upper]);

/** The released default of `level`, and the ends at given options. */
const INTERVALS = {
  credibleIntervals: [0.95, async (more) => ofTensors(polyad.credibleIntervals(fits.stickBreakingCp, 'A', more))],
  forecast: [0.95, async (more) => ofTensors(await polyad.forecast(fits.dynamicCp, { steps: 2, ...more }))],
  smoothSeries: [
    0.95,
    async (more) => {
      const [{ lower, upper }] = (await smoothSeries(more)).series;
      return ofTensors({ lower: { data: lower }, upper: { data: upper } });
    },
  ],
  'Recommender.predict': [0.9, async (more) => ofRows(await fits.recommender.predict(PAIRS, more))],
  'Recommender.recommend': [0.9, async (more) => ofRows(await fits.recommender.recommend('new', more))],
  'a list by interest': [
    0.9,
    async (more) => ofRows(await fits.recommender.recommend('new', { by: 'interest', ...more })),
  ],
  'TuckerGP.predict': [0.9, async (more) => ofRows(await fits.gp.predict(PAIRS, more))],
};

describe('intervals', () => {
  test.each(Object.entries<any>(INTERVALS))('%s has lower and upper at a level', async (_, [usual, endsAt]) => {
    const [wide, narrow] = [await endsAt({}), await endsAt({ level: 0.2 })];
    expect(wide.length).toBeGreaterThan(0);
    expect(await endsAt({ level: usual })).toEqual(wide);
    expect(narrow).not.toEqual(wide);
    narrow.forEach(([lower, upper], n) =>
      expect(wide[n][0] <= lower && lower <= upper && upper <= wide[n][1]).toBe(true),
    );
    for (const level of [0, 1, 90]) await expect(endsAt({ level })).rejects.toThrow('level must be between 0 and 1');
  });

  test('a prediction has its released fields in their places, and then lower and upper', async () => {
    const [prediction] = await fits.recommender.predict(PAIRS);
    const { user, item, rating, low, high, sd, unknown } = prediction;
    expect(JSON.stringify(prediction)).toBe(
      JSON.stringify({ user, item, rating, low, high, sd, unknown, lower: low, upper: high }),
    );
  });

  test('the commands give both spellings in JSON, and head their columns as --lower-upper says', async () => {
    const { cwd, json, output } = commandLine({ 'pairs.csv': 'user,item\nu1,i1\n' });
    await saveModel(join(cwd, 'model.npz'), fits.recommender);
    const { low, high, lower, upper } = json('predict', 'model.npz', 'pairs.csv');
    expect([lower, upper]).toEqual([low, high]);
    expect(output('predict', 'model.npz', 'pairs.csv', '--lower-upper')).toMatch(
      new RegExp(`,lower,upper,.*\n.*,${low[0]},${high[0]},`),
    );
    expect(output('recommend', 'model.npz', '--user', 'new', '--csv', '--lower-upper')).toContain(
      ',rating,lower,upper,',
    );
  });
});

describe('burnIn', () => {
  test.each([
    ['gibbs on counts', 3],
    ['tuckerGP by gibbs', 3],
    ['recommender', 1],
  ])('is part of the 12 iterations of %s, by default %i', async (name, usual) => {
    const estimatesAt = async (burnIn) => {
      const result = await run(name, { burnIn });
      expect(fittedOf(result).iterations).toBe(12);
      const { factors, draws } = fittedOf(result);
      return { factors, draws };
    };
    const unstated = await estimatesAt(undefined);
    expect(await estimatesAt(usual)).toEqual(unstated);
    expect(await estimatesAt(usual + 2)).not.toEqual(unstated);
    await expect(run(name, { burnIn: 12 })).rejects.toThrow('burnIn is 12, which leaves none of the 12 iterations');
  });

  test.each(['vb on counts', 'lda'])('comes before the iterations of %s', async (name) => {
    const warmUps = new Set();
    const onProgress = ({ warmUp }) => warmUp && warmUps.add(warmUp.iterations);
    expect((await run(name, { burnIn: 40, onProgress })).iterations).toBe(12);
    expect([...warmUps]).toEqual([40]);
  });
});

const atSweep = (sweep) => (abort) => ({ onProgress: ({ iteration }) => iteration >= sweep && abort() });
const atCandidate = (abort) => ({ onCandidate: abort });
const subject = (name) => (more) => run(name, more);

/** The default of `partial`, the call, options that abort it midway, and what it has by then. */
const ABORTS = {
  fit: [true, subject('mu'), atSweep(3), { iterations: 3 }],
  cp: [true, subject('cp'), atSweep(3), { iterations: 3 }],
  foldIn: [
    true,
    (more) => polyad.foldIn(fits.cp, { ...SUBJECTS.cp.rows, ...SHORT, ...more }),
    atSweep(3),
    { iterations: 3 },
  ],
  fitMinibatches: [true, subject('fitMinibatches'), atSweep(3), { iterations: 3 }],
  streamingLda: [true, subject('streamingLda'), atSweep(3), { iterations: 3 }],
  recommender: [true, subject('recommender'), atSweep(3), { iterations: 3 }],
  tuckerGP: [true, subject('tuckerGP by gibbs'), atSweep(3), { fitted: { iterations: 3 } }],
  select: [true, (more) => SUBJECTS.mu.select(polyad, { ...SHORT, ...more }), atCandidate, { candidates: [{}] }],
  'cp.select': [true, (more) => SUBJECTS.cp.select(polyad, { ...SHORT, ...more }), atCandidate, { candidates: [{}] }],
  blockmodel: [false, subject('blockmodel'), atCandidate, { blocks: 1, candidates: [{ blocks: 1 }] }],
  driftingMemberships: [false, subject('driftingMemberships'), atCandidate, { candidates: [{ clusters: 1 }] }],
  crossValidateRatings: [
    false,
    (more) => polyad.crossValidateRatings(RATINGS, { ...SHORT, rank: 0, folds: 2, ...more }),
    atSweep(15),
    { folds: [{}] },
  ],
  kalmanSmooth: [false, smooth, atSweep(3), { history: Array(4).fill(expect.any(Number)) }],
};

describe('an abort', () => {
  const reason = new Error('enough');
  const stopped = (call, midway, more = {}) => {
    const controller = new AbortController();
    return call({ signal: controller.signal, ...midway(() => controller.abort(reason)), ...more });
  };

  test.each(Object.entries<any>(ABORTS))(
    'of %s resolves or rejects as partial says',
    async (_, [usual, call, midway, soFar]) => {
      const resolved = await stopped(call, midway, usual ? {} : { partial: true });
      expect(resolved).toMatchObject({ aborted: true, ...soFar });
      expect(resolved.warnings.join()).not.toMatch(/partial|onCandidate/);
      await expect(stopped(call, midway, usual ? { partial: false } : {})).rejects.toBe(reason);
      await expect(call({ signal: AbortSignal.abort(reason), partial: true })).rejects.toBe(reason);
      await expect(call({ partial: 'yes' })).rejects.toThrow('partial must be true or false');
    },
  );

  test('rejects where there is nothing to give', async () => {
    const signal = AbortSignal.abort(reason);
    const sensitivity = { alphas: [2], data: { X: COUNT_CUBE }, signal };
    await expect(polyad.concentrationSensitivity(fits.stickBreakingCp, sensitivity)).rejects.toBe(reason);
    await expect(stopped((more) => polyad.splitHalf(fits.cp, COUNT_CUBE, more), atSweep(3))).rejects.toBe(reason);
    await expect(stopped(subject('blockmodel'), atSweep(3), { partial: true })).rejects.toBe(reason);
  });

  test('of EM gives the states under the system that it had reached', async () => {
    const { aborted, ...reached } = await stopped(smooth, atSweep(3), { partial: true });
    expect([aborted, reached]).toEqual([true, await smooth({ iterations: 3 })]);
  });

  test('of smoothSeries gives the series that are done', async () => {
    // It has no callback, so the signal counts how often it is asked, and aborts once the first series has had its turns.
    const abortingAfter = (turns) => {
      const controller = new AbortController();
      const signal = Object.assign(controller.signal, { asked: 0 });
      signal.throwIfAborted = () => {
        if (++signal.asked > turns) controller.abort(reason);
        AbortSignal.prototype.throwIfAborted.call(signal);
      };
      return signal;
    };
    const counting = abortingAfter(Infinity);
    const { series } = await smoothSeries({ signal: counting });
    const both = (more) => smoothSeries({ columns: ['a', 'b'], signal: abortingAfter(counting.asked), ...more });
    expect(await both({})).toMatchObject({ aborted: true, series });
    await expect(both({ partial: false })).rejects.toBe(reason);
    await expect(both({ signal: abortingAfter(0) })).rejects.toBe(reason);
  });

  test('keeps the earlier candidates even if the one in hand has nothing to give', async () => {
    const controller = new AbortController();
    let isSecond = false;
    // The search has let the second candidate begin, and its chain then finds the signal aborted before any sweep.
    const signal = Object.defineProperty(controller.signal, 'aborted', {
      get: () => Boolean(controller.signal.reason) || (isSecond && (controller.abort(reason), false)),
    });
    const options = { ...SHORT, ...SMALLEST.recommender, restarts: 1, signal, onCandidate: () => (isSecond = true) };
    expect(await SUBJECTS.recommender.select(polyad, options)).toMatchObject({ aborted: true, candidates: [{}] });
  });
});

test('onProgress of driftingMemberships is onCandidate, and centre is center', async () => {
  const [released, common] = [vi.fn(), vi.fn()];
  const { candidates } = await run('driftingMemberships', { onProgress: released });
  await run('driftingMemberships', { onCandidate: common, onProgress: common });
  for (const { mock } of [released, common]) expect(mock.calls).toEqual(candidates.map((each) => [each]));
  await expect(run('driftingMemberships', { onCandidate: common, onProgress: released })).rejects.toThrow(
    'onCandidate and onProgress are one option',
  );
  const { factors } = await run('cp', { center: [0] });
  for (const spelled of [{ centre: [0] }, { center: [0], centre: [0] }])
    expect((await run('cp', spelled)).factors).toEqual(factors);
});

const CSV = 'a,b,n\nx,y,1\ny,x,2\n';
const csvPath = () => join(folderWith({ 'table.csv': CSV }), 'table.csv');
/** The result of a method tells of the option in its model's warnings. */
const method = (model, name, input) => async (more) => (await fits[model][name](input, more), fits[model]);

/** All else that takes options is in `SUBJECTS`, and is checked with the features. */
const TAKING_OPTIONS = {
  dense: (more) => polyad.dense([1], [1], { axes: ['i'], ...more }),
  sparse: (more) => polyad.sparse({ coords: [[0]], values: [1], shape: [1], absent: 'zero', ...more }),
  fromRecords: (more) => polyad.fromRecords(RATINGS, { axes: ['user'], absent: 'zero', ...more }),
  parseTensor: (more) => polyad.parseTensor(CSV, { absent: 'zero', ...more }),
  parseTable: (more) => polyad.parseTable(CSV, { header: true, ...more }),
  readTensor: (more) => readTensor(csvPath(), { absent: 'zero', ...more }),
  readTable: (more) => readTable(csvPath(), more),
  explain: (more) => polyad.explain(fits.cp.model, { data: { X: COUNT_CUBE }, sizes: { r: 2 }, ...more }),
  select: (more) => SUBJECTS.mu.select(polyad, { ...SHORT, restarts: 1, ...more }),
  foldIn: (more) => polyad.foldIn(fits.cp, { ...SUBJECTS.cp.rows, ...SHORT, ...more }),
  'nmf.model': (more) => polyad.nmf.model(COUNTS, { rank: 2, ...more }),
  'blockmodel.model': (more) => polyad.blockmodel.model(GRAPH, { blocks: 2, ...more }),
  'Fitted.predict': (more) => fits.cp.predict('X', [[0, 0, 0]], { backend: 'cpu', ...more }),
  'Fitted.reconstruct': (more) => fits.cp.reconstruct('X', { threads: 1, ...more }),
  components: (more) => polyad.components(fits.cp, { index: 'r', ...more }),
  coreConsistency: (more) => polyad.coreConsistency(fits.cp, COUNT_CUBE, { tensor: 'X', ...more }),
  sliceDiagnostics: (more) => polyad.sliceDiagnostics(fits.cp, COUNT_CUBE, { tensor: 'X', ...more }),
  splitHalf: (more) => polyad.splitHalf(fits.cp, COUNT_CUBE, { index: 'i', ...more }),
  credibleIntervals: (more) => polyad.credibleIntervals(fits.stickBreakingCp, 'A', { level: 0.5, ...more }),
  effectiveRank: (more) => polyad.effectiveRank(fits.stickBreakingCp, { share: 0.1, ...more }),
  strongestComponents: (more) => polyad.strongestComponents(fits.stickBreakingCp, { top: 1, index: 'r', ...more }),
  concentrationSensitivity: (more) =>
    polyad.concentrationSensitivity(fits.stickBreakingCp, { alphas: [2], data: { X: COUNT_CUBE }, ...more }),
  forecast: (more) => polyad.forecast(fits.dynamicCp, { steps: 1, tensor: 'X', level: 0.5, ...more }),
  kalmanSmooth: (more) => smooth({ iterations: 1, ...more }),
  smoothSeries,
  missingLinks: (more) => polyad.missingLinks(fits.linkModel, { top: 1, head: 0, ...more }),
  eventLogLikelihood: (more) => polyad.eventLogLikelihood(fits.eventModel, EVENTS, { scale: 1, ...more }),
  splitRatings: (more) => polyad.splitRatings(RATINGS, { holdout: 0.3, split: 'time', seed: 2, ...more }),
  crossValidateRatings: (more) =>
    polyad.crossValidateRatings(RATINGS, { rank: 0, iterations: 2, folds: 2, level: 0.5, ...more }),
  'Recommender.predict': method('recommender', 'predict', PAIRS),
  'Recommender.evaluate': method('recommender', 'evaluate', PAIRS),
  'Recommender.recommend': method('recommender', 'recommend', 'u1'),
  'Recommender.similar': method('recommender', 'similar', 'i1'),
  'Recommender.foldIn': (more) => fits.recommender.foldIn(PAIRS, more),
  'TuckerGP.predict': method('gp', 'predict', PAIRS),
};

test.each(Object.entries<any>(TAKING_OPTIONS))('%s warns of an unknown option, and of no other', async (name, call) => {
  const printed = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { warnings = [] } = await call({ [`not for ${name}`]: 1 });
  const told = [...warnings, ...printed.mock.calls.flat()].filter((text) => text.includes('no such option'));
  // A model keeps the warnings of its other methods.
  expect(told.filter((text) => text.includes(`${name}"`) || !text.includes('"not for'))).toEqual([
    expect.stringContaining(`option "not for ${name}" is not used`),
  ]);
});

test('the console hears of a mistake once, with the option that was meant', () => {
  const printed = vi.spyOn(console, 'warn').mockImplementation(() => {});
  for (const options of [{ levels: 0.5 }, { levels: 0.5 }, 0.5])
    polyad.credibleIntervals(fits.stickBreakingCp, 'A', options as object);
  expect(printed.mock.calls.flat()).toEqual([
    'polyad: option "levels" is not used: credibleIntervals has no such option; use level',
    'polyad: 0.5 is not used: the options of credibleIntervals must be an object',
  ]);
});
