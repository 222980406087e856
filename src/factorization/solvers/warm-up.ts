/** Sweeps that come before those of a posterior. */
import { div, exp, log, max, min, mul } from '../../kernels/formulas/expr.js';
import { Field, scalar } from '../plan/field.js';
import { LEAST_MEAN } from '../priors/divergences.js';
import { hiddenSets } from '../problem/hidden.js';
import { freeFactors, type Problem } from '../problem/problem.js';
import type { Settings } from '../problem/settings.js';
import type { Stepper, WarmUp } from './run.js';
import type { Sweep } from './sweep.js';

/** From a random start, the bound leads to poor optima. Sweeps of EM come first, which switch no entry off. */
const SWEEPS = 50;
/** A core mixes the components, which then take far longer to part. */
const SWEEPS_WITH_CORE = 400;
const MOST_MOMENTUM = 0.9;
/** The most that one push may multiply or divide an entry by. */
const LARGEST_PUSH = 2;

/** Sweeps that show how the noise depends on the size of a cell. */
const TRIAL_SWEEPS = 10;

/** A start that the user gave is used as it is. */
function usualWarmUp(problem: Problem): number {
  const factors = freeFactors(problem);
  if (factors.some(({ init }) => init)) return 0;
  const hidden = hiddenSets(problem).flat();
  const hasCore = factors.some(({ indices }) => indices.filter((index) => hidden.includes(index)).length > 1);
  return hasCore ? SWEEPS_WITH_CORE : SWEEPS;
}

export interface PlannedWarmUp extends WarmUp {
  /** What it carries from sweep to sweep, while it lasts. */
  carried?(): [name: string, field: Field][];
}

/**
 * EM crawls off the saddle where components are alike, so before each sweep the gamma factors are pushed on along their
 * last change. Nothing guards the pushes: they only choose where the variational sweeps begin.
 */
export function planWarmUp(sweep: Sweep, { sweep: run }: Stepper, { burnIn }: Settings): PlannedWarmUp | undefined {
  const { workspace, isWarm } = sweep;
  const sweeps = burnIn ?? usualWarmUp(workspace.problem);
  if (!sweeps) return undefined;
  const momentum = scalar();
  const carried: [string, Field][] = [];
  const push = workspace.routine('warm-up', (script) => {
    for (const { site, update } of sweep.parts.filter(({ kind }) => kind.domain === 'nonnegative')) {
      const E = workspace.field(site.factor);
      const before = E.blank();
      carried.push([`before ${site.factor.name}`, before]);
      const ratio = min(max(div(E, max(before, LEAST_MEAN)), 1 / LARGEST_PUSH), LARGEST_PUSH);
      const pushed = mul(E, exp(mul(momentum, log(ratio))));
      script.assignAll([
        [E, pushed],
        [update.geometric!.field, pushed],
        [before, E],
      ]);
    }
  });
  const sharpen = workspace.routine('sharpen', (script) => sweep.sharpen(script));
  let isOver = false;
  return {
    sweepsOf: () => sweeps,
    carried: () => (isOver ? [] : carried),
    async sweep(count, done) {
      workspace.write(isWarm, [1]);
      for (let at = done; at < done + count; at++) {
        // The first sweep only sets the scales, which is no direction to go on in.
        const age = Math.max(0, at - 1);
        workspace.write(momentum, [Math.min(MOST_MOMENTUM, age / (age + 3))]);
        await push.run();
        await run(1, at);
      }
      isOver = done + count === sweeps;
      if (isOver) await sharpen.run();
      workspace.write(isWarm, [0]);
    },
  };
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
