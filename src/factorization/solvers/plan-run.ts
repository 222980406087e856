/** The engine's `Run`: a sweep, with its start, its stepper, its warm-up and its losses. */
import type { Work } from '../../base/work.js';
import { inTurns } from '../../kernels/platform.js';
import { Random } from '../../math/random.js';
import type { Field } from '../plan/field.js';
import { totalOver } from '../plan/shard.js';
import { isUnpenalised, squaresOf, type Observed, type Tensors } from '../problem/problem.js';
import { SEEDS } from '../updates/streams.js';
import { planChain, type ChainSummary } from './chain.js';
import { planAveragedLoss, planHeldOutLoss } from './held-out.js';
import { lossScaleOf, planLoss } from './loss.js';
import { withMomentum } from './momentum.js';
import { planSweeps } from './pairs.js';
import { withSettling } from './settling.js';
import type { Opening, Run, WarmUp } from './run.js';
import { firstStarts, randomStarts, startedFromData, type StartOptions } from './starts.js';
import type { Sweep } from './sweep.js';
import { planApproach, planTrial, planWarmUp, type PlannedWarmUp } from './warm-up.js';

export interface RunOptions extends StartOptions {
  readonly heldOut: readonly Observed[];
  readonly summary?: ChainSummary;
}

const RANDOM_OPENINGS = 3;
/** A loss of this share of Σ x² is that of errors in the last bit of f32. */
const EXACT_SHARE = 1e-15;

/**
 * The starts that a small job tries, in order: the data's singular vectors; where cells are missing, the same without
 * the warm-up, and the vectors of the data as that trial filled it in; and some random ones. The vectors find small
 * components, but can lead where a random start would not. A warm-up keeps components from closing in on a few cells,
 * but can lose the small ones.
 */
function openingsOf(sweep: Sweep, options: RunOptions, warmUp?: WarmUp): Opening[] | undefined {
  const isChoice = options.settings.start === 'auto' && startedFromData(sweep, options).length > 0;
  if (!isChoice) return undefined;
  const random = Array.from({ length: RANDOM_OPENINGS }, (_, draw) => ({ draw }));
  const cold = warmUp?.sweepsOf(0) ? [{ isCold: true }] : [];
  return [{}, ...cold, ...(warmUp ? [{ isCold: true, isFilled: true }] : []), ...random];
}

/** Records the routines, and does not touch the session. */
export function* planRun(sweep: Sweep, options: RunOptions): Work<Required<Pick<Run, 'save' | 'restore'>> & Run> {
  const { workspace, solver } = sweep;
  const { heldOut, settings } = options;
  const { mode, isAdaptive } = solver.method;
  const stepper = yield* mode === 'draw'
    ? planChain(sweep, settings, options.summary)
    : isAdaptive
      ? withMomentum(sweep, settings)
      : planSweeps(sweep);
  yield;
  const own = workspace.routines.find(({ name }) => name === 'sweep')!.operations;
  const loss = stepper.loss ?? planLoss(sweep);
  for (const noise of sweep.noises) noise.planChecks();
  const averaged = heldOut.length && stepper.draws && planAveragedLoss(workspace, heldOut);

  yield;
  const begin = sweep.planStart();
  const openings = openingsOf(sweep, options, stepper.warmUp);
  let opening: Opening = {};
  /** The starts from the data, by whether it was filled in. They are kept for when the trials are over. */
  const fromData = new Map<boolean | undefined, Tensors>();
  const start: Run['start'] = async (restart, isFirst, chosen = {}) => {
    opening = chosen;
    const { draw, isFilled } = chosen;
    const isRandom = restart > 0 || draw !== undefined;
    const starts = isRandom
      ? await inTurns(randomStarts.work(sweep, options, restart, draw))
      : (fromData.get(isFilled) ??
        (await firstStarts(sweep, options, isFilled ? await workspace.readFactors() : undefined)));
    if (openings && !isRandom) fromData.set(isFilled, starts);
    await begin(starts, new Random(settings.seed, restart, 'chain').integer(SEEDS), !isFirst);
    await stepper.start?.();
  };
  yield;
  const warmUp: PlannedWarmUp | undefined =
    mode === 'meanField'
      ? planWarmUp(sweep, stepper, settings)
      : mode === 'draw'
        ? planApproach(sweep)
        : stepper.warmUp
          ? { ...stepper.warmUp, sweepsOf: (restart) => (opening.isCold ? 0 : stepper.warmUp!.sweepsOf(restart)) }
          : planTrial(sweep, stepper, () => start(0, false));
  const state = (): [string, Field][] => [...workspace.state, ...(warmUp?.carried?.() ?? [])];
  return {
    operationsPerSweep: totalOver(workspace.ranks, own) / (stepper.sweepsAtOnce ?? 1),
    sweepsAtOnce: stepper.sweepsAtOnce,
    usualInterval: stepper.usualInterval,
    lossScale: lossScaleOf(sweep),
    settlingSweeps: Math.max(0, ...sweep.parts.map(({ update }) => update.settlingSweeps ?? 0)),
    burnIn: stepper.burnIn,
    renew: stepper.renew,
    openings,
    exactLoss:
      (isAdaptive &&
        !sweep.noises.length &&
        workspace.problem.factors.every(isUnpenalised) &&
        EXACT_SHARE * squaresOf(workspace.problem)) ||
      undefined,
    start,
    warmUp,
    sweep: withSettling(sweep, stepper.sweep, settings.iterations),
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
