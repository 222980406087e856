/** The updates of a point estimate, for any prior that has a `penalty`. */
import { div, max, sub } from '../../kernels/formulas/expr.js';
import { additive } from './additive.js';
import type { Form, Planner } from './contract.js';
import { Coordinates, peakOf } from './coordinates.js';
import { em } from './em.js';
import { leastSquares } from './least-squares.js';
import { multiplicative, multiply } from './mu.js';

export const POINT_UPDATES: Record<Form, Planner> = {
  ratio: multiplicative,
  gradient: additive,
  latent: em,
  quadratic: leastSquares,
  counts: (site) => ({
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      multiply(site, script, div(counts, max(site.workspace.field(site.factor), 1e-30)), exposure);
    },
  }),
  mixed: ({ workspace, factor, penalty }) => ({
    record(script, evidence) {
      const entries = new Coordinates(script, workspace.field(factor), evidence, { ...penalty, hasCounts: true });
      entries.each((z, { shape, curvature, pull }) => script.assign(z, peakOf(sub(shape, 1), curvature, pull)));
    },
  }),
};
