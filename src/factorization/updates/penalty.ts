/** The priors that are a sum over the entries, as point estimates see them. */
import { log, max, square, toExpr } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import type { Field } from '../plan/field.js';
import type { AddToTotal } from '../plan/plan.js';
import type { Factor } from '../problem/problem.js';
import type { Penalty } from './contract.js';

export function wholePenalty({ precision = 0, rate = 0, shape = 1, constant = 0 }: Penalty = {}): Required<Penalty> {
  return { precision, rate, shape, constant };
}

/** Adds the whole negative log density, constants included. */
export function addPenalty(penalty: Required<Penalty>, factor: Factor, Z: Field, addToTotal: AddToTotal): void {
  if (penalty.precision) addToTotal(square(Z), penalty.precision / 2);
  if (penalty.rate) addToTotal(Z, penalty.rate);
  if (penalty.shape !== 1) addToTotal(log(max(Z, 1e-37)), 1 - penalty.shape);
  addToTotal(toExpr(penalty.constant), cellCount(factor.shape));
}
