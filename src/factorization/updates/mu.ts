/** Multiplicative updates (Yılmaz 2012), with the exponent that keeps the loss from rising. */
import { add, div, ifLess, max, min, mul, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import { gradientParts, type CellTerm } from '../likelihoods/tweedie.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { gammaPrior } from '../prior.js';
import { multiplicity, type Factor, type Observed } from '../problem/problem.js';
import { requireGammaModes, requireNonnegative, requirePriors } from '../refusals.js';
import type { Solver } from '../solvers/solver.js';
import { startScales } from '../problem/start.js';
import { planSweeps } from '../solvers/sweeps.js';
import type { Workspace } from '../delta/workspace.js';

export function safeExponent(factor: Factor): number {
  const powers = factor.places.map(({ observed }) => observed.likelihood.power);
  if (gammaPrior(factor).shape > 1) powers.push(1);
  const n = multiplicity(factor);
  return 1 / (n * (Math.max(1 - Math.min(...powers), 0) + Math.max(...powers, n > 1 ? 1 : 0)));
}

export function numeratorAndDenominator(observed: Observed): CellTerm[] {
  const { numerator, denominator } = gradientParts(observed);
  return [numerator, denominator];
}

/**
 * Where an entry that is dying out stops: between 1e-12 and 1e-9 of its starting scale, and if that allows, high enough
 * that a product of such entries is not subnormal. Many processors take a hundred times as long over those.
 */
export function floorOf(workspace: Workspace, factor: Factor): number {
  const scale = startScales(workspace.problem, () => false).get(factor.name)!;
  const operands = Math.max(...factor.places.map(({ product }) => product.length));
  return Math.max(1e-30, 1e-12 * scale, Math.min(1e-9 * scale, 10 ** (-36 / operands)));
}

/** Z ∘ (N / D)^γ, with the factor's gamma prior added to N and D. A zero stays zero, and Z stays where rounding took all of D. */
export function multiplied(factor: Factor, Z: Field, N: Value, D: Value, exponent: number, floor: number): Expr {
  const { shape, rate } = gammaPrior(factor);
  const numerator = shape > 1 ? add(N, div(shape - 1, max(Z, 1e-30))) : N;
  const denominator = add(D, rate);
  const updated = max(mul(Z, power(min(div(numerator, denominator), 1e30), exponent)), min(Z, floor));
  return ifLess(0, numerator, ifLess(0, denominator, updated, Z), 0);
}

export function updateMultiplicatively(
  workspace: Workspace,
  script: Script,
  factor: Factor,
  exponent = safeExponent(factor),
): void {
  const Z = workspace.field(factor);
  const [N, D] = workspace.delta(script, factor, numeratorAndDenominator);
  script.assign(Z, multiplied(factor, Z, N, D, exponent, floorOf(workspace, factor)));
}

export const mu: Solver = {
  method: 'mu',
  isSigned: () => false,

  check(problem) {
    requirePriors(problem, 'mu', ['nonnegative', 'gamma']);
    requireGammaModes(problem, 'mu');
    requireNonnegative(problem, 'mu');
  },

  plan(workspace, { exponent }) {
    const sweeps = planSweeps(workspace, (script, factor) =>
      updateMultiplicatively(workspace, script, factor, exponent),
    );
    return { ...sweeps, loss: workspace.planLoss() };
  },
};
