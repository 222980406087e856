import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { credibleIntervals, fit, foldIn, fromRecords, rmse, TuckerGP, tuckerGP } from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { folderWith } from '../../support/folder.js';
import { describeMpi } from '../../support/mpi.js';
import { mpirun } from '../../support/mpirun.js';
import { reloaded } from '../../support/reloaded.js';
import {
  errorOf,
  meansOf,
  newRatings,
  NOISE,
  points,
  rating,
  ratings,
  RATINGS,
  sample,
  STATED_LENGTHS,
  SURFACE,
  USERS,
} from './records.js';
import { LONG_ONLY } from '../../support/long.js';

const METHODS = ['gibbs', 'map'] as const;
const WITH_SIDE = { ...RATINGS, modes: [{ columns: 'user', side: USERS }, 'item'] };
const CASES = {
  points: { records: points.slice(0, 150), options: { ...SURFACE, features: 'fourier', size: 100 } },
  ids: { records: ratings, options: WITH_SIDE },
  buckets: { records: ratings, options: { ...WITH_SIDE, features: 'hashed', size: 900, rank: 5 } },
} as const;
const FEW_TRIALS = { priorSd: 0.5, sideWeight: 1 };
const cellsOf = (records) =>
  fromRecords(records, { axes: ['user', 'item'], value: 'y', absent: 'missing', repeated: 'mean' });

test('the text is the whole model, and fit finds the same with it', async () => {
  const records = [...new Map(ratings.map((each) => [`${each.user} ${each.item}`, each])).values()];
  const gp = await tuckerGP(records, { ...WITH_SIDE, method: 'map', noiseSd: 0.1, priorSd: 0.5, rank: 1 });
  expect(gp.model.replace(/sd=0\.3\d+/, 'sd=…').split('\n')).toEqual([
    'y[x1,x2] ~ gaussian(mean[] + U1[x1,r1] U2[x2,r2] W[r1,r2], weight=100)',
    'U1 ~ regression(features=F1[x1,f1], sd=…)',
    'U2 ~ normal(sd=0.5)',
    'W ~ normal(sd=1)',
  ]);
  const again = await fit(gp.model, {
    data: { y: cellsOf(records), ...gp.fitted.record.known },
    sizes: { r1: 1, r2: 1 },
    init: { mean: gp.fitted.factors.mean },
    fixed: ['mean'],
    method: 'map',
  });
  const cells = newRatings.map(({ user, item }) => [user, item]);
  expect(rmse(await again.predict('y', cells), meansOf(await gp.predict(newRatings)))).toBeLessThan(NOISE / 20);
});

describe.each(METHODS)('under %s', LONG_ONLY, (method) => {
  test.each(Object.keys(CASES))('a fit of %s resumes to the same bits', async (name) => {
    const { records } = CASES[name];
    const options = { ...CASES[name].options, method, iterations: 12, tolerance: 0, checkEvery: 2 };
    const checkpoints: TuckerGP[] = [];
    const whole = await tuckerGP(records, {
      ...options,
      checkpointEvery: 5,
      onCheckpoint: (gp) => void checkpoints.push(gp),
    });
    expect(checkpoints.map(({ fitted }) => fitted.iterations)).toEqual([5, 10]);
    expect(await errorOf(checkpoints[1], records)).toBeLessThan(3 * NOISE);

    const stop = new AbortController();
    const onProgress = ({ iteration }) => iteration === 6 && stop.abort();
    const stopped = await tuckerGP(records, { ...options, signal: stop.signal, onProgress });
    expect([stopped.fitted.aborted, stopped.fitted.iterations]).toEqual([true, 6]);

    for (const resume of [checkpoints[0], await reloaded(checkpoints[1]), stopped]) {
      const resumed = await tuckerGP(records, { ...options, method: undefined, iterations: undefined, resume });
      expect([resumed.model, resumed.fitted.history]).toEqual([whole.model, whole.fitted.history]);
      expect(await resumed.predict(records)).toEqual(await whole.predict(records));
    }
    await expect(tuckerGP(records.slice(1), { ...options, resume: stopped })).rejects.toThrow(/cannot resume/);
  });

  test('validation holds records out, and restarts keep the best', async () => {
    const options = { ...WITH_SIDE, method, iterations: 30, validation: 0.2 };
    const starts = new Set();
    const one = await tuckerGP(ratings, options);
    const three = await tuckerGP(ratings, {
      ...options,
      restarts: 3,
      onProgress: ({ restart }) => starts.add(restart),
    });
    expect([...starts]).toEqual([0, 1, 2]);
    expect(three.fitted.validation!.loss).toBeLessThanOrEqual(one.fitted.validation!.loss);
    const impatient = await tuckerGP(ratings, { ...options, iterations: 200, tolerance: 0, patience: 2 });
    expect(impatient.fitted.iterations).toBeLessThan(200);
  });

  test('select finds the rank', async () => {
    const inputs = (random) => {
      const { user, item, f } = rating(random, 30);
      return { user, item, f: f + Math.sin(3 * Number(user.slice(1))) * Math.sin(2 * item) };
    };
    const records = sample(900, 'two', inputs);
    const options = { ...RATINGS, modes: ['user', 'item'], method, iterations: 40, restarts: 1 };
    const { best, criterion, fitted } = await tuckerGP.select(records, { ...options, among: { rank: [1, 3] } });
    expect([criterion, best.sizes]).toEqual(['heldout', { r1: 3, r2: 3 }]);
    expect(await errorOf(new TuckerGP(fitted), records)).toBeLessThan(NOISE);
  });

  test.each([
    ['a side table', WITH_SIDE.modes],
    ['ids alone', ['user', 'item']],
  ])('foldIn fits new ids beside %s', async (_, modes) => {
    const gp = await tuckerGP(ratings, { ...RATINGS, method, modes });
    const records = sample(300, 'new', (random) => rating(random, 20)).map((each) => ({
      ...each,
      user: `new ${each.user}`,
    }));
    const folded = await foldIn(gp.fitted, { index: 'x1', data: { y: cellsOf(records) } });
    const found = await folded.predict(
      'y',
      records.map(({ user, item }) => [user, item]),
    );
    expect(
      rmse(
        found,
        records.map(({ f }) => f),
      ),
    ).toBeLessThan(0.7 * NOISE);
  });
});

