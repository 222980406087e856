/** A fit whose recipe brings its own `Run`. */
import { atOnce, type Work } from '../../base/work.js';
import { describeUnused } from '../../base/options.js';
import { withSession } from '../../kernels/open.js';
import { giveWay } from '../../kernels/platform.js';
import type { Session } from '../../kernels/session.js';
import { operandsOf } from '../language/model.js';
import { bindProblem } from '../problem/bind.js';
import { Fitted } from '../result/fitted.js';
import type { Attempts, FitRecord } from '../result/record.js';
import { METHODS } from '../solvers/methods.js';
import type { OwnRun } from '../solvers/run.js';
import { checkRecipe, type Task } from './job.js';
import { drive } from './loop.js';
import { PREPROCESSING, unusedOptions, type FitOptions, type Recipe } from './options.js';
import { checkpointOf, hooksOf, recordOf, type RanOn } from './result.js';

const HOST: RanOn = { backend: 'cpu', precision: 'f64' };

/** Options that go unused for one reason, each with the values that hold all the same. */
type Unused = [reason: string, Record<string, readonly unknown[]>];

const OF_KERNELS: Unused = [
  'this model runs on one thread of the host, in f64',
  { backend: ['auto', 'cpu'], precision: ['f64'], threads: [1], deviceLimits: [] },
];
/** What only the engine's sweeps can honour. */
const OF_THE_ENGINE: Unused[] = [
  ['this model runs in one process', { mpi: [] }],
  ['this model holds out no cells', { validation: [], patience: [] }],
  ['this model has its own start', { init: [], fixed: [], start: ['auto'] }],
  ['this model takes its data as it is', Object.fromEntries(['weights', ...PREPROCESSING].map((name) => [name, []]))],
];

function taskFor(given: Recipe, { method, honours = [], kernelOperations }: OwnRun): Task {
  const { recipe, model, settings } = checkRecipe({ ...given, options: { ...given.options, method } });
  const others: Record<string, unknown> = { ...recipe.options };
  const warnings = [...recipe.warnings!];
  for (const name of honours) delete others[name];
  for (const [reason, options] of kernelOperations ? OF_THE_ENGINE : [OF_KERNELS, ...OF_THE_ENGINE]) {
    for (const [name, holding] of Object.entries(options)) {
      if (![undefined, ...holding].includes(others[name])) warnings.push(describeUnused(name, reason));
      delete others[name];
    }
  }
  const { data, sizes } = recipe.options;
  const solver = { name: method, method: METHODS[method], problem: bindProblem(model, { data, sizes }), choices: [] };
  warnings.push(...unusedOptions(others as unknown as FitOptions, solver));
  return { recipe, solver, settings, warnings, heldOut: [] };
}

/** The record, with each index as long as the factors are along it. */
function resized(record: FitRecord, { solver: { problem } }: Task): FitRecord {
  const indices = { ...record.indices };
  for (const { name, indices: axes } of operandsOf(problem.model))
    record.factors[name]?.shape.forEach((size, axis) => (indices[axes[axis]] = { ...indices[axes[axis]], size }));
  return { ...record, indices };
}

export async function fitOwnRun(recipe: Recipe, own: OwnRun, onAttempt?: (fitted: Fitted) => void): Promise<Fitted> {
  const { signal, resume } = recipe.options;
  signal?.throwIfAborted();
  const task = taskFor(recipe, own);
  const checkpoint = resume && checkpointOf(resume.record, task);
  const warnings: string[] = [];
  const runIn = async (session?: Session): Promise<Fitted> => {
    const ranOn = session ?? HOST;
    const run = own.plan(task.settings, task.solver.problem, session);
    const sweep = run.sweep.bind(run);
    // Sweeps on the host leave the event loop no turn of their own.
    run.sweep = (...args) => sweep(...args).finally(giveWay);
    function* recorded(attempts: Attempts, aborted: boolean): Work<FitRecord> {
      return resized(yield* recordOf.work(task, attempts, ranOn, { aborted, warnings }), task);
    }
    const { aborted, ...attempts } = await drive(
      run,
      { ...task.settings, precision: ranOn.precision },
      hooksOf(recipe.options, recorded, onAttempt),
      checkpoint,
    );
    return new Fitted(atOnce(recorded(attempts, aborted)));
  };
  if (!own.kernelOperations) return runIn();
  const { iterations, restarts, patience } = task.settings;
  const perSweep = own.kernelOperations * restarts;
  // A run that stops on held-out data mostly ends within twice its patience.
  const sweeps = own.honours?.includes('patience') ? Math.min(iterations, 2 * patience) : iterations;
  const operations = { most: perSweep * iterations, likely: perSweep * sweeps };
  return withSession(task.recipe.options, operations, runIn, (text) => warnings.push(text));
}
