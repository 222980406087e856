/** The share of each observation's loss that a fit explains, against an estimate that is the same at every cell. */
import { toExpr } from '../../kernels/formulas/expr.js';
import { interpret } from '../../kernels/reference/formula.js';
import type { Workspace } from '../delta/workspace.js';
import { lossOf, type CellTerm } from '../language/likelihood.js';
import type { Observed } from '../problem/problem.js';
import type { Outcome } from '../solvers/run.js';
import { planCellTotal } from './cell-total.js';

/** The loss of estimating zero where the estimate is the data's own signed value, and else that of the data's mean. */
function baselineOf(observed: Observed): CellTerm | undefined {
  const { likelihood, summary, origin = 0 } = observed;
  const isZero = likelihood.estimate === 'signed' && !likelihood.link;
  if (!summary.observed || likelihood.isChance || (!isZero && summary.min === summary.max)) return undefined;
  const mean = summary.sum / summary.observed;
  const y = toExpr(isZero ? -origin : (likelihood.link?.(mean) ?? mean));
  const loss = lossOf(observed);
  const [scale] = interpret([loss.at(toExpr(0), y)])([]);
  return { at: (x, _, ...rest) => loss.at(x, y, ...rest), zero: { scale, power: 0 } };
}

/** By observation. It overwrites the workspace's factors, so the run must be over. */
export async function explainedBy(workspace: Workspace, { factors, draws }: Outcome): Promise<Record<string, number>> {
  const { problem } = workspace;
  await workspace.writeFactors(factors);
  const averaged = draws && (await (await import('./averaged-misfit.js')).averagedMisfit(workspace, draws));
  const shares: [string, number][] = [];
  for (const observed of problem.observations) {
    const baseline = baselineOf(observed);
    if (!baseline) continue;
    // A learned noise would only scale both sums.
    workspace.weights.delete(observed);
    const left = await (averaged?.(observed) ?? planCellTotal(workspace, observed, lossOf(observed))());
    const share = 1 - Math.max(left, 0) / (await planCellTotal(workspace, observed, baseline)());
    if (Number.isFinite(share)) shares.push([observed.name, share]);
  }
  return Object.fromEntries(shares);
}
