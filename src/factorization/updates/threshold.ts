/** The threshold of a robust likelihood, learned from the residuals. It only falls, so that the loss only falls too. */
import { div, max, min, type Expr } from '../../kernels/formulas/expr.js';
import { cellTotals } from '../delta/delta.js';
import type { Workspace } from '../delta/workspace.js';
import { ONE, type CellTerm } from '../language/likelihood.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Observed } from '../problem/problem.js';
import { typicalSize } from '../problem/typical-size.js';
import { weightsOf } from '../problem/weights.js';

/** It starts at this many times the data's typical size, where only gross errors lie beyond it. */
const FIRST_SIZES = 3;
/** It ends at this share of that size, below which the residuals are the rounding of f32. */
const LEAST_SHARE = 1e-6;

/** Gives the observation its parameter, and gives what records a step of it. */
export function planThreshold(workspace: Workspace, observed: Observed): (script: Script) => void {
  const { name, statistic, from } = observed.likelihood.threshold!;
  const size = typicalSize(workspace.problem, observed);
  const { field, state } = workspace.parameter(`${observed.name}.${name}`, { first: FIRST_SIZES * size });
  workspace.thresholds.set(observed, field);
  return (script) => {
    if (state !== 'learned' || !observed.summary.observed) return;
    const total = (term: CellTerm): Expr =>
      sum(script, cellTotals(script, workspace.cellsOf(observed), workspace.values, term));
    const mean = div(total(statistic), weightsOf(observed) ? total(ONE) : observed.summary.observed);
    script.assign(field, min(field, max(from(mean), LEAST_SHARE * size)));
  };
}
