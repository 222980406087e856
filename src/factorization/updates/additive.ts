/** The additive rule of Yılmaz (2012, sections 6.3.3 and 7.2.1): Z ← Z + t Σ w Δ(W ∘ (X − X̂)) / Σ w Δ²(W). */
import { add, mul, type Expr } from '../../kernels/formulas/expr.js';
import { operandsIn, renameAxes, sumOverCells } from '../delta/delta.js';
import { squared } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import type { Operand } from '../plan/einsum.js';
import { SparseField } from '../plan/entries.js';
import { sizeOf, without } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { twin } from '../plan/systems.js';
import { othersAt, type Factor, type Place } from '../problem/problem.js';
import type { Planner, Site } from './contract.js';
import { stepDownhill, type StepRule } from './step.js';

const MOST_LENGTH = 1e3;

/** Δ²(W): the sum over cells of W times the square of ∂x̂/∂Z at one place. */
function squaredDelta(workspace: Workspace, script: Script, factor: Factor, place: Place): Expr {
  const { observed, reference } = place;
  const { values } = workspace;
  const others = operandsIn(othersAt(place), values);
  const shared = [...observed.indices, ...reference.indices];
  // A sparse operand beside its copy would be made dense, so it is squared where that is the same.
  const isSquared = (operand: Operand): boolean =>
    operand instanceof SparseField && operand.axes.every((index) => shared.includes(index));
  const firsts = others.map((operand) => (isSquared(operand) ? squared(operand as SparseField) : operand));
  const copies = others.flatMap((operand) =>
    isSquared(operand) ? [] : operand.renamed((index) => (shared.includes(index) ? index : twin(index))),
  );
  const [cells, W] = [workspace.cellsOf(observed), observed.likelihood.gradient(observed).curvature];
  const sums = sumOverCells(script, cells, values, [W], [...firsts, ...copies], reference.indices);
  return mul(workspace.weightOf(observed), renameAxes(sums, reference.indices, factor.indices)[0]);
}

/** λ: the most entries of the factor that one cell depends on. */
function entriesPerCell(workspace: Workspace, factor: Factor): number {
  const Z = workspace.field(factor);
  return factor.places.reduce(
    (total, { observed, reference }) => total + sizeOf(without(Z.renamed(reference.indices).extent, observed.indices)),
    0,
  );
}

export function additiveRule({ workspace, factor }: Site, script: Script): StepRule {
  const curvature = add(...factor.places.map((place) => squaredDelta(workspace, script, factor, place)));
  return { curvature, firstLength: 2 / entriesPerCell(workspace, factor), mostLength: MOST_LENGTH };
}

/** One step in any factor, tied or not, under any likelihood. The loss cannot rise. */
export const additive: Planner = (site) => ({
  record: (script) => stepDownhill(site, script, additiveRule(site, script)),
});
