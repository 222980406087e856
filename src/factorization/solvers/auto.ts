/** For each factor the strongest update that it allows, with safeguarded extrapolation over the sweeps. */
import { systemSize } from '../delta/normal-equations.js';
import { updateByLeastSquares, updateNonnegatively } from '../updates/least-squares.js';
import { withMomentum, type Update } from './momentum.js';
import { gammaPrior } from '../prior.js';
import { freeFactors, isGaussian, isSigned, multiplicity, type Factor, type Problem } from '../problem/problem.js';
import { refuseNegative, requireNonnegativeStarts, requirePriors } from '../refusals.js';
import type { Solver } from './solver.js';
import type { Workspace } from '../delta/workspace.js';
import { updateAdditively } from '../updates/additive.js';
import { floorOf, updateMultiplicatively } from '../updates/mu.js';

/** Normal equations are formed for systems of up to this many unknowns, if all their matrices stay within 256 MB. */
const MOST_UNKNOWNS = 512;
const MOST_MATRIX_CELLS = 2 ** 26;

const isQuadratic = (factor: Factor): boolean =>
  factor.places.every(({ observed }) => isGaussian(observed)) &&
  multiplicity(factor) === 1 &&
  gammaPrior(factor).shape === 1;

/** Whether every number in the factor's observations is nonnegative, as a multiplicative update needs. */
function isAllNonnegative({ factors, known }: Problem, factor: Factor): boolean {
  const mayBeNegative = (name: string): boolean =>
    known.has(name) ? known.get(name)!.summary.min < 0 : isSigned(factors.find((each) => each.name === name)!);
  return factor.places.every(
    ({ observed }) => observed.summary.min >= 0 && !observed.products.flat().some(({ name }) => mayBeNegative(name)),
  );
}

function updateOf(workspace: Workspace, factor: Factor): Update {
  const domain = isSigned(factor) ? 'signed' : 'nonnegative';
  if (isQuadratic(factor)) {
    const { size, matrices } = systemSize(workspace, factor);
    const update = domain === 'signed' ? updateByLeastSquares : updateNonnegatively;
    const fits = size <= MOST_UNKNOWNS && matrices * size ** 2 <= Math.min(MOST_MATRIX_CELLS, workspace.storageLength);
    if (fits) return { domain, record: (script) => update(workspace, script, factor) };
  }
  if (isAllNonnegative(workspace.problem, factor)) {
    return {
      domain: { floor: floorOf(workspace, factor) },
      record: (script) => updateMultiplicatively(workspace, script, factor),
    };
  }
  return { domain, record: (script) => updateAdditively(workspace, script, factor) };
}

function check(problem: Problem): void {
  requirePriors(problem, 'auto', ['nonnegative', 'gamma', 'normal']);
  const reason = 'the factor is nonnegative, by its prior or its likelihoods; give it a normal prior to make it signed';
  requireNonnegativeStarts(
    problem.factors.filter((factor) => !isSigned(factor)),
    reason,
  );
  for (const { products, likelihood } of problem.observations.filter((observed) => !isGaussian(observed))) {
    for (const { name } of products.flat()) {
      const known = problem.known.get(name);
      if (known && known.summary.min < 0)
        refuseNegative(name, known.data, `the mean of ${likelihood.name} data cannot be negative`);
    }
  }
}

export function autoSolver(problem: Problem): Solver {
  const factors = freeFactors(problem);
  const isMultiplicative = factors.some((factor) => isAllNonnegative(problem, factor));
  return {
    method: factors.every(isQuadratic) ? 'als' : isMultiplicative ? 'mu' : 'additive',
    isSigned,
    check,
    plan: (workspace, settings) => withMomentum(workspace, settings, (factor) => updateOf(workspace, factor)),
  };
}
