/** Updates of one factor from its normal equations, under a prior that is normal or flat. */
import { add, mul, square, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { stepShare, systemSize } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { descend, layoutOf, solve, substitute, withPrecision } from '../plan/systems.js';
import type { Factor } from '../problem/problem.js';
import { conjugateSteps, takesConjugateSteps } from './conjugate.js';
import type { Evidence, Planner, Site } from './contract.js';
import { partsOf, solveInParts } from './parts.js';
import { branchesOf, solveByBranches } from './separable.js';
import { noisesOf, steadied, tethered } from './steadied.js';

/** The equations cost far more than a pass over them, and later passes gain little. */
const NONNEGATIVE_PASSES = 3;
const MOST_PASSES = 12;

/**
 * `auto` takes more, the more the equations cost: about a pass for each number that the data has for one of the
 * factor's (Gillis and Glineur, 2012). Extrapolation also overshoots less, the more exactly each factor is solved.
 */
function passesOf({ isAdaptive, factor }: Site): number {
  if (!isAdaptive) return NONNEGATIVE_PASSES;
  const numbers = factor.places.reduce((total, { observed }) => total + observed.summary.nonzero, 0);
  return Math.min(MOST_PASSES, NONNEGATIVE_PASSES + Math.round(Math.sqrt(numbers / cellCount(factor.shape))));
}

/** The share of the way from a value to its target. */
export function stepped(from: Field, to: Expr, share: number): Expr {
  return share === 1 ? to : add(from, mul(share, sub(to, from)));
}

/** Sets a signed factor to the minimiser of its loss under a normal prior or, for a sampler, to a draw around that. */
export function solveFactor(site: Site, script: Script, evidence: Evidence, precision: Value): void {
  const { workspace, factor } = site;
  const Z = workspace.field(factor);
  const branches = site.mode === 'point' && branchesOf(workspace, factor);
  if (branches) return solveByBranches(site, script, evidence, branches);
  const parts = partsOf(site);
  if (parts) return solveInParts(site, script, parts, evidence.options, precision);
  const ofData = evidence.equations(script).both();
  const equations = withPrecision(ofData, precision);
  const [noise, tether] = noisesOf(site, Z);
  const isShared = !layoutOf(equations).batch.size;
  if (noise && isShared) {
    const { eliminated, towards } = tethered(script, ofData, precision);
    return substitute(script, Z, eliminated, add(ofData.right, towards(Z, tether)), { noise, start: Z });
  }
  // A prior keeps the matrices regular, and testing one for each row would double the work.
  const isTrusted = noise || (site.penalty.precision && !isShared);
  solve(script, Z, isTrusted ? equations : steadied(script, equations, Z), { noise, start: Z });
}

/** A signed factor takes the minimiser, and keeps what is left open. Another takes hierarchical least squares. */
export const leastSquares: Planner = (site) => {
  const { workspace, factor } = site;
  const { precision, rate } = site.penalty;
  const Z = workspace.field(factor);
  const share = stepShare(workspace, factor);
  return {
    scaling:
      precision && !rate ? { squares: (script) => mul(precision, sum(script, square(Z))), fields: [Z] } : undefined,
    record(script, evidence) {
      const before = share < 1 && script.like(Z, Z);
      const ridge = site.shrinkage?.(script) ?? precision;
      if (site.isAdaptive && takesConjugateSteps(workspace, factor)) conjugateSteps(workspace, script, factor, ridge);
      else if (factor.isSigned) solveFactor(site, script, evidence, ridge);
      else {
        const equations = withPrecision(evidence.equations(script).both(), ridge);
        descend(script, Z, { ...equations, right: add(equations.right, -rate) }, passesOf(site));
      }
      if (before) script.assign(Z, stepped(before, Z, share));
    },
  };
};

/** Whether normal equations are worth forming: up to 512 unknowns in a system, and 256 MB in all the matrices. */
export function hasSmallSystems(workspace: Workspace, factor: Factor): boolean {
  if (branchesOf(workspace, factor) || takesConjugateSteps(workspace, factor)) return true;
  const { size, matrices } = systemSize(workspace, factor);
  return size <= 512 && matrices * size ** 2 <= Math.min(2 ** 26, workspace.storageLength);
}
