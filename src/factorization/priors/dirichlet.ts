/** A factor that sums to 1 along one index or over its whole table. */
import { POSITIVE } from '../../base/options.js';
import { add, div, max, mul, sub } from '../../kernels/formulas/expr.js';
import { digammaLessLog, geometricOverMean } from '../../kernels/formulas/special.js';
import { cellCount } from '../../tensor/shape.js';
import { INDEX } from '../language/vocabulary.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { multiplicity, normalisedIndices, observationsOf } from '../problem/problem.js';
import type { Planner, PriorKind } from '../updates/contract.js';
import { givesCounts } from '../updates/evidence.js';
import { gammaDivergence, LEAST_MEAN, leastRatio, shapeDivergence, SHARP } from './divergences.js';
import { drawByPairs, drawFromCounts } from './simplex-draws.js';
import { balanced, isConjugate, neverFalling, rowIndices } from './simplex.js';
import { alphaBesideSticks } from './sticks.js';

type Options = { readonly alpha?: number; readonly over?: string };

const posterior: Planner<Options> = (site) => {
  const { workspace, factor } = site;
  const alpha = alphaBesideSticks(workspace.problem, factor, site.options.alpha ?? 1);
  const floor = leastRatio(site);
  const E = workspace.field(factor);
  const L = workspace.stateField(`${factor.name}.geometric`, factor);
  const C = workspace.stateField(`${factor.name}.concentration`, factor);
  const keep = rowIndices(factor, E);
  const priorTotal = mul(alpha, cellCount(factor.shape.filter((_, axis) => !keep.includes(factor.indices[axis]))));

  return neverFalling(site, {
    geometric: {
      field: L,
      logRatio: (script) => sub(digammaLessLog(C), script.evaluate(digammaLessLog(sum(script, C, keep)))),
    },
    sharpen(script) {
      const start = max(E, LEAST_MEAN);
      const mean = div(start, sum(script, start, keep));
      script.assignAll([
        [E, mean],
        [L, mean],
        [C, max(mul(SHARP, mean), alpha)],
      ]);
    },
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      script.assign(C, add(alpha, counts));
      const total = sum(script, C, keep);
      const ratioOfTotal = script.evaluate(max(geometricOverMean(total), floor));
      const concentration = isConjugate(workspace.problem, factor) ? C : balanced(script, C, exposure, E, keep);
      const mean = div(concentration, total);
      script.assignAll([
        [C, concentration],
        [E, mean],
        [L, mul(mean, div(max(geometricOverMean(concentration), floor), ratioOfTotal))],
      ]);
    },
    // Independent gammas of one rate are a Dirichlet and, apart from it, their gamma total.
    addLoss(script, addToTotal) {
      addToTotal(gammaDivergence(C, alpha, mul(priorTotal, E)));
      addToTotal(shapeDivergence(sum(script, C, keep), priorTotal), -1);
    },
    report: () => workspace.readNamed([['concentration', C]]),
  });
};

const sampler =
  (draw: typeof drawFromCounts): Planner<Options> =>
  (site) => {
    const Z = site.workspace.field(site.factor);
    const normalise = (script: Script): void => {
      const positive = max(Z, LEAST_MEAN);
      script.assign(Z, div(positive, sum(script, positive, rowIndices(site.factor, Z))));
    };
    return {
      isSlow: true,
      sharpen: normalise,
      record(script, evidence) {
        draw(site, script, evidence, site.options.alpha ?? 1);
        normalise(script);
      },
    };
  };

export const dirichlet: PriorKind<Options> = {
  options: { alpha: POSITIVE, over: INDEX },
  domain: 'simplex',
  updates: {
    meanField: { counts: posterior },
    draw: { counts: sampler(drawFromCounts), quadratic: sampler(drawByPairs), mixed: sampler(drawByPairs) },
  },
  refusal({ factor, mode }) {
    if (mode === 'draw' && multiplicity(factor) > 1) return 'it is tied, so its exposure depends on the draw itself';
  },
  size(factor, _, mode) {
    const sizes = factor.shape.filter((_size, axis) => normalisedIndices(factor).includes(factor.indices[axis]));
    return mode === 'draw' ? 1 / cellCount(sizes) : undefined;
  },
  joins: (factor) => (observationsOf(factor).every(givesCounts) ? [] : normalisedIndices(factor)),
};
