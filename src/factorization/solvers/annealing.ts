/**
 * Sets the strength of `updates/shrinkage.ts` from the residuals. Where observed cells are scarce it also damps each
 * component, as if the missing cells were faint zeros: heavily in a warm-up, which keeps the components broad until they have
 * found their places, and lightly ever after, which makes a spike in the missing cells dear.
 */

import { mul, square } from '../../kernels/formulas/expr.js';
import type { Workspace } from '../delta/workspace.js';
import { lossOf, type CellTerm } from '../language/likelihood.js';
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
  /** Sets the shrinkage for the factors as they are, whose loss this is, after `done` sweeps of the warm-up. */
  adapt(loss: number, done?: number): Promise<void>;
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
  const misfit = isWholeLoss
    ? undefined
    : workspace.total('misfit', (script, addToTotal) => {
        for (const observed of observations)
          workspace.addCells(script, addToTotal, observed, squaredResidual(observed));
      });
  const ofZero = workspace.weights.size
    ? workspace.total('squares', (_, addToTotal) => {
        for (const each of observations) addToTotal(mul(workspace.weightOf(each), 1), signalOf(problem, each));
      })
    : async () => total((each) => each.likelihood.weight * signalOf(problem, each));

  const cells = total(({ summary }) => summary.observed);
  const fitted = parameterCount(problem) / cells;
  /** Parameters for each observed cell, times the share of cells that are missing. */
  const scarcity = fitted * (1 - cells / total(({ summary }) => summary.cells));
  const first = Math.min(HOTTEST, HOT * scarcity);
  const isGiven = freeFactors(problem).some(({ init }) => init);
  const sweeps = isGiven || first < MILD ? 0 : Math.ceil(Math.log(COLD / first) / Math.log(COOLING));

  return {
    sweeps,
    async adapt(loss, done = sweeps) {
      const squares = await ofZero();
      const unexplained = Math.max(0, Math.min(1, (2 * ((await misfit?.()) ?? loss)) / squares)) || 0;
      // The residuals lack the noise that the parameters have fitted.
      const noise = Math.min(1, unexplained / Math.max(LEAST_FREEDOM, 1 - fitted));
      // A start that explains nothing says nothing of what the fit will, so it is shrunk only as far as cells are scarce.
      const isTelling = unexplained < 1;
      workspace.write(dispersion, [(squares / cells) * (isTelling ? noise : Math.min(1, first))]);
      const heat = done < sweeps ? first * COOLING ** done : 0;
      const lasting = isTelling ? Math.min(MOST_LASTING, LASTING * scarcity) * unexplained : 0;
      workspace.write(damping, [heat + lasting]);
    },
  };
}
