/** Updates of one untied factor that stands only in Gaussian observations. */
import { add } from '../../kernels/formulas/expr.js';
import type { Script } from '../plan/script.js';
import { gammaPrior, priorPrecision } from '../prior.js';
import type { Factor } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import { normalEquations, withPrecision } from '../delta/normal-equations.js';
import { steadied } from './steadied.js';
import { descend, layoutOf, solve } from '../plan/systems.js';

/** The equations cost far more than a pass over them, and later passes gain little. */
const NONNEGATIVE_PASSES = 3;

/** Sets the factor to the minimiser of the loss. Entries that the data and the prior leave open keep their values. */
export function updateByLeastSquares(workspace: Workspace, script: Script, factor: Factor): void {
  const Z = workspace.field(factor);
  const precision = priorPrecision(factor);
  const equations = withPrecision(normalEquations(workspace, script, factor), precision);
  // A prior keeps the matrices regular, and testing one for each row would double the work.
  const isTrusted = precision > 0 && layoutOf(equations).batch.size > 0;
  solve(script, Z, isTrusted ? equations : steadied(script, equations, Z), { start: Z });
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
