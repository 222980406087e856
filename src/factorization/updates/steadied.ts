/**
 * Least squares where the matrix is singular, or nearly so. An exact solution may then be huge along the directions that
 * the data leaves open, and its rounding errors would spoil the next factor's equations.
 */
import { add, ifLess, max, min, mul, sqrt, sub, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { inverseNormalCdf } from '../../kernels/formulas/normal.js';
import { byPrecision, Field, unite } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import {
  diagonalOf,
  eliminate,
  identity,
  layoutOf,
  withPrecision,
  type Eliminated,
  type Equations,
} from '../plan/systems.js';
import type { Site } from './contract.js';

/** A pivot under this share of its diagonal entry has lost over half of its digits. */
const DOUBTFUL = { f32: 1e-4, f64: 1e-10 };
/** The pull, as a share of that. It is still some hundreds of roundings. */
const PULL = 0.3;

const doubtfulShare = (): Field => byPrecision(DOUBTFUL);

/**
 * The equations under a normal prior, and under a pull D wherever that is too weak to keep their pivots sound. `towards`
 * gives what the pull adds to their right side, from the current value x. A sampler's pull is to a draw from
 * Normal(x, 1 / D), an auxiliary variable, so its chain keeps the posterior.
 */
export function tethered(
  script: Script,
  equations: Omit<Equations, 'right'>,
  precision: Value,
): { eliminated: Eliminated; towards(current: Value, noise?: Expr): Expr } {
  const matrix = script.evaluate(equations.matrix, layoutOf(equations).square);
  const pull = script.evaluate(max(sub(mul(PULL, doubtfulShare(), diagonalOf(matrix)), precision), 0));
  return {
    eliminated: eliminate(script, withPrecision({ ...equations, matrix, right: toExpr(0) }, add(precision, pull))),
    towards: (current, noise) => add(mul(pull, current), noise ? mul(sqrt(pull), noise) : 0),
  };
}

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
  const doubtful = doubtfulShare();
  const { pivots } = eliminate(script, { unknowns, matrix });
  const isDoubtful = ifLess(0, pivots, ifLess(1, mul(pivots, diagonal, doubtful), 1, 0), ifLess(0, diagonal, 1, 0));
  const pull = script.evaluate(mul(min(sum(script, isDoubtful, [...batch.keys()]), 1), PULL, doubtful, diagonal), rows);
  return { unknowns, matrix: add(matrix, mul(pull, identity(unknowns))), right: add(right, mul(pull, current)) };
}

/** For a sampler, the noise of a draw of the field, and that of its tether. */
export function noisesOf({ mode, streams }: Site, field: Field): Expr[] {
  const uniforms = mode === 'draw' && streams.over(field);
  return uniforms ? [inverseNormalCdf(uniforms()), inverseNormalCdf(uniforms())] : [];
}
