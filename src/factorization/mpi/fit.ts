/** A fit that all ranks run together. Every decision in it comes from numbers that they have added up. */
import { PolyadError } from '../../base/errors.js';
import { DeviceError, FLOATS, type Precision } from '../../kernels/session.js';
import type { Routine } from '../plan/plan.js';
import { summarize } from '../problem/summary.js';
import { Fitted } from '../result/fitted.js';
import { runJob, runTask } from '../run/fit.js';
import type { Job } from '../run/job.js';
import type { MpiCluster, Recipe } from '../run/options.js';
import { Minibatches } from '../tasks/minibatch/fit.js';
import { requireSame } from './agree.js';
import { byRank, type Communicator } from './communicator.js';
import { freeCopiesOf } from './garbage.js';
import { fitBatchesOnRanks } from './minibatch.js';
import { shareTask } from './task.js';
import { defaultThreads } from './threads.js';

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

function exchangesOf({ steps }: Routine): { description: string; length: number }[] {
  return steps.flatMap(({ description, action }) =>
    action.kind === 'host' && action.isExchange ? [{ description, length: action.storages[0].length }] : [],
  );
}

function distributionOf(
  world: Communicator,
  { solver: { problem }, workspace }: Job,
  precision: Precision,
): Distribution {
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
    bytesPerSweep: exchanges.reduce((total, { length }) => total + length, 0) * FLOATS[precision].BYTES_PER_ELEMENT,
  };
}

/** All ranks work out what a callback is given, though only the first calls its own. */
function calledOnFirst<T>(world: Communicator, callback?: (value: T) => void): typeof callback {
  if (!world.total(Number(world.rank === 0 && Boolean(callback)))) return undefined;
  return world.rank === 0 ? callback : () => {};
}

export async function fitOnRanks(
  world: Communicator,
  recipe: Recipe,
  onAttempt?: (fitted: Fitted) => void,
): Promise<{ fitted: Fitted; distribution: Distribution }> {
  const task = await shareTask(world, recipe);
  freeCopiesOf(task.solver.problem.observations.reduce((total, { summary }) => total + summary.stored, 0) / world.size);
  const [own, threads] = [task.recipe.options, defaultThreads(world)];
  const options = {
    ...own,
    threads: own.threads ?? threads,
    onProgress: calledOnFirst(world, own.onProgress),
    onCheckpoint: calledOnFirst(world, own.onCheckpoint),
  };
  let distribution: Distribution;
  const fitted = await runTask(
    { ...task, recipe: { ...task.recipe, options } },
    onAttempt,
    async (job, session, warnings) => {
      requireSame(
        world,
        { 'the sums that their plans exchange': job.workspace.routines.map(exchangesOf) },
        "the method has chosen differently for rows of different sizes; use method 'mu', 'als' or 'vb'",
      );
      distribution = distributionOf(world, job, session.precision);
      return runJob(job, session, byRank(world.gather(warnings)), onAttempt).catch((error) => {
        // One rank cannot start again on the CPU while the others go on.
        throw error instanceof DeviceError ? new PolyadError(error.message) : error;
      });
    },
  );
  return { fitted, distribution: distribution! };
}

export function clusterOf(world: Communicator): MpiCluster {
  return {
    rank: world.rank,
    size: world.size,
    run: (recipe, onAttempt) =>
      world.together(async () =>
        recipe.batches instanceof Minibatches
          ? fitBatchesOnRanks(world, recipe, recipe.batches)
          : (await fitOnRanks(world, recipe, onAttempt)).fitted,
      ),
  };
}
