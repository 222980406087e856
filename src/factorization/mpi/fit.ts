/** A fit that all ranks run together. Every decision in it comes from numbers that they have added up. */
import { availableParallelism, cpus, hostname } from 'node:os';
import { withSession } from '../../kernels/open.js';
import { DeviceError, type Session } from '../../kernels/session.js';
import { PolyadError } from '../../base/errors.js';
import { plannedFor, runJob } from '../run/fit.js';
import { Fitted } from '../result/fitted.js';
import { planJob, type Job } from '../run/job.js';
import type { FitOptions } from '../run/options.js';
import type { Routine } from '../plan/plan.js';
import { summarize } from '../problem/summary.js';
import { checkInterval } from '../settings.js';
import { requireSame } from './agree.js';
import { byRank, type Communicator } from './communicator.js';
import { freeCopiesOf } from './garbage.js';
import { sampleAcrossRanks } from './share.js';
import { shareTask } from './task.js';

/** How a fit was shared out. */
export interface Distribution {
  ranks: number;
  /** By observation, the index that it was cut along and how many stored values each rank held. */
  observations: Record<string, { index: string; entries: number[] }>;
  /** The factors whose rows stayed on their own ranks. */
  localFactors: string[];
  /** The sums across ranks in one sweep, and the bytes that each rank puts into them. */
  exchangesPerSweep: number;
  bytesPerSweep: number;
}

/** A rank that is not bound to cores of its own would otherwise start a thread for each core of the machine. */
function defaultThreads(world: Communicator): number {
  const neighbours = world.gather(hostname()).filter((name) => name === hostname()).length;
  return Math.max(1, Math.min(availableParallelism(), Math.floor(cpus().length / neighbours)));
}

function exchangesOf({ steps }: Routine): { description: string; length: number }[] {
  return steps.flatMap(({ description, action }) =>
    action.kind === 'host' && action.isExchange ? [{ description, length: action.storages[0].length }] : [],
  );
}

function distributionOf(world: Communicator, { problem, workspace }: Job, backend: string): Distribution {
  const observations = problem.observations.map(({ name, data, share }) => {
    const { index, isSpare } = share!.split;
    return [name, { index, entries: world.gather(isSpare ? 0 : summarize(data).stored) }];
  });
  const exchanges = exchangesOf(workspace.routines.find(({ name }) => name === 'sweep') ?? workspace.routines[0]);
  const isLocal = (index: string): boolean => problem.ranks!.local.has(index);
  return {
    ranks: world.size,
    observations: Object.fromEntries(observations),
    localFactors: problem.factors.filter(({ indices }) => indices.some(isLocal)).map(({ name }) => name),
    exchangesPerSweep: exchanges.length,
    bytesPerSweep: exchanges.reduce((total, { length }) => total + length, 0) * (backend === 'reference' ? 8 : 4),
  };
}

/** A signal that is aborted on all ranks after the same sweep, once any rank's own is. */
function sharedSignal(world: Communicator, { run }: Job, own?: AbortSignal): AbortSignal {
  const controller = new AbortController();
  const sweep = run.sweep.bind(run);
  run.sweep = async (count, done) => {
    await sweep(count, done);
    if (world.total(Number(own?.aborted ?? false))) controller.abort();
  };
  return controller.signal;
}

/** The sweeps between checks follow from the work of a sweep, so all ranks go by the work of all. */
function inStep(world: Communicator, own: Job): Job {
  const { settings, workspace } = own;
  const operationsPerSweep = world.total(own.operationsPerSweep);
  const checkEvery = checkInterval(settings, operationsPerSweep);
  const agrees = checkEvery === checkInterval(settings, own.operationsPerSweep);
  const job = agrees ? own : planJob({ ...own, settings: { ...settings, checkEvery } }, workspace.storageLength);
  return { ...job, settings, operationsPerSweep };
}

async function runOnRanks(
  world: Communicator,
  job: Job,
  session: Session,
  options: FitOptions,
  warnings: string[],
): Promise<{ fitted: Fitted; distribution: Distribution }> {
  requireSame(
    world,
    { 'the sums that their plans exchange': job.workspace.routines.map(exchangesOf) },
    "the method has chosen differently for rows of different sizes; use method 'mu', 'als' or 'vb'",
  );
  const samples = job.problem.observations.map((observed) => [observed.name, sampleAcrossRanks(world, observed)]);
  const withSample = ({ record }: Fitted): Fitted => new Fitted({ ...record, sample: Object.fromEntries(samples) });

  const { onProgress, onCheckpoint } = world.rank === 0 ? options : ({} as Partial<FitOptions>);
  const hooks = {
    signal: sharedSignal(world, job, options.signal),
    onProgress,
    // All ranks bring their rows to a checkpoint, though only the first keeps it.
    onCheckpoint: world.total(Number(Boolean(onCheckpoint)))
      ? (soFar: Fitted) => onCheckpoint?.(withSample(soFar))
      : undefined,
  };
  const fitted = await runJob(job, session, { ...options, ...hooks }, byRank(world.gather(warnings)));
  return { fitted: withSample(fitted), distribution: distributionOf(world, job, session.backend) };
}

export async function fitOnRanks(
  world: Communicator,
  text: string,
  options: FitOptions,
): Promise<{ fitted: Fitted; distribution: Distribution }> {
  const task = await shareTask(world, text, options);
  const planned = planJob(task);
  freeCopiesOf(task.problem.observations.reduce((total, { summary }) => total + summary.stored, 0) / world.size);
  const threads = defaultThreads(world);
  const warnings: string[] = [];
  const run = (session: Session): ReturnType<typeof runOnRanks> =>
    runOnRanks(world, inStep(world, plannedFor(planned, session)), session, options, warnings).catch((error) => {
      // One rank cannot start again on the CPU while the others go on.
      throw error instanceof DeviceError ? new PolyadError(error.message) : error;
    });
  const operations = planned.operationsPerSweep * task.settings.iterations * task.settings.restarts;
  const backend = { ...options, threads: options.threads ?? threads };
  return withSession(backend, operations, run, (warning) => warnings.push(warning));
}
