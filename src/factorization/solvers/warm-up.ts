/** Sweeps that come before those of a posterior or a chain. */
import { atOnce } from '../../base/work.js';
import { add, div, exp, log, max, min, mul, neg, sub } from '../../kernels/formulas/expr.js';
import { Field, scalar } from '../plan/field.js';
import { LEAST_MEAN } from '../priors/divergences.js';
import { hiddenSets } from '../problem/hidden.js';
import { freeFactors, type Problem } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import type { Stepper, WarmUp } from './run.js';
import type { Sweep, SweepPart } from './sweep.js';

/** From a random start, the bound leads to poor optima. Sweeps of EM come first, which switch no entry off. */
const SWEEPS = 50;
/** A core mixes the components, which then take far longer to part. */
const SWEEPS_WITH_CORE = 400;
const MOST_MOMENTUM = 0.9;
/** The most that one push may multiply or divide an entry by. */
const LARGEST_PUSH = 2;
const DRAWS_PER_PUSH = 3;

/** Sweeps that show how the noise depends on the size of a cell. */
const TRIAL_SWEEPS = 10;

function hasCore(problem: Problem): boolean {
  const hidden = hiddenSets(problem).flat();
  return freeFactors(problem).some(({ indices }) => indices.filter((index) => hidden.includes(index)).length > 1);
}

/** A start that the user gave is used as it is. */
function usualWarmUp(problem: Problem, sweeps: number): number {
  if (freeFactors(problem).some(({ init }) => init)) return 0;
  return hasCore(problem) ? SWEEPS_WITH_CORE : sweeps;
}

export interface PlannedWarmUp extends WarmUp {
  /** What it carries from sweep to sweep, while it lasts. */
  carried?(): [name: string, field: Field][];
}

interface Pushes {
  readonly sweeps: number;
  readonly parts: readonly SweepPart[];
  /** The sweeps from one push to the next. */
  readonly period: number;
  run(done: number): Promise<unknown>;
  finish(): unknown;
}

/** Sweeps between which some factors are pushed on along their last change. Nothing guards the pushes: they only choose a start. */
function planPushes({ workspace, isWarm }: Sweep, { sweeps, parts, period, run, finish }: Pushes): PlannedWarmUp {
  const pushes = scalar();
  const carried = Object.entries({ pushes, isWarm });
  const push = workspace.routine('warm-up', (script) => {
    // The first sweep only sets the scales, which is no direction to go on in.
    const [momentum, age] = [script.temporary(pushes.extent), max(sub(pushes, 1), 0)];
    script.assignAll([
      [momentum, min(MOST_MOMENTUM, div(age, add(age, 3)))],
      [pushes, add(pushes, 1)],
      [isWarm, 1],
    ]);
    for (const { site, update } of parts) {
      const E = workspace.field(site.factor);
      const before = E.blank();
      carried.push([`before ${site.factor.name}`, before]);
      const ratio = min(max(div(E, max(before, LEAST_MEAN)), 1 / LARGEST_PUSH), LARGEST_PUSH);
      const step = mul(momentum, sub(E, before));
      // A draw's change is partly noise, which a push by ratios would turn into growth.
      const most = div(E, LARGEST_PUSH);
      const straight = add(E, site.factor.isSigned ? step : min(max(step, neg(most)), most));
      const pushed = update.geometric ? mul(E, exp(mul(momentum, log(ratio)))) : straight;
      const targets = update.geometric ? [E, update.geometric.field] : [E];
      script.assignAll([...targets.map((field) => [field, pushed] as const), [before, E]]);
    }
  });
  let isOver = false;
  return {
    sweepsOf: () => sweeps,
    carried: () => (isOver ? [] : carried),
    async sweep(count, done) {
      if (!done) workspace.write(pushes, [0]);
      for (let at = done; at < done + count; at++) {
        if (at % period === 0) await push.run();
        await run(at);
      }
      isOver = done + count === sweeps;
      if (!isOver) return;
      await finish();
      workspace.write(isWarm, [0]);
    },
  };
}

/** EM crawls off the saddle where components are alike, so the gamma factors are pushed before each sweep. */
export function planWarmUp(sweep: Sweep, stepper: Stepper, { burnIn }: FitSettings): PlannedWarmUp | undefined {
  const sweeps = burnIn ?? usualWarmUp(sweep.workspace.problem, SWEEPS);
  if (!sweeps) return undefined;
  const parts = sweep.parts.filter(({ kind }) => kind.domain === 'nonnegative');
  const sharpen = sweep.workspace.routine('sharpen', (script) => sweep.sharpen(script));
  return planPushes(sweep, {
    sweeps,
    parts,
    period: 1,
    run: (at) => stepper.sweep(1, at),
    finish: () => sharpen.run(),
  });
}

/**
 * A sampler that moves an entry at a time crawls too, and the more so the more exact the data is. A push magnifies the noise
 * of the draws, so a few sweeps follow each. A core has so many loose directions that it would run away along them.
 */
export function planApproach(sweep: Sweep): PlannedWarmUp | undefined {
  const { workspace, parts } = sweep;
  const sweeps = usualWarmUp(workspace.problem, DRAWS_PER_PUSH * SWEEPS);
  if (!sweeps || !parts.some(({ update }) => update.isSlow)) return undefined;
  const routine = workspace.routine('approach', (script) => {
    sweep.sharpen(script);
    atOnce(sweep.record(script, { expectsCounts: true }));
  });
  return planPushes(sweep, {
    sweeps,
    parts: hasCore(workspace.problem) ? [] : parts,
    period: DRAWS_PER_PUSH,
    run: () => routine.run(),
    finish: () => workspace.write(workspace.stateField('step'), [0]),
  });
}

/** The trial is then undone by `startAgain`, so that one loss serves the whole fit. */
export function planTrial({ noises }: Sweep, stepper: Stepper, startAgain: () => Promise<void>): PlannedWarmUp {
  const tried = noises.filter(({ needsTrial }) => needsTrial);
  return {
    sweepsOf: (restart) => (tried.length && !restart ? TRIAL_SWEEPS : 0),
    async sweep(count, done) {
      await stepper.sweep(count, done);
      if (done + count < TRIAL_SWEEPS) return;
      for (const noise of tried) await noise.calibrate();
      await startAgain();
    },
  };
}
