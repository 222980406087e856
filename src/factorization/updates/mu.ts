/** Multiplicative updates (Yılmaz 2012), with the exponent that keeps the loss from rising. */
import { add, div, ifLess, max, min, mul, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import type { Script } from '../plan/script.js';
import { multiplicity, type Problem } from '../problem/problem.js';
import { startScales } from '../problem/start.js';
import type { Planner, Site } from './contract.js';

/**
 * γ = 1 / (n (max(1 − p_min, 0) + max(p_max, 0))), over the Tweedie powers p of the factor's observations, where it
 * stands n times in a product. For n > 1, p_max counts as at least 1. A gamma prior with a shape above 1 counts as p =
 * 1, and a ridge as p = 0.
 */
export function safeExponent({ factor, penalty }: Site): number {
  const powers = factor.places.map(({ observed }) => observed.likelihood.power!);
  if (penalty.shape > 1) powers.push(1);
  if (penalty.precision) powers.push(0);
  const n = multiplicity(factor);
  return 1 / (n * (Math.max(1 - Math.min(...powers), 0) + Math.max(...powers, n > 1 ? 1 : 0)));
}

const positiveScales = new WeakMap<Problem, Map<string, number>>();

/**
 * Where an entry that is dying out stops: between 1e-12 and 1e-9 of its starting scale, and if that allows, high enough
 * that a product of such entries is not subnormal. Many processors take a hundred times as long over those.
 */
export function floorOf({ workspace: { problem }, factor }: Site): number {
  if (!positiveScales.has(problem))
    positiveScales.set(
      problem,
      startScales(problem, () => false),
    );
  const scale = positiveScales.get(problem)!.get(factor.name)!;
  const operands = Math.max(...factor.places.map(({ product }) => product.length));
  return Math.max(1e-30, 1e-12 * scale, Math.min(1e-9 * scale, 10 ** (-36 / operands)));
}

/** Z ← Z ∘ (N / D)^γ, with the prior added to N and D. A zero stays zero, and Z stays where rounding took all of D. */
export function multiply(site: Site, script: Script, N: Value, D: Value, exponent = safeExponent(site)): void {
  const Z = site.workspace.field(site.factor);
  const { shape, rate, precision } = site.penalty;
  const numerator = shape > 1 ? add(N, div(shape - 1, max(Z, 1e-30))) : N;
  const denominator = add(D, rate, precision && mul(precision, Z));
  const updated = max(mul(Z, power(min(div(numerator, denominator), 1e30), exponent)), min(Z, floorOf(site)));
  script.assign(Z, ifLess(0, numerator, ifLess(0, denominator, updated, Z), 0));
}

/** The numerator and the denominator of the data's slope. */
export function ratioOf({ workspace, factor }: Site, script: Script): Expr[] {
  return workspace.delta(script, factor, (observed) => {
    const { numerator, denominator } = observed.likelihood.ratio!(observed);
    return [numerator, denominator];
  });
}

export const multiplicative: Planner = (site) => ({
  floor: floorOf(site),
  record(script) {
    const [N, D] = ratioOf(site, script);
    multiply(site, script, N, D, site.settings.exponent);
  },
});
