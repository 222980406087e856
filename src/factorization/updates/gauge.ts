/**
 * Moves that leave the estimate as it is. A scale for each component can pass between the factors that share a hidden
 * index, and where only two signed factors share it, any invertible matrix can. Left alone, the factors drift along those
 * directions until their equations have no digits left.
 */

import {
  add,
  div,
  exp,
  ifLess,
  log,
  max,
  min,
  mul,
  sqrt,
  square,
  sub,
  toExpr,
  type Expr,
} from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import type { Workspace } from '../delta/workspace.js';
import { isScaleFree } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import { pick, unite, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { eliminate, identity, substitute, twin, twinsOf } from '../plan/systems.js';
import {
  allowsNegative,
  hiddenOf,
  multiplicity,
  othersAt,
  type Factor,
  type Place,
  type Problem,
} from '../problem/problem.js';
import type { Site } from './contract.js';

/** Added to a Gram matrix's diagonal, as a share of it, so that dependent columns too give an invertible matrix. */
const JITTER = 1e-5;
/** A column whose mean square is under this share of the wanted one is left as it is. */
const LEAST_SQUARE = 1e-24;

/** An axis of a factor. */
export interface End {
  readonly factor: Factor;
  readonly axis: number;
}

export interface Move extends End {
  /** In each product of the factor, the neighbour that takes what it gives. */
  readonly takers: readonly End[];
  /** Whether a matrix can pass, and not only scales. */
  readonly turns: boolean;
}

const isLoose = (factor: Factor): boolean =>
  !factor.fixed && (!factor.prior || isScaleFree(factor.prior)) && multiplicity(factor) === 1;

/** Everything flows to the factors with the most hidden indices, as to a core, and among those to the last. */
function depthOf({ factors }: Problem, factor: Factor): number {
  const [{ observed, reference }] = factor.places;
  const hidden = reference.indices.filter((index) => !observed.indices.includes(index));
  return hidden.length * factors.length + factors.indexOf(factor);
}

function moveAlong(problem: Problem, factor: Factor, axis: number): Move | undefined {
  const takers: End[] = [];
  let turns = factor.isSigned && !factor.prior && cellCount(factor.shape) >= factor.shape[axis] ** 2;
  for (const place of factor.places) {
    const index = place.reference.indices[axis];
    if (place.observed.indices.includes(index)) return undefined;
    const sharers = othersAt(place).filter(({ indices }) => indices.includes(index));
    const [taker] = sharers
      .flatMap(({ name, indices }) => {
        const other = problem.factors.find((each) => each.name === name);
        return other && isLoose(other) ? { factor: other, axis: indices.indexOf(index) } : [];
      })
      .filter((end) => end.factor.places.every((its) => factor.places.some((own) => meets(own, axis, its, end.axis))))
      .sort((a, b) => depthOf(problem, b.factor) - depthOf(problem, a.factor));
    if (!taker || depthOf(problem, taker.factor) < depthOf(problem, factor)) return undefined;
    turns &&= sharers.length === 1 && taker.factor.isSigned && !taker.factor.prior && allowsNegative(place.observed);
    if (!takers.some((each) => each.factor === taker.factor)) takers.push(taker);
  }
  const count = takers.reduce((total, { factor: { places } }) => total + places.length, 0);
  return count === factor.places.length ? { factor, axis, takers, turns } : undefined;
}

const meets = (a: Place, axisOfA: number, b: Place, axisOfB: number): boolean =>
  a.product === b.product && a.reference.indices[axisOfA] === b.reference.indices[axisOfB];

/** What a factor can give to its neighbours. */
export function movesOf(problem: Problem, factor: Factor): Move[] {
  return isLoose(factor) ? factor.indices.flatMap((_, axis) => moveAlong(problem, factor, axis) ?? []) : [];
}

/** The factor's field, with the axis of the move under one name. */
const [OLD, NEW] = ['#', twin('#')];
const fieldAt = (workspace: Workspace, { factor, axis }: End, name: string): Field =>
  workspace.field(factor).renamed(factor.indices.with(axis, name));

/** Gives the factor's columns this root mean square and, if the move turns, makes them orthogonal. */
export function applyMove(workspace: Workspace, script: Script, move: Move, size: number): void {
  const { factor, axis, takers } = move;
  const Z = fieldAt(workspace, move, OLD);
  const share = factor.shape[axis] / cellCount(factor.shape) / size ** 2;
  if (!move.turns) {
    const squares = mul(share, sum(script, square(Z), [OLD]));
    const length = script.evaluate(ifLess(LEAST_SQUARE, squares, sqrt(squares), 1));
    script.assign(Z, div(Z, length));
    for (const field of takers.map((taker) => fieldAt(workspace, taker, OLD))) script.assign(field, mul(field, length));
    return;
  }

  const unknowns = pick(Z.extent, [OLD]);
  const both = unite([unknowns, twinsOf(unknowns)]);
  const gram = einsum(script, [Z, fieldAt(workspace, move, NEW)], [OLD, NEW]);
  const raised = ifLess(LEAST_SQUARE, mul(share, gram), mul(JITTER * share, gram), 1);
  const matrix = script.evaluate(add(mul(share, gram), mul(raised, identity(unknowns))), both);
  // With L L' the matrix, this is L'⁻¹. The takers get its inverse, whose transpose is the matrix times it.
  const whitening = script.temporary(both);
  substitute(script, whitening, eliminate(script, { unknowns, matrix }), 0, { noise: identity(unknowns) });
  const root = einsum(script, [matrix.renamed([OLD, '#k']), whitening.renamed(['#k', NEW])], [OLD, NEW]);
  for (const [end, by] of [[move, whitening] as const, ...takers.map((taker) => [taker, root] as const)]) {
    const target = fieldAt(workspace, end, NEW);
    script.assign(target, einsum(script, [fieldAt(workspace, end, OLD), by], target.axes));
  }
}

/**
 * Where the factors that share a hidden index all have ridges, gives each component the scales at which its penalty is least.
 * Updates alone creep there, the more slowly the weaker the ridges are.
 */
export function balanceRidges(script: Script, sites: readonly Site[]): void {
  const ridged = sites.filter(({ factor, penalty }) => penalty.precision && factor.places.length === 1);
  for (const [first, index] of ridged.flatMap((site) => hiddenOf(site.factor).map((own) => [site, own] as const))) {
    const sharers = first.factor.places[0].product
      .filter(({ indices }) => indices.includes(index))
      .map(({ name }) => ridged.find(({ factor }) => factor.name === name));
    if (sharers[0] !== first || sharers.length < 2 || !sharers.every((site) => site !== undefined)) continue;
    const fields = sharers.map(({ workspace, factor }) => workspace.field(factor));
    const penalties = sharers.map(({ penalty }, n) =>
      script.evaluate(mul(penalty.precision, sum(script, square(fields[n]), [index]))),
    );
    const logarithms = penalties.map((penalty) => log(max(penalty, LEAST_SQUARE)));
    const mean = script.evaluate(div(add(...logarithms), logarithms.length));
    const least = penalties.reduce<Expr>((a, b) => min(a, b), toExpr(1));
    fields.forEach((field, n) =>
      script.assign(
        field,
        mul(field, script.evaluate(ifLess(LEAST_SQUARE, least, exp(mul(0.5, sub(mean, logarithms[n]))), 1))),
      ),
    );
  }
}
