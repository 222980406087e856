/** The engine's `Run`: a sweep, with its start, its stepper, its warm-up and its losses. */
import { Random } from '../../math/random.js';
import type { Field } from '../plan/field.js';
import { totalOver } from '../plan/shard.js';
import type { Observed, Tensors } from '../problem/problem.js';
import type { Settings } from '../problem/settings.js';
import { startOf } from '../problem/start.js';
import { SEEDS } from '../updates/streams.js';
import { planChain, type ChainSummary } from './chain.js';
import { planAveragedLoss, planHeldOutLoss } from './held-out.js';
import { lossScaleOf, planLoss } from './loss.js';
import { withMomentum } from './momentum.js';
import { planSweeps } from './pairs.js';
import type { Run } from './run.js';
import { startsSigned, type Sweep } from './sweep.js';
import { planApproach, planTrial, planWarmUp } from './warm-up.js';

export interface RunOptions {
  readonly heldOut: readonly Observed[];
  readonly settings: Settings;
  readonly summary?: ChainSummary;
  /** Starts that differ from restart to restart, in place of those factors' `init`. */
  startsOf?(restart: number): Tensors;
}

export async function startsOf(
  { workspace, scales }: Sweep,
  options: Omit<RunOptions, 'heldOut'>,
  restart: number,
): Promise<Tensors> {
  const { problem } = workspace;
  const { seed, start } = options.settings;
  const given = new Map(Object.entries(options.startsOf?.(restart) ?? {}));
  const starts = Object.fromEntries(
    problem.factors.map((factor) => [
      factor.name,
      given.get(factor.name) ?? startOf(factor, scales.get(factor.name)!, startsSigned(factor), seed, restart),
    ]),
  );
  if (start !== 'svd' || restart) return starts;
  return (await import('./svd-start.js')).svdStart(problem, starts, startsSigned, workspace.session);
}

/** Records the routines, and does not touch the session. */
export function planRun(sweep: Sweep, options: RunOptions): Required<Pick<Run, 'save' | 'restore'>> & Run {
  const { workspace, solver } = sweep;
  const { heldOut, settings } = options;
  const { mode, isAdaptive } = solver.method;
  const stepper =
    mode === 'draw'
      ? planChain(sweep, settings, options.summary)
      : isAdaptive
        ? withMomentum(sweep, settings)
        : planSweeps(sweep);
  const own = workspace.routines.find(({ name }) => name === 'sweep')!.operations;
  const loss = stepper.loss ?? planLoss(sweep);
  for (const noise of sweep.noises) noise.planChecks();
  const averaged = heldOut.length && stepper.draws && planAveragedLoss(workspace, heldOut);

  const begin = sweep.planStart();
  const start: Run['start'] = async (restart, isFirst) => {
    const seed = new Random(settings.seed, restart, 'chain').integer(SEEDS);
    await begin(await startsOf(sweep, options, restart), seed, !isFirst);
    stepper.start?.();
  };
  const warmUp =
    mode === 'meanField'
      ? planWarmUp(sweep, stepper, settings)
      : mode === 'draw'
        ? planApproach(sweep)
        : planTrial(sweep, stepper, () => start(0, false));
  const state = (): [string, Field][] => [...workspace.state, ...(warmUp?.carried?.() ?? [])];
  return {
    operationsPerSweep: totalOver(workspace.ranks, own) / (stepper.sweepsAtOnce ?? 1),
    sweepsAtOnce: stepper.sweepsAtOnce,
    lossScale: lossScaleOf(sweep),
    settlingSweeps: Math.max(0, ...sweep.parts.map(({ update }) => update.settlingSweeps ?? 0)),
    burnIn: stepper.burnIn,
    start,
    warmUp,
    sweep: stepper.sweep,
    loss,
    heldOutLoss: averaged
      ? async () => averaged(await stepper.draws!())
      : heldOut.length
        ? planHeldOutLoss(workspace, heldOut)
        : undefined,
    async outcome() {
      const current = await sweep.outcome();
      return (await stepper.outcome?.(current)) ?? current;
    },
    save: async (latest) => ({
      factors: latest.draws ? await workspace.readFactors() : latest.factors,
      state: await workspace.readNamed(state()),
      hostState: stepper.save?.() ?? {},
    }),
    restore(saved) {
      for (const factor of workspace.problem.factors)
        workspace.write(workspace.field(factor), saved.factors[factor.name]);
      for (const [name, field] of state()) if (saved.state[name]) workspace.write(field, saved.state[name]);
      stepper.restore?.(saved.hostState);
    },
  };
}
