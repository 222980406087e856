/** Alternating least squares: each factor in turn takes the exact minimiser of the loss. */
import { requireQuadratic } from '../gaussian/refusals.js';
import { updateByLeastSquares } from '../updates/least-squares.js';
import type { Solver } from './solver.js';
import { planSweeps } from './sweeps.js';

export const als: Solver = {
  method: 'als',
  isSigned: () => true,
  check: (problem) => requireQuadratic(problem, 'als'),

  plan(workspace) {
    const sweeps = planSweeps(workspace, (script, factor) => updateByLeastSquares(workspace, script, factor));
    return { ...sweeps, loss: workspace.planLoss() };
  },
};
