/** Alternating least squares: each factor in turn takes the exact minimiser of the loss. */
import { requireQuadratic } from '../gaussian/refusals.js';
import { updateByLeastSquares } from '../gaussian/updates.js';
import type { Solver } from '../solver.js';

export const als: Solver = {
  method: 'als',
  isSigned: () => true,
  check: (problem) => requireQuadratic(problem, 'als'),

  plan(workspace) {
    const sweep = workspace.routine('sweep', (script) =>
      workspace.eachFactor(script, (factor) => updateByLeastSquares(workspace, script, factor)),
    );
    return { sweep: (count) => sweep.run(count), loss: workspace.planLoss() };
  },
};
