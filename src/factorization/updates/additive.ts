/** The additive rule of Yılmaz (2012, sections 6.3.3 and 7.2.1): Z ← Z + t Σ w Δ(W ∘ (X − X̂)) / Σ w Δ²(W). */
import { add, mul, type Expr } from '../../kernels/formulas/expr.js';
import { operandsIn, renameAxes, sumOverCells } from '../delta/delta.js';
import { stepDownhill } from './step.js';
import { precisionOfCell } from '../descent/terms.js';
import { twin } from '../plan/systems.js';
import { sizeOf, without } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { isSigned, type Factor, type Place } from '../problem/problem.js';
import { requireGammaModes, requireNonnegativeStarts, requirePriors } from '../refusals.js';
import type { Solver } from '../solvers/solver.js';
import type { Workspace } from '../delta/workspace.js';

const MOST_LENGTH = 1e3;

/** Δ²(W): the sum over cells of W times the square of ∂x̂/∂Z at one place. */
function squaredDelta(workspace: Workspace, script: Script, factor: Factor, place: Place): Expr {
  const { observed, product, reference } = place;
  const { values } = workspace;
  const others = operandsIn(
    product.filter((operand) => operand !== reference),
    values,
  );
  const shared = [...observed.indices, ...reference.indices];
  const copies = others.map((operand) => operand.renamed((index) => (shared.includes(index) ? index : twin(index))));
  const [cells, W] = [workspace.cellsOf(observed), precisionOfCell(observed)];
  const sums = sumOverCells(script, cells, values, [W], [...others, ...copies], reference.indices);
  return mul(observed.likelihood.weight, renameAxes(sums, reference.indices, factor.indices)[0]);
}

/** λ: the most entries of the factor that one cell depends on. */
function entriesPerCell(workspace: Workspace, factor: Factor): number {
  const Z = workspace.field(factor);
  return factor.places.reduce(
    (total, { observed, reference }) => total + sizeOf(without(Z.renamed(reference.indices).extent, observed.indices)),
    0,
  );
}

/** One step in any factor, tied or not, under any likelihood. The loss cannot rise. Record it once for each factor. */
export function updateAdditively(
  workspace: Workspace,
  script: Script,
  factor: Factor,
  signed = isSigned(factor),
): void {
  stepDownhill(workspace, script, factor, {
    curvature: add(...factor.places.map((place) => squaredDelta(workspace, script, factor, place))),
    isSigned: signed,
    firstLength: 2 / entriesPerCell(workspace, factor),
    mostLength: MOST_LENGTH,
  });
}

const allowsNegative = ({ prior }: Factor): boolean => !prior || prior.name === 'normal';

export const additive: Solver = {
  method: 'additive',
  isSigned: allowsNegative,

  check(problem) {
    requirePriors(problem, 'additive', ['normal', 'nonnegative', 'gamma']);
    requireGammaModes(problem, 'additive');
    const nonnegative = problem.factors.filter((factor) => !allowsNegative(factor));
    requireNonnegativeStarts(nonnegative, 'its prior makes it nonnegative');
  },

  plan(workspace) {
    const sweep = workspace.routine('sweep', (script) =>
      workspace.eachFactor(script, (factor) => updateAdditively(workspace, script, factor, allowsNegative(factor))),
    );
    return { sweep: (count) => sweep.run(count), loss: workspace.planLoss() };
  },
};
