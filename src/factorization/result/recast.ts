/** A workspace that sets a problem's cells against other products than its model's. */
import type { Cells } from '../delta/cells.js';
import { Workspace } from '../delta/workspace.js';
import type { Product } from '../language/model.js';
import type { Observed } from '../problem/problem.js';

/** The cells are the ones that the problem's other workspaces have, so the data is not sorted or copied again. */
export class Recast extends Workspace {
  constructor(
    { problem, storageLength }: Workspace,
    private readonly productsOf: (observed: Observed) => readonly Product[],
  ) {
    super(problem, storageLength);
  }

  override cellsOf(observed: Observed): Cells {
    return { ...super.cellsOf(observed), observed: { ...observed, products: this.productsOf(observed) } };
  }
}
