/**
 * Where cells are missing, least squares can grow a component without bound in cells that it does not see. So each row of
 * a factor is taken to be a normal draw, as large as the rows around it, and the noise to be as large as the residuals
 * show. That is a ridge for each component. It fades as the fit becomes exact, and no choice of units changes it.
 */

import { add, div, max, min, mul, square, type Expr } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { operandsIn, renameAxes } from '../delta/delta.js';
import type { Workspace } from '../delta/workspace.js';
import { einsum } from '../plan/einsum.js';
import { pick } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { twin } from '../plan/systems.js';
import { typicalSize } from '../problem/gross-errors.js';
import {
  freeIn,
  hiddenOf,
  isUnpenalised,
  meanWeight,
  observationsOf,
  othersAt,
  weightedSquares,
  type Factor,
  type Observed,
  type Place,
  type Problem,
} from '../problem/problem.js';
import { takesPrior } from '../problem/untouched.js';
import type { Site } from './contract.js';

/** The state fields that `solvers/annealing.ts` sets: the noise variance at weight 1, and a further share to shrink by. */
export const [DISPERSION, DAMPING] = ['dispersion', 'damping'];

/** Whether the data is its estimate plus noise. Gross errors are left out of both the noise and the signal. */
export const isAdditive = ({ likelihood }: Observed): boolean => Boolean(likelihood.hasNoise || likelihood.isRobust);

/** Σ x², by the cells' own weights. */
export function signalOf(problem: Problem, observed: Observed): number {
  if (!observed.likelihood.isRobust) return weightedSquares(observed);
  return meanWeight(observed) * observed.summary.nonzero * typicalSize(problem, observed) ** 2;
}

const hasGaps = ({ summary, likelihood }: Observed): boolean =>
  summary.observed < summary.cells && likelihood.weight > 0;

/** A linear model has one best fit, and a stated prior is the user's own choice of ridge. */
function needsShrinking(problem: Problem, factor: Factor): boolean {
  const isPlainProduct = ({ product }: Place): boolean => {
    const free = freeIn(problem, product);
    return free.length > 1 && free.every(isUnpenalised);
  };
  const observations = observationsOf(factor);
  return (
    !takesPrior(factor) &&
    observations.every(isAdditive) &&
    observations.some(hasGaps) &&
    factor.places.every(isPlainProduct)
  );
}

/** w Σ (∂x̂/∂Z)² over the observed cells, added over the rows, as if the missing cells were like the others. */
function informationAt(workspace: Workspace, script: Script, factor: Factor, place: Place, keep: string[]): Expr {
  const { observed, reference } = place;
  const others = operandsIn(othersAt(place), workspace.values);
  const shared = [...observed.indices, ...reference.indices];
  const copies = others.map((operand) => operand.renamed((index) => (shared.includes(index) ? index : twin(index))));
  const kept = keep.map((index) => reference.indices[factor.indices.indexOf(index)]);
  const repeats = observed.indices.filter((index) => !others.some(({ axes }) => axes.includes(index)));
  const count = cellCount(repeats.map((index) => workspace.problem.indices.get(index)!.size));
  const [total] = renameAxes([einsum(script, [...others, ...copies], kept)], kept, keep);
  const share = (meanWeight(observed) * observed.summary.observed) / observed.summary.cells;
  return mul(workspace.weightOf(observed), count * share, total);
}

export function planShrinkage(workspace: Workspace, factor: Factor): Site['shrinkage'] {
  const { problem } = workspace;
  const name = `${factor.name}.shrinkage`;
  if (!problem.held?.[name] && !needsShrinking(problem, factor)) return undefined;
  const Z = workspace.field(factor);
  const hidden = hiddenOf(factor);
  const ridge = workspace.parameter(name, { extent: pick(Z.extent, hidden) });
  if (ridge.state === 'held') return () => ridge.field;

  const rows = cellCount(factor.shape) / ridge.field.size;
  // It is there for the missing cells, so a few of those leave the fit next to that of least squares.
  const strength = Math.sqrt(
    Math.max(...observationsOf(factor).map(({ summary }) => 1 - summary.observed / summary.cells)),
  );
  const [noise, damping] = [DISPERSION, DAMPING].map((each) => workspace.stateField(each));
  return (script) => {
    const places = factor.places.map((place) => informationAt(workspace, script, factor, place, hidden));
    const information = div(add(...places), rows);
    // What a component adds to the squares of a row's cells. One that claims more than the data holds is not believed.
    const claimed = mul(information, div(sum(script, square(Z), hidden), rows));
    const whole = add(
      ...observationsOf(factor).map((each) => mul(workspace.weightOf(each), signalOf(problem, each) / rows)),
    );
    // A row is no better known than the noise allows, so a weak component is at most halved, and can still grow.
    const share = div(noise, max(add(min(claimed, whole), noise), 1e-37));
    script.assign(ridge.field, mul(information, add(mul(strength, share), damping)));
    return ridge.field;
  };
}
