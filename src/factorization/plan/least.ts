/** The least of a few numbers, found by sums alone. */
import { ifLess, type Expr } from '../../kernels/formulas/expr.js';
import { positionsAlong, type Field } from './field.js';
import type { Script } from './script.js';
import { sum } from './sums.js';

/** 1 at the first of the least costs along an axis, and 0 elsewhere. It compares every pair, so the axis must be short. */
export function isLeast(script: Script, costs: Field, axis: string): Expr {
  const positions = positionsAlong(axis, costs.extent.get(axis)!);
  const [rival, place] = [costs, positions].map((field) => field.renamed((own) => (own === axis ? '(rival)' : own)));
  const isBeaten = ifLess(rival, costs, 1, ifLess(costs, rival, 0, ifLess(place, positions, 1, 0)));
  return ifLess(sum(script, isBeaten, costs.axes), 0.5, 1, 0);
}
