import type { Work } from '../../base/work.js';
import { withSession } from '../../kernels/open.js';
import { giveWay, inTurns } from '../../kernels/platform.js';
import { DeviceError, type Session } from '../../kernels/session.js';
import type { Workspace } from '../delta/workspace.js';
import { onAnyRank } from '../plan/shard.js';
import type { Problem } from '../problem/problem.js';
import { cancellingComponents } from '../result/cancelling.js';
import { explainedBy } from '../result/explained.js';
import { farEstimates } from '../result/far-estimates.js';
import { Fitted } from '../result/fitted.js';
import type { Attempts, FitRecord } from '../result/record.js';
import { ifWanted } from './abort.js';
import { checkTask, planJob, type Job, type Task } from './job.js';
import { bestOf, drive, resultOf } from './loop.js';
import type { FitOptions, Recipe } from './options.js';
import { checkpointOf, hooksOf, recordOf } from './result.js';

/** Squares of the data, summed over many cells, must be f32 numbers. */
const SINGLE_PRECISION_RANGE = 1e15;

/** For the choice to compile: a higher limit stands for no limit, and `auto` mostly converges well before its own. */
const EXPECTED_SWEEPS = { most: 1000, adaptive: 40 };

/** Gives a workspace its session, if that can hold the numbers. */
export function attach(workspace: Workspace, session: Session): void {
  const { observations, known } = workspace.problem;
  for (const [name, { summary }] of [...observations.map((each) => [each.name, each] as const), ...known]) {
    const largest = summary.nonzero && session.precision === 'f32' ? Math.max(summary.max, -summary.min) : 1;
    if (largest <= SINGLE_PRECISION_RANGE && largest >= 1 / SINGLE_PRECISION_RANGE) continue;
    throw new DeviceError(
      `the largest value of ${name} is ${largest}, outside the 1e-15 to 1e15 that single precision can fit; ` +
        "rescale it, or use precision 'f64'",
    );
  }
  workspace.attach(session);
}

/** What `plan` gives, planned again if the session has tighter limits. */
export function plannedFor<T extends { workspace: Workspace }>(
  planned: T,
  session: { readonly limits: Pick<Session['limits'], 'storageLength'> },
  plan: (storageLength: number) => T,
): T {
  const [{ workspace }, { storageLength }] = [planned, session.limits];
  const fits = workspace.longestStorage <= storageLength || storageLength >= workspace.storageLength;
  return onAnyRank(workspace.ranks, !fits) ? plan(Math.min(storageLength, workspace.storageLength)) : planned;
}

/** What a result's numbers show that a user should know. */
async function doubtsAbout(record: FitRecord, { observations }: Problem): Promise<string[]> {
  if (!record.iterations) return [];
  await giveWay();
  const doubts = cancellingComponents(record);
  for (const observed of observations) doubts.push(...(await farEstimates(record, observed)));
  return doubts;
}

export async function runJob(
  job: Job,
  session: Session,
  warnings: string[],
  onAttempt?: (fitted: Fitted) => void,
): Promise<Fitted> {
  const { resume } = job.recipe.options;
  attach(job.workspace, session);
  const recorded = (attempts: Attempts, aborted: boolean): Work<FitRecord> =>
    recordOf.work(job, attempts, session, { aborted, warnings });
  const hooks = hooksOf(job.recipe.options, recorded, onAttempt);
  const { aborted, ...attempts } = await drive(
    job.run,
    { ...job.settings, precision: session.precision },
    { ...hooks, isAborted: () => onAnyRank(job.workspace.ranks, hooks.isAborted()) },
    resume && checkpointOf(resume.record, job),
  );
  const record = await inTurns(recorded(attempts, aborted));
  const explained = await explainedBy(job.workspace, resultOf(bestOf(attempts)).outcome);
  const doubts = aborted ? [] : await doubtsAbout(record, job.solver.problem);
  return new Fitted({ ...record, explained, warnings: [...record.warnings, ...doubts] });
}

/** Runs a task on the back end that its options choose. `run` stands in for `runJob`. */
export async function runTask(task: Task, onAttempt?: (fitted: Fitted) => void, run = runJob): Promise<Fitted> {
  const planned = await inTurns(planJob.work(task));
  const { iterations, restarts, tolerance } = task.settings;
  const perSweep = planned.run.operationsPerSweep * restarts;
  const { isAdaptive, mode } = task.solver.method;
  const sweeps = Math.min(
    iterations,
    EXPECTED_SWEEPS[isAdaptive && mode === 'point' && tolerance ? 'adaptive' : 'most'],
  );
  const warnings: string[] = [];
  return withSession(
    task.recipe.options,
    { most: perSweep * iterations, likely: perSweep * sweeps },
    (session) =>
      run(
        plannedFor(planned, session, (length) => planJob(task, length)),
        session,
        warnings,
        onAttempt,
      ),
    (text) => warnings.push(text),
  );
}

export async function fitRecipe(recipe: Recipe, onAttempt?: (fitted: Fitted) => void): Promise<Fitted> {
  const { mpi, signal } = recipe.options ?? {};
  if (recipe.run) {
    const { fitOwnRun } = await import('./own-run.js');
    return ifWanted(await fitOwnRun(recipe, recipe.run, onAttempt), recipe.options);
  }
  if (mpi?.run) return ifWanted(await mpi.run(recipe, onAttempt), recipe.options);
  signal?.throwIfAborted();
  const fitting = recipe.batches?.fit(recipe) ?? runTask(await inTurns(checkTask.work(recipe)), onAttempt);
  return ifWanted(await fitting, recipe.options);
}

/** Fits a model, given as text, to data. */
export const fit = (model: string, options: FitOptions): Promise<Fitted> => fitRecipe({ text: model, options });
