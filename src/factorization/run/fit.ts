import { withSession } from '../../kernels/open.js';
import type { Session } from '../../kernels/session.js';
import { AttemptRunner } from './attempt.js';
import { Fitted } from '../result/fitted.js';
import { checkTask, planJob, type Job } from './job.js';
import type { FitOptions } from './options.js';
import type { Attempt } from '../result/record.js';
import { requireSinglePrecision } from '../refusals.js';
import { better, checkpointOf, recordOf } from './result.js';

export async function runJob(job: Job, session: Session, options: FitOptions, warnings: string[]): Promise<Fitted> {
  const { signal, onProgress, onCheckpoint } = options;
  if (session.backend !== 'reference') requireSinglePrecision(job.problem);
  job.workspace.attach(session);
  const resumed = options.resume && checkpointOf(options.resume.record, job);
  let leader = resumed?.leader;
  const fitted = (current: Attempt, aborted: boolean): Fitted =>
    new Fitted(recordOf(job, { current, leader }, { backend: session.backend, aborted, warnings }));

  for (let restart = resumed?.current.restart ?? 0; ; restart++) {
    const runner = new AttemptRunner(job, restart, {
      signal,
      onProgress,
      onCheckpoint: onCheckpoint && (async (attempt) => onCheckpoint(fitted(attempt, true))),
    });
    await (restart === resumed?.current.restart ? runner.resume(resumed.current) : runner.start());
    const attempt = await runner.finish();
    const isDone = attempt.course.converged || attempt.course.iterations >= job.settings.iterations;
    if (isDone && restart + 1 >= job.settings.restarts) return fitted(attempt, false);
    if (signal?.aborted) return fitted(attempt, true);
    leader = better(leader, attempt);
  }
}

/** The job, planned again if the session has tighter limits. */
export function plannedFor(planned: Job, { limits: { storageLength } }: Session): Job {
  const fits = planned.workspace.longestStorage <= storageLength || storageLength >= planned.workspace.storageLength;
  return fits ? planned : planJob(planned, storageLength);
}

/** Runs a planned job on the back end that the options choose. */
export function runPlanned(planned: Job, options: FitOptions): Promise<Fitted> {
  const { iterations, restarts } = planned.settings;
  const warnings: string[] = [];
  const job = (session: Session): Promise<Fitted> => runJob(plannedFor(planned, session), session, options, warnings);
  return withSession(options, planned.operationsPerSweep * iterations * restarts, job, (text) => warnings.push(text));
}

/** Fits a model, given as text, to data. */
export async function fit(model: string, options: FitOptions): Promise<Fitted> {
  options?.signal?.throwIfAborted();
  return runPlanned(planJob(await checkTask(model, options)), options);
}
