/** Gamma posteriors (Cemgil 2009). The rate is not stored: it is the shape over the mean. */
import { add, div, max, mul, type Expr } from '../../kernels/formulas/expr.js';
import { power } from '../../kernels/formulas/functions.js';
import { cellCount } from '../../tensor/shape.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { multiplicity, type Factor } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import { gammaDivergence, SHARP, type Posterior } from '../bayes/posterior.js';
import { digammaLessLog, geometricOverMean } from '../../kernels/formulas/special.js';

/** Keeps a mean among the normal f32 numbers. */
export const LEAST_MEAN = 1e-30;

/** The gamma prior under a Bayesian method. Without a rate, the rate is learned. */
export function statedGamma({ prior }: Factor): { shape: number; rate?: number } {
  return prior?.name === 'gamma' ? { shape: prior.shape ?? 1, rate: prior.rate } : { shape: 1 };
}

/** All the rows of a tied factor move at once, so its mean takes only `exponent` of the step, as in `mu`. */
export function gammaPosterior(
  workspace: Workspace,
  factor: Factor,
  leastRatio: Field,
  exponent = 1 / multiplicity(factor),
): Posterior {
  const { name } = factor;
  const E = workspace.field(factor);
  const L = workspace.stateField(`${name}.geometric`, factor);
  const C = workspace.stateField(`${name}.shape`, factor);
  const { shape: a, rate } = statedGamma(factor);
  const learnedRate = rate === undefined ? workspace.stateField(`${name}.rate`) : undefined;
  const b = learnedRate ?? rate!;

  const learnRate = (script: Script): void => {
    if (learnedRate)
      script.assign(learnedRate, div(a, max(mul(sum(script, E), 1 / cellCount(factor.shape)), LEAST_MEAN)));
  };
  const damped = (mean: Expr): Expr =>
    exponent === 1 ? mean : mul(power(max(E, LEAST_MEAN), 1 - exponent), power(mean, exponent));

  return {
    mean: E,
    geometric: L,
    begin(script) {
      script.assignAll([
        [L, E],
        [C, SHARP],
      ]);
      learnRate(script);
    },
    update(script, counts, exposure) {
      const shape = add(a, counts);
      const mean = max(damped(div(shape, add(b, exposure))), LEAST_MEAN);
      script.assignAll([
        [C, shape],
        [E, mean],
        [L, mul(mean, max(geometricOverMean(shape), leastRatio))],
      ]);
      learnRate(script);
    },
    logRatio: () => digammaLessLog(C),
    addDivergence: (_, addToTotal) => addToTotal(gammaDivergence(C, a, mul(b, max(E, LEAST_MEAN)))),
    async report() {
      const [shape, mean, learned] = await workspace.read([C, E, ...(learnedRate ? [learnedRate] : [])]);
      const rates = mean.data;
      for (let i = 0; i < rates.length; i++) rates[i] = shape.data[i] / Math.max(rates[i], LEAST_MEAN);
      return { parameters: { shape, rate: mean }, learned: learned ? { [`${name}.rate`]: learned.data[0] } : {} };
    },
  };
}
