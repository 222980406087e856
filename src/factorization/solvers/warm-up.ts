/** From a random start, the bound leads to poor optima. Sweeps of EM come first, which switch no entry off. */
import { div, exp, log, max, min, mul } from '../../kernels/formulas/expr.js';
import { Field } from '../plan/field.js';
import type { Routine } from '../plan/plan.js';
import { freeFactors, type Problem } from '../problem/problem.js';
import { hiddenSets } from '../problem/hidden.js';
import type { Workspace } from '../delta/workspace.js';
import { LEAST_MEAN } from '../priors/gamma.js';
import type { MeanField } from '../bayes/mean-field.js';
import { isNormalised } from '../priors/simplex.js';

const SWEEPS = 50;
/** A core mixes the components, which then take far longer to part. */
const SWEEPS_WITH_CORE = 400;
const MOST_MOMENTUM = 0.9;
/** The most that one push may multiply or divide an entry by. */
const LARGEST_PUSH = 2;

/** A start that the user gave is used as it is. */
export function usualWarmUp(problem: Problem): number {
  const factors = freeFactors(problem);
  if (factors.some(({ init }) => init)) return 0;
  const hidden = hiddenSets(problem).flat();
  const hasCore = factors.some(({ indices }) => indices.filter((index) => hidden.includes(index)).length > 1);
  return hasCore ? SWEEPS_WITH_CORE : SWEEPS;
}

/**
 * Plans the warm-up. EM crawls off the saddle where components are alike, so before each sweep the gamma factors are
 * pushed on along their last change. Nothing guards the pushes: they only choose where the variational sweeps begin.
 */
export function planWarmUp(workspace: Workspace, q: MeanField, sweep: Routine): (sweeps: number) => Promise<void> {
  const momentum = Field.of(new Map());
  const push = workspace.routine('warm-up', (script) => {
    for (const factor of freeFactors(workspace.problem).filter((each) => !isNormalised(each))) {
      const { mean: E, geometric: L } = q.of(factor);
      const before = E.blank();
      const ratio = min(max(div(E, max(before, LEAST_MEAN)), 1 / LARGEST_PUSH), LARGEST_PUSH);
      const pushed = mul(E, exp(mul(momentum, log(ratio))));
      script.assignAll([
        [E, pushed],
        [L, pushed],
        [before, E],
      ]);
    }
  });
  return async (sweeps) => {
    for (let done = 0; done < sweeps; done++) {
      // The first sweep only sets the scales, which is no direction to go on in.
      const age = Math.max(0, done - 1);
      workspace.write(momentum, [Math.min(MOST_MOMENTUM, age / (age + 3))]);
      await push.run();
      await sweep.run();
    }
  };
}
