import type { Method } from '../settings.js';
import { gammaPrior } from '../prior.js';
import { isGaussian, type Problem } from '../problem/problem.js';
import type { Solver } from './solver.js';

/** Each solver is loaded only when it is used, which keeps the start of a small fit short. */
export async function chooseSolver(problem: Problem, method: Method): Promise<Solver> {
  const has = (name: string): boolean => problem.model.priors.some((prior) => prior.name === name);
  if (has('randomwalk') && (method === 'auto' || method === 'als')) return (await import('./dynamic.js')).dynamic;
  const lacksMode = has('dirichlet') || has('sticks') || problem.factors.some((factor) => gammaPrior(factor).shape < 1);
  switch (method === 'auto' && lacksMode ? 'vb' : method) {
    case 'auto':
      return (await import('./auto.js')).autoSolver(problem);
    case 'mu':
      return (await import('../updates/mu.js')).mu;
    case 'em':
      return (await import('../updates/em.js')).em;
    case 'additive':
      return (await import('../updates/additive.js')).additive;
    case 'als':
      return (await import('./als.js')).als;
    case 'vb':
      return (await import('./vb.js')).vb;
    case 'gibbs':
      if (problem.observations.some(isGaussian)) return (await import('./gaussian-gibbs.js')).gaussianGibbs;
      return (await import('./poisson-gibbs.js')).poissonGibbs;
  }
}
