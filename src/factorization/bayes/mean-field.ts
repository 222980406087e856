/** The posteriors of all the factors of a Poisson model, their statistics, and the evidence bound. */
import { add, ifLess, log, max, mul, neg, type Expr } from '../../kernels/formulas/expr.js';
import { expm1 } from '../../kernels/formulas/functions.js';
import type { Values } from '../delta/delta.js';
import { divergence, gradientParts, ONE, VANISHES, type CellTerm } from '../likelihoods/tweedie.js';
import { Field } from '../plan/field.js';
import type { AddToTotal, Routine } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { freeFactors, type Factor } from '../problem/problem.js';
import type { Outcome } from '../solvers/solver.js';
import type { Workspace } from '../delta/workspace.js';
import { dirichletPosterior } from '../priors/dirichlet.js';
import { gammaPosterior } from '../priors/gamma.js';
import type { Posterior } from './posterior.js';
import { isConjugate, isNormalised, neverFalling, rowIndices } from '../priors/simplex.js';
import { stirlingError } from '../../kernels/formulas/special.js';
import { alphaBesideSticks, sticksPosterior } from '../priors/sticks.js';

/**
 * exp(ψ(shape)) is about exp(−1 / shape), so products of it would underflow and lose a row's counts. This floor acts
 * below a shape of 0.05, where it moves an empty entry by 1e-7 of its prior.
 */
const LEAST_RATIO = 1e-7;

/** log x! − x log x + x: what the Poisson divergence lacks of a negative log likelihood. */
export const LOG_FACTORIAL_REST: CellTerm = {
  at(x) {
    const positive = max(x, 1e-30);
    return ifLess(0, x, add(mul(0.5, log(mul(2 * Math.PI, positive))), stirlingError(positive)), 0);
  },
  zero: VANISHES,
};

export interface MeanFieldOptions {
  exponent?: number;
  /** Takes every step, whether it raises the bound or not, so that a sweep is a smooth map. */
  mayFall?: boolean;
}

/** The state fields of one factor, by name. */
export function stateOf({ state }: Workspace, factor: Factor): Map<string, Field> {
  return new Map([...state].filter(([name]) => name.startsWith(`${factor.name}.`)));
}

export class MeanField {
  private readonly posteriors: ReadonlyMap<Factor, Posterior>;
  /** The geometric means, with known operands and fixed factors as they are. */
  private readonly geometric: Values;
  private readonly leastRatio = Field.of(new Map());

  constructor(
    private readonly workspace: Workspace,
    { exponent, mayFall = false }: MeanFieldOptions = {},
  ) {
    const { problem } = workspace;
    const posteriorOf = (factor: Factor): Posterior => {
      const { prior } = factor;
      if (prior?.name === 'sticks') return sticksPosterior(workspace, factor, this.leastRatio, prior);
      if (prior?.name !== 'dirichlet') return gammaPosterior(workspace, factor, this.leastRatio, exponent);
      const alpha = alphaBesideSticks(problem, factor, prior.alpha ?? 1);
      return dirichletPosterior(workspace, factor, this.leastRatio, alpha);
    };
    const guarded = (factor: Factor, posterior: Posterior): Posterior => {
      if (mayFall || !isNormalised(factor) || isConjugate(problem, factor)) return posterior;
      const state = [...stateOf(workspace, factor).values()];
      return neverFalling(posterior, state, rowIndices(factor, posterior.mean), this.leastRatio);
    };
    this.posteriors = new Map(freeFactors(problem).map((factor) => [factor, guarded(factor, posteriorOf(factor))]));
    const geometric = [...this.posteriors].map(([{ name }, posterior]) => [name, posterior.geometric] as const);
    this.geometric = new Map([...workspace.values, ...geometric]);
  }

  of(factor: Factor): Posterior {
    return this.posteriors.get(factor)!;
  }

  /** Plans the routine that makes each posterior a point at the factor's current value. */
  planBegin(): Routine {
    return this.workspace.routine('start', (script) => this.posteriors.forEach((posterior) => posterior.begin(script)));
  }

  /** Chooses between variational sweeps and, while warming up, those of EM, in which L is E. */
  temper(isWarmUp: boolean): void {
    this.workspace.write(this.leastRatio, [isWarmUp ? 1 : LEAST_RATIO]);
  }

  /** The expected counts L ∘ Δ(M ∘ X / X̂(L); L), and the exposure Δ(M; E). */
  statistics(script: Script, factor: Factor): [counts: Expr, exposure: Expr] {
    const { workspace, geometric: values } = this;
    const [N] = workspace.delta(script, factor, (observed) => [gradientParts(observed).numerator], { values });
    const [D] = workspace.delta(script, factor, () => [ONE]);
    return [mul(this.of(factor).geometric, N), max(D, 0)];
  }

  /**
   * Adds Σ_observed X̂(E) − X̂(L), by changing one operand at a time from L to E. The two sums apart would agree in
   * their first seven digits at large counts.
   */
  private addSpread(script: Script, addToTotal: AddToTotal): void {
    const alias = (name: string): string => `geometric ${name}`;
    const aliased = [...this.geometric].map(([name, operand]) => [alias(name), operand] as const);
    const values = new Map([...this.workspace.values, ...aliased]);
    for (const [factor, posterior] of this.posteriors) {
      const places = factor.places.map(({ observed, product, reference }) => {
        const mixed = product.map((operand, n) =>
          n < product.indexOf(reference) ? { ...operand, name: alias(operand.name) } : operand,
        );
        return { observed, product: mixed, reference };
      });
      const [exposure] = this.workspace.delta(script, factor, () => [ONE], { values, places });
      addToTotal(mul(posterior.mean, neg(expm1(posterior.logRatio(script))), exposure));
    }
  }

  /** Plans the negative evidence bound. Plan the sweep first. */
  planLoss(): () => Promise<number> {
    const { workspace } = this;
    const { observations } = workspace.problem;
    const varying = workspace.total('loss', (script, addToTotal) => {
      for (const observed of observations) {
        workspace.addCells(script, addToTotal, observed, divergence(observed), this.geometric);
      }
      this.addSpread(script, addToTotal);
      for (const posterior of this.posteriors.values()) posterior.addDivergence(script, addToTotal);
    });
    const ofData = workspace.total('log factorials', (script, addToTotal) => {
      for (const observed of observations.filter(({ likelihood }) => likelihood.name !== 'bernoulli')) {
        workspace.addCells(script, addToTotal, observed, LOG_FACTORIAL_REST);
      }
    });
    let constant: number | undefined;
    return async () => (constant ??= await ofData()) + (await varying());
  }

  async outcome(): Promise<Outcome> {
    const posterior = [];
    const learned = {};
    for (const [{ name }, each] of this.posteriors) {
      const report = await each.report();
      posterior.push([name, report.parameters] as const);
      Object.assign(learned, report.learned);
    }
    return { factors: await this.workspace.readFactors(), posterior: Object.fromEntries(posterior), learned };
  }
}
