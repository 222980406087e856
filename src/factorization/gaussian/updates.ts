/** Updates of one untied factor that stands only in Gaussian observations. */
import { add } from '../../kernels/expr.js';
import type { Script } from '../plan/script.js';
import { gammaPrior, priorPrecision } from '../prior.js';
import type { Factor } from '../problem/problem.js';
import type { Workspace } from '../workspace.js';
import { normalEquations, withPrecision } from './normal-equations.js';
import { descend, solve } from './systems.js';

/** The equations cost far more than a pass over them, and later passes gain little. */
const NONNEGATIVE_PASSES = 3;

/** Sets the factor to the minimiser of the loss. Entries that the data and the prior leave open keep their values. */
export function updateByLeastSquares(workspace: Workspace, script: Script, factor: Factor): void {
  const Z = workspace.field(factor);
  solve(script, Z, withPrecision(normalEquations(workspace, script, factor), priorPrecision(factor)), { start: Z });
}

/** Hierarchical alternating least squares. A gamma prior must have shape 1. */
export function updateNonnegatively(
  workspace: Workspace,
  script: Script,
  factor: Factor,
  passes = NONNEGATIVE_PASSES,
): void {
  const equations = normalEquations(workspace, script, factor);
  const right = add(equations.right, -gammaPrior(factor).rate);
  descend(script, workspace.field(factor), { ...equations, right }, passes);
}
