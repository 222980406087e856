/** Dirichlet posteriors, for a factor that sums to 1 along one index or over its whole table. */
import { add, div, max, mul, sub, type Expr, type Value } from '../../kernels/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { extentOf, pick, without, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Factor } from '../problem/problem.js';
import type { Workspace } from '../workspace.js';
import { LEAST_MEAN } from './gamma.js';
import { gammaDivergence, shapeDivergence, SHARP, type Posterior } from './posterior.js';
import { digammaLessLog, geometricOverMean } from './special.js';

export function isNormalised({ prior }: Pick<Factor, 'prior'>): boolean {
  return prior?.name === 'dirichlet' || prior?.name === 'sticks';
}

/** The indices that a Dirichlet factor sums to 1 over. */
export function normalisedIndices({ prior, indices }: Pick<Factor, 'prior' | 'indices'>): readonly string[] {
  return prior?.name === 'dirichlet' && prior.over ? [prior.over] : indices;
}

/**
 * Counts with the same totals, moved from where the exposure is above its mean to where it is below. An even exposure
 * leaves them alone, which is the conjugate case. Otherwise, as with missing cells, this is a step towards the z that
 * maximises Σ counts log z − Σ exposure z on the simplex.
 */
export function balanced(script: Script, counts: Field, exposure: Expr, E: Field, keep: readonly string[]): Expr {
  if (!without(extentOf([exposure]), keep).size) return counts;
  const total = max(sum(script, counts, keep), LEAST_MEAN);
  const excess = sub(exposure, sum(script, mul(exposure, E), keep));
  const gained = mul(max(sub(0, excess), 0), E);
  const shares = script.evaluate(
    div(add(counts, gained), add(total, max(excess, 0))),
    pick(counts.extent, counts.memoryOrder),
  );
  return mul(shares, div(total, max(sum(script, shares, keep), LEAST_MEAN)));
}

/** `alpha` may vary along the indices that are not normalised. */
export function dirichletPosterior(workspace: Workspace, factor: Factor, leastRatio: Field, alpha: Value): Posterior {
  const E = workspace.field(factor);
  const L = workspace.stateField(`${factor.name}.geometric`, factor);
  const C = workspace.stateField(`${factor.name}.concentration`, factor);
  const keep = E.memoryOrder.filter((index) => !normalisedIndices(factor).includes(index));
  const priorTotal = mul(alpha, cellCount(factor.shape.filter((_, axis) => !keep.includes(factor.indices[axis]))));

  return {
    mean: E,
    geometric: L,
    begin(script) {
      const start = max(E, LEAST_MEAN);
      const mean = div(start, sum(script, start, keep));
      script.assignAll([
        [E, mean],
        [L, mean],
        [C, max(mul(SHARP, mean), alpha)],
      ]);
    },
    update(script, counts, exposure) {
      script.assign(C, add(alpha, counts));
      const total = sum(script, C, keep);
      const ratioOfTotal = script.evaluate(max(geometricOverMean(total), leastRatio));
      const concentration = balanced(script, C, exposure, E, keep);
      const mean = div(concentration, total);
      script.assignAll([
        [C, concentration],
        [E, mean],
        [L, mul(mean, div(max(geometricOverMean(concentration), leastRatio), ratioOfTotal))],
      ]);
    },
    logRatio: (script) => sub(digammaLessLog(C), script.evaluate(digammaLessLog(sum(script, C, keep)))),
    // Independent gammas of one rate are a Dirichlet and, apart from it, their gamma total.
    addDivergence(script, addToTotal) {
      addToTotal(gammaDivergence(C, alpha, mul(priorTotal, E)));
      addToTotal(shapeDivergence(sum(script, C, keep), priorTotal), -1);
    },
    report: async () => ({ parameters: await workspace.readNamed([['concentration', C]]), learned: {} }),
  };
}
