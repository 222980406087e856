/** Gibbs sampling for Gaussian models: each factor in turn is drawn whole, given the others. */
import { div, sqrt, square } from '../../kernels/formulas/expr.js';
import { cellCount } from '../../tensor/shape.js';
import { burnInOf, Chain } from '../updates/chain.js';
import { normalEquations, withPrecision } from '../delta/normal-equations.js';
import { requireQuadratic } from '../gaussian/refusals.js';
import { solve } from '../plan/systems.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { priorPrecision } from '../prior.js';
import type { Factor } from '../problem/problem.js';
import type { Outcome, Solver } from './solver.js';
import { startScales } from '../problem/start.js';

const hasStatedSd = ({ prior }: Factor): boolean => prior?.name === 'normal' && prior.sd !== undefined;

export const gaussianGibbs: Solver = {
  method: 'gibbs',
  isSigned: () => true,

  check(problem, settings) {
    requireQuadratic(problem, 'gibbs');
    burnInOf(settings);
  },

  plan(workspace, settings) {
    const { problem } = workspace;
    const chain = new Chain(workspace, settings);
    const scales = startScales(problem, () => true);
    const moments = new Map<string, [mean: Field, variance: Field]>();
    const priorSds = new Map<string, Field>();

    const drawPrecision = (script: Script, factor: Factor): Field => {
      const { name, shape } = factor;
      const squares = sum(script, square(workspace.field(factor)));
      const precision = script.evaluate(chain.precision(cellCount(shape), squares, scales.get(name)! ** 2));
      priorSds.set(`${name}.sd`, chain.track(script, `${name}.sd`, div(1, sqrt(precision)))[0]);
      return precision;
    };
    const draw = (script: Script, factor: Factor): void => {
      const Z = workspace.field(factor);
      const precision = hasStatedSd(factor) ? priorPrecision(factor) : drawPrecision(script, factor);
      const equations = withPrecision(normalEquations(workspace, script, factor), precision);
      solve(script, Z, equations, { noise: chain.noiseFor(Z), start: Z });
      moments.set(factor.name, chain.track(script, factor.name, Z, factor));
    };
    const run = chain.plan(
      (script) => workspace.eachFactor(script, (factor) => draw(script, factor)),
      () => workspace.readFactors(),
      problem.factors.reduce((total, { shape }) => total + cellCount(shape), 0),
    );

    const outcome = async (): Promise<Outcome> => {
      const current = await workspace.readFactors();
      if (!chain.draws.length) return { factors: current, draws: [current] };
      const [means, variances] = await Promise.all(
        [0, 1].map((part) => workspace.readNamed([...moments].map(([name, fields]) => [name, fields[part]]))),
      );
      const sds = Object.entries(variances).map(([name, each]) => [
        name,
        { sd: { ...each, data: each.data.map(Math.sqrt) } },
      ]);
      const learned = Object.entries(await workspace.readNamed(priorSds)).map(([name, { data }]) => [name, data[0]]);
      return {
        factors: { ...current, ...means },
        posterior: Object.fromEntries(sds),
        draws: chain.draws,
        learned: Object.fromEntries(learned),
      };
    };
    return { ...run, outcome, loss: workspace.planLoss() };
  },
};
