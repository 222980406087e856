import type { Distribution } from '../language/model.js';
import type { Problem } from '../problem/problem.js';
import { requireLikelihoods, requireNonnegative, requirePriors } from '../refusals.js';

/** For methods that treat the data as counts. */
export function requireCounts(problem: Problem, method: string, priors: readonly Distribution['name'][]): void {
  requireLikelihoods(problem, method, 'poisson and bernoulli', ({ likelihood }) => likelihood.power === 1);
  requirePriors(problem, method, priors);
  requireNonnegative(problem, method);
}
