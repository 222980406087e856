import { ModelError } from '../language/model.js';
import { freeFactors, isGaussian, multiplicity, type Problem } from '../problem/problem.js';
import { requireLikelihoods, requirePriors } from '../refusals.js';

/** For methods that need the loss to be a quadratic in each factor. */
export function requireQuadratic(problem: Problem, method: string): void {
  requireLikelihoods(problem, method, 'gaussian', isGaussian);
  requirePriors(problem, method, ['normal']);
  const tied = freeFactors(problem).find((factor) => multiplicity(factor) > 1);
  if (!tied) return;
  const reason = `method '${method}' cannot serve ${tied.name}, which is tied: it stands more than once in a product`;
  throw new ModelError(problem.model.text, tied.at, `${reason}; use method 'auto' or 'additive'`);
}
