/** The threshold of a robust likelihood, learned from the residuals. It only falls, so that the loss only falls too. */
import { div, max, min, type Expr } from '../../kernels/formulas/expr.js';
import { cellTotals } from '../delta/delta.js';
import type { Workspace } from '../delta/workspace.js';
import { ONE, type CellTerm } from '../language/likelihood.js';
import { byPrecision } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { typicalSize } from '../problem/gross-errors.js';
import type { Observed } from '../problem/problem.js';
import { weightsOf } from '../problem/weights.js';

/** It starts at this many times the data's typical size: a little above where it would be if nothing were explained. */
const FIRST_SIZES = 1.5;
/** It ends at this share of that size, below which the residuals are rounding. */
const LEAST_SHARE = { f32: 1e-6, f64: 1e-12 };

/** With 5% gross errors a step takes it to a third at best. While it lags, they pull hard enough to take over weak components. */
const STEPS = { start: 6, sweep: 2 };

/** Gives the observation its parameter, and gives what records the steps of it that follow the start or a sweep. */
export function planThreshold(
  workspace: Workspace,
  observed: Observed,
): (script: Script, after: keyof typeof STEPS) => void {
  const { name, statistic, from } = observed.likelihood.threshold!;
  const size = typicalSize(workspace.problem, observed);
  const { field, state } = workspace.parameter(`${observed.name}.${name}`, { first: FIRST_SIZES * size });
  const least = byPrecision(LEAST_SHARE, size);
  workspace.thresholds.set(observed, field);
  return (script, after) => {
    if (state !== 'learned' || !observed.summary.observed) return;
    const total = (term: CellTerm): Expr =>
      sum(script, cellTotals(script, workspace.cellsOf(observed), workspace.values, term));
    const count = weightsOf(observed) ? total(ONE) : observed.summary.observed;
    for (let step = 0; step < STEPS[after]; step++)
      script.assign(field, min(field, max(from(div(total(statistic), count)), least)));
  };
}
