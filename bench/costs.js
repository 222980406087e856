// polyad against itself, and against its released commit.
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { denseTensor, JOBS, tensorWithGaps } from './cases.js';
import { settings } from './settings.js';
import { overInMs } from './table.js';
import { libraryOf, onTargets, openTarget, rowsOf, WHOLE } from './targets.js';
import { inFreshProcess, inTurns, median, medianOf, milliseconds, timeSweeps, unseen } from './timing.js';

const SPARSE = JOBS['sparse-mu'];

async function ranks() {
  const results = await onTargets((target) =>
    timeSweeps(...[16, 15, 10].map((r) => [target, { ...SPARSE, sizes: { r } }])),
  );
  return rowsOf(results, {
    'A sparse sweep at rank 15 over one at rank 16': ([at16, at15]) => overInMs(at15.sweep, at16.sweep),
    'A sparse sweep at rank 10 over one at rank 16': ([at16, , at10]) => overInMs(at10.sweep, at16.sweep),
  });
}

async function gibbs() {
  const short = { ...SPARSE, every: 5, checks: 2 };
  const results = await onTargets((target) => timeSweeps([target, { ...short, method: 'gibbs' }], [target, short]));
  return rowsOf(results, {
    'Poisson gibbs over mu, a sparse sweep at rank 32': ([drawn, mu]) => overInMs(drawn.sweep, mu.sweep),
  });
}

async function precision() {
  const job = { ...JOBS['dense-cp'], method: 'als', checks: 4 };
  const measure = (double) => {
    const single = { ...double, options: { ...double.options, precision: 'f32' } };
    return timeSweeps([double, job], [single, job]);
  };
  return rowsOf(await onTargets(measure, undefined, { precision: 'f64' }), {
    'Double over single precision, a sweep of dense CP by als': ([f64, f32]) => overInMs(f64.sweep, f32.sweep),
  });
}

async function preparation() {
  const job = { ...SPARSE, every: 2 };
  const released = await openTarget('released');
  const results = await onTargets((target) => timeSweeps([target, job], ...(released ? [[released, job]] : [])));
  return rowsOf(results, {
    "Preparing 2 M sparse entries, over the released commit's time": ([now, then]) =>
      overInMs(now.preparation, then?.preparation),
  });
}

async function missing() {
  const results = await onTargets(async (target) => {
    const { cp } = await libraryOf(target);
    const time = (X) => () => milliseconds(() => cp(unseen(X), { rank: 16, ...target.options }));
    return (await inTurns([tensorWithGaps(), denseTensor()].map(time))).map(median);
  }, WHOLE);
  return rowsOf(results, {
    'A whole default CP fit with a tenth missing, over one with none': (times) => overInMs(...times),
  });
}

/** The released commit takes its default back end. */
async function* small() {
  const released = await openTarget('released', { backend: 'auto' });
  for (const method of ['mu', 'auto']) {
    const time = ({ root, options }) => {
      const entry = pathToFileURL(createRequire(resolve(root, 'package.json')).resolve('polyad'));
      return () => inFreshProcess('fresh/small-fit.js', { entry, options: { ...options, method } });
    };
    const measure = (target) => inTurns([target, released].filter(Boolean).map(time), 2 * settings.repeats + 1);
    const overReleased =
      (key) =>
      ([now, then]) =>
        overInMs(medianOf(now, key), then && medianOf(then, key));
    yield* rowsOf(await onTargets(measure, WHOLE), {
      [`30³, rank 5, 100 sweeps of ${method} in a fresh process, over the released commit's time`]: overReleased('fit'),
      ...(method === 'auto' && { "Importing polyad before that, over the released commit's": overReleased('load') }),
    });
  }
}

export const CASES = { ranks, gibbs, precision, preparation, missing, small };
