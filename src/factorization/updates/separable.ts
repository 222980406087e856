/**
 * A core of complete or imputed data has a matrix that is the Kronecker product of a small one for each of its indices.
 * It is solved an index at a time, so its size is no obstacle, and it loses the digits of one small matrix only.
 */

import { add, div, sub } from '../../kernels/formulas/expr.js';
import type { Box } from '../delta/box.js';
import { operandsIn } from '../delta/delta.js';
import { imputedBox, isEven, unknownsOf } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import type { Reference } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import { pick, sizeOf, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { substitute, twin } from '../plan/systems.js';
import { othersAt, type Factor } from '../problem/problem.js';
import { takesPrior } from '../problem/untouched.js';
import type { Evidence, Site } from './contract.js';
import { tethered } from './steadied.js';

/** Operands that hang together, with the factor's indices that they have. */
interface Branch {
  readonly operands: readonly Reference[];
  readonly unknowns: readonly string[];
  /** 0 for the slices of the data along them that are missing. */
  readonly present: readonly Field[];
}

/** The branches around a factor whose equations separate, if there are several. */
export function branchesOf(workspace: Workspace, factor: Factor): Branch[] | undefined {
  const [place, another] = factor.places;
  const { observed, reference } = place;
  const { summary, likelihood, indices } = observed;
  if (another || workspace.isVariational || !factor.isSigned || takesPrior(factor)) return undefined;
  if (!likelihood.weight || !isEven(workspace.cellsOf(observed))) return undefined;
  const box: Partial<Box> | undefined =
    summary.observed < summary.cells
      ? imputedBox(workspace, observed, sizeOf(unknownsOf(workspace, factor)))
      : { present: [] };
  if (!box?.present || box.strays) return undefined;

  let groups: Reference[][] = [];
  for (const operand of othersAt(place)) {
    const touches = (group: Reference[]): boolean =>
      group.some((other) => other.indices.some((index) => operand.indices.includes(index)));
    groups = [...groups.filter((group) => !touches(group)), [...groups.filter(touches).flat(), operand]];
  }
  const branches = groups.map((operands) => ({
    operands,
    unknowns: reference.indices.filter((index) => operands.some((operand) => operand.indices.includes(index))),
    present: box.present!.filter(({ axes }) => operands.some((operand) => operand.indices.includes(axes[0]))),
  }));
  const joined = branches.flatMap(({ unknowns }) => unknowns);
  const isSeparable =
    branches.flatMap(({ present }) => present).length === box.present.length &&
    branches.every(({ unknowns }) => unknowns.length) &&
    reference.indices.every((index) => joined.includes(index) !== indices.includes(index)) &&
    indices.every((index) => [reference, ...groups.flat()].some((operand) => operand.indices.includes(index)));
  return isSeparable && branches.length > 1 ? branches : undefined;
}

/** Takes the shortest step to a minimiser. */
export function solveByBranches(
  { workspace, factor }: Site,
  script: Script,
  evidence: Evidence,
  branches: readonly Branch[],
): void {
  const [{ observed }] = factor.places;
  const Z = workspace.field(factor);
  const matrices = branches.map(({ operands, unknowns, present }) => {
    const own = operandsIn(operands, workspace.values);
    const copies = own.map((each) => each.renamed((index) => (observed.indices.includes(index) ? index : twin(index))));
    return einsum(script, [...own, ...copies, ...present], [...unknowns, ...unknowns.map(twin)]);
  });
  const twinned = Z.renamed((index) => (observed.indices.includes(index) ? index : twin(index)));
  const right = div(evidence.equations(script).right(), workspace.weightOf(observed));
  const step = script.like(Z, sub(right, einsum(script, [twinned, ...matrices], Z.axes)));
  branches.forEach(({ unknowns }, n) => {
    const { eliminated } = tethered(script, { unknowns: pick(Z.extent, unknowns), matrix: matrices[n] }, 0);
    substitute(script, step, eliminated, step);
  });
  script.assign(Z, add(Z, step));
}
