/**
 * Where absent cells are zeros and the entries have weights of their own, each row's matrix is a shared one plus a term
 * for each entry. To form them takes the square of the rank for each entry and for each row. To multiply by them takes
 * only the rank for each entry, and a few conjugate-gradient steps from the last value do as well as a solve (Takács,
 * Pilászy and Tikk 2011).
 */
import { add, div, max, mul, square, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { uses } from '../delta/delta.js';
import { isEven, unknownsOf } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import type { CellTerm } from '../language/likelihood.js';
import { sizeOf, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { observationsOf, type Factor, type Observed } from '../problem/problem.js';

const STEPS = 3;
/** With fewer unknowns in a system, its matrix costs no more than the steps do. */
const LEAST_UNKNOWNS = 12;
/** Keeps a row that has converged from dividing zero by zero. */
export const TINY = 1e-30;

export function takesConjugateSteps(workspace: Workspace, factor: Factor): boolean {
  const observations = observationsOf(factor);
  const isQuadratic = ({ likelihood }: Observed): boolean =>
    Object.values(likelihood.quadratic?.('point') ?? { none: undefined }).every(
      (term) => term && !uses(term, 'estimate'),
    );
  const cells = observations.map((observed) => workspace.cellsOf(observed));
  return (
    factor.isSigned &&
    observations.length === factor.places.length &&
    observations.every(isQuadratic) &&
    cells.some((each) => each.kind === 'zeros' && !isEven(each)) &&
    sizeOf(unknownsOf(workspace, factor)) >= LEAST_UNKNOWNS
  );
}

/** The weight of a cell in the equations, times the estimate. */
function weighedEstimate({ likelihood }: Observed): CellTerm[] {
  const { at, zero, excess } = likelihood.quadratic!('point').weight;
  return [
    { at: (x, y) => mul(at(x, y), y), zero: { ...zero, power: 1 }, excess: excess && ((x, y) => mul(excess(x, y), y)) },
  ];
}

/** Lowers the loss of each row, under a normal prior of this precision. */
export function conjugateSteps(workspace: Workspace, script: Script, factor: Factor, precision: Value): void {
  const Z = workspace.field(factor);
  const unknowns = unknownsOf(workspace, factor);
  const byRow = (value: Expr): Expr =>
    sum(
      script,
      value,
      Z.axes.filter((axis) => !unknowns.has(axis)),
    );
  // A direction changes only the product that the factor stands in.
  const times = (direction: Field): Expr => {
    const values = new Map(workspace.values).set(factor.name, direction);
    return add(
      workspace.delta(script, factor, weighedEstimate, { values, isOwnProduct: true })[0],
      mul(precision, direction),
    );
  };
  const [downhill] = workspace.delta(script, factor, (each) => [each.likelihood.gradient(each).downhill]);
  const residual = script.like(Z, sub(downhill, mul(precision, Z)));
  const direction = script.like(Z, residual);
  let length = byRow(square(residual));
  for (let steps = STEPS; ;) {
    const image = script.like(Z, times(direction));
    const step = script.evaluate(div(length, max(byRow(mul(direction, image)), TINY)));
    script.assign(Z, add(Z, mul(step, direction)));
    if (!--steps) return;
    script.assign(residual, sub(residual, mul(step, image)));
    const next = byRow(square(residual));
    script.assign(direction, add(residual, mul(div(next, max(length, TINY)), direction)));
    length = next;
  }
}