test('credibleIntervals hold the coefficients of a linear model, at their classical width', async () => {
  const records = sample(400, 'line', (random) => {
    const [a, b] = [random.normal(), random.normal()];
    return { one: 1, a, b, f: 2 * a - b };
  });
  const modes = [{ columns: ['one', 'a', 'b'], features: 'given' }] as const;
  const gp = await tuckerGP(records, { target: 'y', modes, rank: 1, core: 'identity', iterations: 800, draws: 600 });
  const { lower, upper } = credibleIntervals(gp.fitted, 'U1');
  [2, -1].forEach((truth, n) => {
    const [low, high] = [lower.data[n + 1], upper.data[n + 1]];
    expect(Math.abs((low + high) / 2 - truth)).toBeLessThan(high - low);
    expect((high - low) / ((2 * 1.96 * NOISE) / 20)).toBeCloseTo(1, 0.4);
  });
});

test('options without an effect are named, and a usual fit has no warning', async () => {
  const options = { ...WITH_SIDE, iterations: undefined, method: 'als' } as const;
  const usual = await tuckerGP(ratings, options);
  expect([usual.warnings, usual.fitted.method]).toEqual([[], 'map']);
  expect(Object.keys(usual.fitted.learned!)).toEqual(['y.sd', 'priorSd', 'sideWeight']);

  const modes = [{ columns: 'user', lengthscale: 2, size: 3 }, 'item'];
  const idle = { maxIter: 3, Seed: 2, init: {}, burnIn: 1, sideWeight: 1, validation: {}, patience: 3 };
  const { warnings } = await tuckerGP(ratings, { ...options, ...idle, modes } as any);
  const named = warnings.map((text) => text.match(/^option "(\w+)" is not used/)?.[1]);
  expect(named.sort()).toEqual([...Object.keys(idle), 'lengthscale', 'size'].sort());
});

describeMpi('on two ranks', () => {
  const folder = folderWith();
  test('the mode is that of one process, and the sampler is as accurate', LONG_ONLY, async () => {
    const stated = {
      ...CASES,
      points: { records: points, options: { ...CASES.points.options, modes: STATED_LENGTHS } },
    };
    const cases = METHODS.flatMap((method) =>
      Object.values(stated).map(({ records, options }) => ({
        records,
        options: { ...options, method, iterations: 12, threads: 1, ...(method === 'map' && FEW_TRIALS) },
      })),
    );
    const path = join(folder, 'cases.json');
    writeFileSync(path, JSON.stringify(cases));
    const script = fileURLToPath(new URL('on-ranks.js', import.meta.url));
    const { status, stderr } = await mpirun(2, [script, path], { cwd: folder });
    expect(status, stderr).toBe(0);
    const [first, second] = [0, 1].map((rank) => JSON.parse(readFileSync(`${path}.${rank}`, 'utf8')));
    expect(second).toEqual(first);
    for (const [n, { records, options }] of cases.entries()) {
      const [alone, found] = [await tuckerGP(records, options as any), meansOf(first[n])];
      if (options.method === 'map')
        expect(relativeError(found, meansOf(await alone.predict(records)))).toBeLessThan(1e-3);
      else
        expect(
          rmse(
            found,
            records.map(({ f }) => f),
          ),
        ).toBeLessThan(1.3 * (await errorOf(alone, records)));
    }
  });
});
