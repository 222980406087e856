/**
 * Sets the strength of `updates/shrinkage.ts` from the residuals. Where observed cells are scarce it also damps each
 * component, as if the missing cells were faint zeros: heavily in a warm-up, which keeps the components broad until they have
 * found their places, and lightly ever after, which makes a spike in the missing cells dear.
 */

import { add, div, exp, ifLess, min, mul, square, type Expr, type Value } from '../../kernels/formulas/expr.js';
import type { Workspace } from '../delta/workspace.js';
import { lossOf, type CellTerm } from '../language/likelihood.js';
import type { Field } from '../plan/field.js';
import { totalOf } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { parameterCount } from '../problem/hidden.js';
import { freeFactors, isUnpenalised, type Observed } from '../problem/problem.js';
import { DAMPING, DISPERSION, isAdditive, signalOf } from '../updates/shrinkage.js';

/** The residuals are taken to show at least this share of the noise, though there be more parameters than cells. */
const LEAST_FREEDOM = 0.1;
/** The damping, as multiples of the scarcity: at the start of the warm-up, and for each share of Σ x² that stays unexplained. */
const [HOT, LASTING] = [40, 5];
/** Damping by more than this share of what is unexplained would feed on the error that it causes. */
const MOST_LASTING = 0.5;
/** A warm-up that would start below the first of these is left out: the data can place the components by itself. */
const [MILD, HOTTEST] = [0.5, 10];
/** The warm-up's damping falls by this ratio a sweep, and ends here. */
const [COOLING, COLD] = [0.85, 0.02];

export interface Annealing {
  /** The length of the warm-up. */
  readonly sweeps: number;
  /** Sets the shrinkage for the factors as they are, whose loss this is, after `done` sweeps of the warm-up or after all. */
  adapt(script: Script, loss: Field, done?: Field): void;
}

/** Half of it. A robust likelihood's is clipped, as its slope is. */
function squaredResidual(observed: Observed): CellTerm {
  if (!observed.likelihood.isRobust) return lossOf(observed);
  const { downhill } = observed.likelihood.gradient(observed);
  return { ...downhill, at: (...cell) => mul(0.5, square(downhill.at(...cell))) };
}

export function planAnnealing(workspace: Workspace): Annealing | undefined {
  const [dispersion, damping] = [DISPERSION, DAMPING].map((name) => workspace.state.get(name));
  if (!dispersion || !damping) return undefined;
  const { problem } = workspace;
  const observations = problem.observations.filter((observed) => isAdditive(observed) && observed.likelihood.weight);
  const total = (of: (observed: Observed) => number): number => observations.reduce((sum, each) => sum + of(each), 0);
  const isWholeLoss =
    problem.observations.every(({ likelihood }) => likelihood.hasNoise) &&
    !workspace.weights.size &&
    problem.factors.every(isUnpenalised);
  const misfitOf = (script: Script): Expr =>
    totalOf(script, (addToTotal) => {
      for (const observed of observations) workspace.addCells(script, addToTotal, observed, squaredResidual(observed));
    });

  const cells = total(({ summary }) => summary.observed);
  const fitted = parameterCount(problem) / cells;
  /** Parameters for each observed cell, times the share of cells that are missing. */
  const scarcity = fitted * (1 - cells / total(({ summary }) => summary.cells));
  const first = Math.min(HOTTEST, HOT * scarcity);
  const isGiven = freeFactors(problem).some(({ init }) => init);
  const sweeps = isGiven || first < MILD ? 0 : Math.ceil(Math.log(COLD / first) / Math.log(COOLING));

  return {
    sweeps,
    adapt(script, loss, done) {
      const squares = add(...observations.map((each) => mul(workspace.weightOf(each), signalOf(problem, each))));
      const share = div(mul(2, isWholeLoss ? loss : misfitOf(script)), squares);
      const unexplained = ifLess(0, share, min(share, 1), 0);
      // The residuals lack the noise that the parameters have fitted.
      const noise = min(1, div(unexplained, Math.max(LEAST_FREEDOM, 1 - fitted)));
      // A start that explains nothing says nothing of what the fit will, so it is shrunk only as far as cells are scarce.
      const ifTelling = (then: Value, otherwise: Value): Expr => ifLess(unexplained, 1, then, otherwise);
      const heat = done ? ifLess(done, sweeps, mul(first, exp(mul(done, Math.log(COOLING)))), 0) : 0;
      script.assignAll([
        [dispersion, mul(div(squares, cells), ifTelling(noise, Math.min(1, first)))],
        [damping, add(heat, ifTelling(mul(Math.min(MOST_LASTING, LASTING * scarcity), unexplained), 0))],
      ]);
    },
  };
}
