/** What the posteriors of counts share. Each has a mean E, in the factor's own field, and a geometric mean L. */
import { add, max, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { logOfRatio } from '../../kernels/formulas/functions.js';
import { digammaLessLog, stirlingError } from '../../kernels/formulas/special.js';
import type { Site } from '../updates/contract.js';

/** Keeps a mean among the normal f32 numbers. */
export const LEAST_MEAN = 1e-30;

/**
 * The floor of L / E. exp(ψ(shape)) is about exp(−1 / shape), so products of it would underflow and lose a row's counts.
 * 1e-7 acts below a shape of 0.05, where it moves an empty entry by 1e-7 of its prior. In a warm-up it is 1, which turns
 * the updates into those of EM.
 */
export const leastRatio = ({ isWarm }: Pick<Site, 'isWarm'>): Expr => max(isWarm, 1e-7);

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
