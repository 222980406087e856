/** A factor's normal equations, in expectation over the walking factors. */
import { add, mul, neg, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { operandsIn, renameAxes, sumOverCells } from '../delta/delta.js';
import { equalPositions, twin, type Equations } from '../plan/systems.js';
import type { Product } from '../language/model.js';
import { DATA, ONE, type CellTerm } from '../likelihoods/tweedie.js';
import type { Operand } from '../plan/einsum.js';
import { pick, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import type { Factor, Observed, Place } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import { secondName, summedAxes, type Moments } from '../delta/moments.js';

/** The axes that one system spans. */
export function unknownsOf(workspace: Workspace, factor: Factor): Extent {
  const summed = summedAxes(workspace.problem.model, factor).map((axis) => factor.indices[axis]);
  const { extent, memoryOrder } = workspace.field(factor);
  return pick(
    extent,
    memoryOrder.filter((index) => summed.includes(index)),
  );
}

/**
 * 1 if the loss is a quadratic in each of the factor's rows alone. A factor that is tied, or that brings several rows to
 * one cell, is solved at each place with the others held; a step of this share of the way keeps that from overshooting.
 */
export function stepShare(workspace: Workspace, factor: Factor): number {
  const summed = summedAxes(workspace.problem.model, factor);
  const clash = (a: Place, b: Place): boolean =>
    a.product === b.product ||
    a.reference.indices.some((index, axis) => !summed.includes(axis) && index !== b.reference.indices[axis]);
  const crowds = factor.places.map((place) => {
    const fellows = factor.places.filter((other) => other !== place && other.observed === place.observed);
    return fellows.some((other) => clash(place, other)) ? 1 + fellows.length : 1;
  });
  return 1 / Math.max(...crowds);
}

const othersAt = ({ product, reference }: Place): Product => product.filter((operand) => operand !== reference);

export function expectedEquations(
  workspace: Workspace,
  script: Script,
  moments: Moments,
  factor: Factor,
  precisionOf: (observed: Observed) => Value,
): Equations {
  const unknowns = unknownsOf(workspace, factor);
  const isExact = stepShare(workspace, factor) === 1;
  const [matrices, rights]: Expr[][] = [[], []];
  for (const place of factor.places) {
    const { observed, reference } = place;
    const weighedSum = (
      term: CellTerm,
      operands: Operand[],
      kept = reference.indices,
      names = factor.indices,
    ): Expr => {
      const sums = sumOverCells(script, workspace.cellsOf(observed), moments.values, [term], operands, kept);
      return mul(precisionOf(observed), renameAxes(sums, kept, names)[0]);
    };
    rights.push(weighedSum(DATA, operandsIn(othersAt(place), moments.values)));
    for (const product of observed.products) {
      const column =
        product === place.product ? place : factor.places.find((other) => isExact && other.product === product);
      const operands = moments.expected(observed, othersAt(place), column ? othersAt(column) : product);
      if (!column) {
        rights.push(neg(weighedSum(ONE, operands)));
        continue;
      }
      // An unknown that this observation does not sum over is picked by the cell, which meets only its diagonal.
      const columns = [...unknowns.keys()].map((own) => ({
        own,
        index: column.reference.indices[factor.indices.indexOf(own)],
      }));
      const picked = columns.filter(
        ({ index }) => observed.indices.includes(index) && reference.indices.includes(index),
      );
      const free = columns.filter((each) => !picked.includes(each));
      const kept = [...reference.indices, ...free.map(({ index }) => secondName(observed, index))];
      const diagonals = picked.map(({ own, index }) =>
        equalPositions(factor.indices[reference.indices.indexOf(index)], twin(own), unknowns.get(own)!),
      );
      matrices.push(
        mul(weighedSum(ONE, operands, kept, [...factor.indices, ...free.map(({ own }) => twin(own))]), ...diagonals),
      );
    }
  }
  return { unknowns, matrix: add(...matrices), right: add(...rights) };
}
