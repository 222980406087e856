/** Sums of a term over an observation's cells. */
import type { Values } from '../delta/delta.js';
import type { Workspace } from '../delta/workspace.js';
import type { CellTerm } from '../language/likelihood.js';
import type { Observed } from '../problem/problem.js';

/** The model's `weight=` is left out, so that an observation of weight 0 has a share too. */
export function planCellTotal(
  workspace: Workspace,
  observed: Observed,
  term: CellTerm,
  values?: Values,
): () => Promise<number> {
  return workspace.total('cell total', (script, addToTotal) =>
    workspace.addCells(script, (value) => addToTotal(value), observed, term, values),
  );
}
