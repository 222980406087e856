/** Dirichlet posteriors, for a factor that sums to 1 along one index or over its whole table. */
import { add, div, max, mul, sub, type Value } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import type { Field } from '../plan/field.js';
import { sum } from '../plan/sums.js';
import type { Factor } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import { LEAST_MEAN } from './gamma.js';
import { gammaDivergence, shapeDivergence, SHARP, type Posterior } from '../bayes/posterior.js';
import { balanced, isConjugate, rowIndices } from './simplex.js';
import { digammaLessLog, geometricOverMean } from '../../kernels/formulas/special.js';

/** `alpha` may vary along the indices that are not normalised. */
export function dirichletPosterior(workspace: Workspace, factor: Factor, leastRatio: Field, alpha: Value): Posterior {
  const E = workspace.field(factor);
  const L = workspace.stateField(`${factor.name}.geometric`, factor);
  const C = workspace.stateField(`${factor.name}.concentration`, factor);
  const keep = rowIndices(factor, E);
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
      const concentration = isConjugate(workspace.problem, factor) ? C : balanced(script, C, exposure, E, keep);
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
