/**
 * Least squares where the matrix is singular, or nearly so. An exact solution may then be huge along the directions that
 * the data leaves open, and its rounding errors would spoil the next factor's equations.
 */
import { add, ifLess, min, mul } from '../../kernels/formulas/expr.js';
import { Field, unite } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { diagonalOf, eliminate, identity, layoutOf, type Equations } from '../plan/systems.js';

/** A pivot under this share of its diagonal entry has lost over half of its digits. */
const DOUBTFUL = { f32: 1e-4, f64: 1e-10 };
/** The pull, as a share of that. It is still some hundreds of roundings. */
const PULL = 0.3;

/**
 * Each system with a doubtful pivot gains a weak pull towards the current value, so that its solution takes the shortest
 * step. That cannot raise the loss or move its minimum. The other systems are unchanged.
 */
export function steadied(script: Script, equations: Equations, current: Field): Equations {
  const { unknowns, right } = equations;
  const { batch, square } = layoutOf(equations);
  const matrix = script.evaluate(equations.matrix, square);
  const rows = unite([batch, unknowns]);
  const diagonal = diagonalOf(matrix);
  const fill: Field['storage']['fill'] = (target) =>
    target.fill(DOUBTFUL[target instanceof Float64Array ? 'f64' : 'f32']);
  const doubtful = new Field({ type: 'float', length: 1, fill }, [], []);

  const { pivots } = eliminate(script, { unknowns, matrix });
  const isDoubtful = ifLess(0, pivots, ifLess(1, mul(pivots, diagonal, doubtful), 1, 0), ifLess(0, diagonal, 1, 0));
  const pull = script.evaluate(mul(min(sum(script, isDoubtful, [...batch.keys()]), 1), PULL, doubtful, diagonal), rows);
  return { unknowns, matrix: add(matrix, mul(pull, identity(unknowns))), right: add(right, mul(pull, current)) };
}
