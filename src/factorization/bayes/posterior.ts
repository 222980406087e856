/** The variational posterior of one factor, whatever its family. */
import { add, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { logOfRatio } from '../../kernels/formulas/functions.js';
import type { Field } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import type { Tensors } from '../solvers/solver.js';
import { digammaLessLog, stirlingError } from '../../kernels/formulas/special.js';

/** Each is given a scalar field `leastRatio`, the floor of L / E. At 1 it turns the updates into those of EM. */
export interface Posterior {
  /** E, the factor's own field. */
  readonly mean: Field;
  /** L = exp(E[log Z]). */
  readonly geometric: Field;
  /** Becomes a sharp posterior at the start, which is in `mean`. */
  begin(script: Script): void;
  /** Maximises Σ counts × E[log Z] − Σ exposure × E[Z] − KL. */
  update(script: Script, counts: Expr, exposure: Expr): void;
  /** log(L / E), which keeps its digits where L nears E. */
  logRatio(script: Script): Expr;
  /** Adds the KL divergence from the prior. */
  addDivergence(script: Script, addToTotal: AddToTotal): void;
  /** The parameters over the factor's indices, and what was learned of the prior. */
  report(): Promise<{ parameters: Tensors; learned: Record<string, number> }>;
}

/** The shape of a posterior that stands for a point. */
export const SHARP = 1e6;

/** The KL divergence of Gamma(shape, ·) from Gamma(prior, ·), when both have one mean. */
export function shapeDivergence(shape: Value, prior: Value): Expr {
  const ofDigamma = mul(sub(shape, prior), digammaLessLog(shape));
  return add(ofDigamma, mul(0.5, logOfRatio(shape, prior)), sub(stirlingError(prior), stirlingError(shape)));
}

/** The same for any means. `scaledMean` is the posterior's mean times the prior's rate. */
export function gammaDivergence(shape: Value, prior: Value, scaledMean: Value): Expr {
  return add(shapeDivergence(shape, prior), add(mul(prior, logOfRatio(prior, scaledMean)), sub(scaledMean, prior)));
}
