/** The priors of the methods that give one estimate of each factor. */
import { log, max, square, toExpr } from '../kernels/formulas/expr.js';
import { cellCount } from '../tensor/shape.js';
import { logGamma } from '../math/special.js';
import type { Field } from './plan/field.js';
import type { AddToTotal } from './plan/plan.js';
import type { Factor } from './problem/problem.js';

/** The gamma prior of a factor; without one, the flat limit of shape 1 and rate 0. */
export function gammaPrior({ prior }: Factor): { shape: number; rate: number } {
  return prior?.name === 'gamma' ? { shape: prior.shape ?? 1, rate: prior.rate ?? 1 } : { shape: 1, rate: 0 };
}

/** 1 / sd² of a factor's normal prior; without one, 0. */
export function priorPrecision({ prior }: Factor): number {
  return prior?.name === 'normal' ? (prior.sd ?? 1) ** -2 : 0;
}

/** Adds the whole negative log density of a gamma or normal prior, constants included. */
export function negativeLogPrior(factor: Factor, Z: Field, addToTotal: AddToTotal): void {
  if (factor.prior?.name === 'gamma') {
    const { shape, rate } = gammaPrior(factor);
    addToTotal(Z, rate);
    if (shape !== 1) addToTotal(log(max(Z, 1e-37)), 1 - shape);
    addToTotal(toExpr(logGamma(shape) - shape * Math.log(rate)), cellCount(factor.shape));
  } else if (factor.prior?.name === 'normal') {
    const precision = priorPrecision(factor);
    addToTotal(square(Z), precision / 2);
    addToTotal(toExpr(Math.log((2 * Math.PI) / precision) / 2), cellCount(factor.shape));
  }
}
