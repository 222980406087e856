/** Variational Bayes for Poisson and Bernoulli models (Cemgil 2009; Yılmaz 2012). */
import { MeanField } from '../bayes/mean-field.js';
import { requireCounts } from '../bayes/refusals.js';
import { checkSticks } from '../priors/sticks.js';
import { planWarmUp, usualWarmUp } from './warm-up.js';
import type { Field } from '../plan/field.js';
import type { Factor } from '../problem/problem.js';
import type { Settings } from '../settings.js';
import type { Run, Solver } from './solver.js';
import type { Workspace } from '../delta/workspace.js';

export function planVb(workspace: Workspace, { exponent, burnIn }: Settings, mayFall = false): Run {
  const q = new MeanField(workspace, { exponent, mayFall });
  const geometricOf = (factor: Factor): Field => q.of(factor).geometric;
  const sweep = workspace.routine('sweep', (script) => {
    const update = (factor: Factor): void => q.of(factor).update(script, ...q.statistics(script, factor));
    workspace.eachFactor(script, update, geometricOf);
  });
  const begin = q.planBegin();
  const warmSweeps = burnIn ?? usualWarmUp(workspace.problem);
  const warmUp = warmSweeps ? planWarmUp(workspace, q, sweep) : undefined;

  return {
    async start() {
      q.temper(true);
      await begin.run();
      if (warmUp) {
        await warmUp(warmSweeps);
        await begin.run();
      }
      q.temper(false);
    },
    sweep: (count) => sweep.run(count),
    loss: q.planLoss(),
    outcome: () => q.outcome(),
  };
}

export const vb: Solver = {
  method: 'vb',
  isSigned: () => false,

  check(problem) {
    requireCounts(problem, 'vb', ['nonnegative', 'gamma', 'dirichlet', 'sticks']);
    checkSticks(problem);
  },

  plan: planVb,
};
