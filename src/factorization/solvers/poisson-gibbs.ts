/** Gibbs sampling for Poisson and Bernoulli models: once each count is allocated to a term, the factors are gamma. */
import { max } from '../../kernels/formulas/expr.js';
import { PolyadError } from '../../base/errors.js';
import { Random } from '../../math/random.js';
import { cellCount, forEachOffset } from '../../tensor/shape.js';
import type { Floats } from '../../tensor/types.js';
import { Allocation, type Tally } from '../delta/allocation.js';
import { LEAST_MEAN, statedGamma } from '../priors/gamma.js';
import { requireCounts } from '../bayes/refusals.js';
import { tiedRowAxis } from '../delta/tied-rows.js';
import { burnInOf, Chain } from '../updates/chain.js';
import { ModelError } from '../language/model.js';
import { divergence, ONE } from '../likelihoods/tweedie.js';
import type { Field } from '../plan/field.js';
import { Plan } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { negativeLogPrior } from '../prior.js';
import { freeFactors, multiplicity, type Factor } from '../problem/problem.js';
import { findCell } from '../problem/summary.js';
import type { Outcome, Solver } from './solver.js';
import { startScales } from '../problem/start.js';
import type { Workspace } from '../delta/workspace.js';

class Sampler {
  /** The rates that are not stated, by their names in the result. */
  readonly rates = new Map<string, Field>();
  /** The exposures of tied factors are computed again for each row, in the middle of a sweep, so they have their own plan. */
  readonly rowPlan: Plan;
  /** Both last only within a sweep. */
  private random = new Random();
  private tallies = new Map<string, Tally>();
  private allocations?: Allocation[];

  constructor(private readonly workspace: Workspace) {
    this.rowPlan = new Plan(workspace.storageLength);
  }

  allocate(script: Script): void {
    const { problem, state } = this.workspace;
    const fields = problem.factors.map((factor) => this.workspace.field(factor));
    script.onHost(
      'allocate the counts',
      [state.get('seed')!, state.get('step')!, ...fields],
      ([seed, step, ...arrays]) => {
        this.random = new Random(seed[0], step[0]);
        const tallyOf = ({ fixed }: Factor, n: number): Tally => ({
          data: arrays[n],
          stride: [...fields[n].strides],
          offset: 0,
          counts: fixed ? undefined : new Float64Array(arrays[n].length),
        });
        this.tallies = new Map(problem.factors.map((factor, n) => [factor.name, tallyOf(factor, n)]));
        this.allocations ??= problem.observations.flatMap((each) =>
          each.likelihood.weight ? new Allocation(problem, each) : [],
        );
        for (const allocation of this.allocations) allocation.draw(this.tallies, this.random);
      },
    );
  }

  /** A rate that is not stated has an exponential prior, whose mean suits the scale of the data. */
  private planRate(script: Script, factor: Factor): () => number {
    const { shape, rate } = statedGamma(factor);
    if (rate !== undefined) return () => rate;
    const field = this.workspace.stateField(`${factor.name}.rate`);
    this.rates.set(`${factor.name}.rate`, field);
    const scale = startScales(this.workspace.problem, () => false).get(factor.name)!;
    let drawn = 0;
    script.onHost('draw the prior rate', [field], ([values]) => {
      let total = scale / shape;
      const { data } = this.tallies.get(factor.name)!;
      for (const value of data) total += value;
      values[0] = drawn = this.random.gamma(1 + data.length * shape) / total;
    });
    return () => drawn;
  }

  /** Z ~ Gamma(a + counts, b + Δ(M)). */
  draw(script: Script, factor: Factor): void {
    const { workspace } = this;
    const Z = workspace.field(factor);
    const exposure = Z.blank();
    const expose = (into: Script): void => into.assign(exposure, max(workspace.delta(into, factor, () => [ONE])[0], 0));
    const [{ shape }, rate] = [statedGamma(factor), this.planRate(script, factor)];
    const drawerOf = (values: Floats, D: Floats): ((at: number) => void) => {
      const counts = this.tallies.get(factor.name)!.counts!;
      return (at) => (values[at] = Math.max(this.random.gamma(shape + counts[at]) / (rate() + D[at]), LEAST_MEAN));
    };

    if (multiplicity(factor) === 1) {
      expose(script);
      return script.onHost('draw the factor', [Z, exposure], ([values, D]) => {
        const drawAt = drawerOf(values, D);
        for (let at = 0; at < values.length; at++) drawAt(at);
      });
    }
    const axis = tiedRowAxis(workspace.problem, factor);
    const routine = this.rowPlan.routine('exposure', expose);
    script.onHost('draw the factor, a row at a time', [Z], async ([values]) => {
      for (let row = 0; row < Z.shape[axis]; row++) {
        workspace.session.write(Z.storage, values);
        await routine.run();
        const drawAt = drawerOf(values, (await workspace.session.read([exposure.storage]))[0]);
        const [sizes, strides] = [Z.shape.toSpliced(axis, 1), Z.strides.toSpliced(axis, 1)];
        forEachOffset(sizes, strides, row * Z.strides[axis], (_, at) => drawAt(at));
      }
    });
  }
}

export const poissonGibbs: Solver = {
  method: 'gibbs',
  isSigned: () => false,

  check(problem, settings) {
    requireCounts(problem, 'gibbs', ['nonnegative', 'gamma']);
    for (const { name, at, data, likelihood } of problem.observations) {
      if (![0, 1].includes(likelihood.weight)) {
        throw new ModelError(
          problem.model.text,
          at,
          "method 'gibbs' has no sampler for a weight other than 1; use method 'vb'",
        );
      }
      const fraction = findCell(name, data, (x) => x % 1 > 0);
      if (fraction) throw new PolyadError(`${fraction}, but method 'gibbs' allocates whole counts; use method 'vb'`);
    }
    for (const factor of freeFactors(problem)) if (multiplicity(factor) > 1) tiedRowAxis(problem, factor);
    burnInOf(settings);
  },

  plan(workspace, settings) {
    const { problem } = workspace;
    const chain = new Chain(workspace, settings);
    const sampler = new Sampler(workspace);
    const meanRates = new Map<string, Field>();
    const sweep = (script: Script): void => {
      sampler.allocate(script);
      workspace.eachFactor(script, (factor) => sampler.draw(script, factor));
      for (const [name, rate] of sampler.rates) meanRates.set(name, chain.track(script, name, rate)[0]);
    };
    const numbers = problem.factors.reduce((total, { shape }) => total + cellCount(shape), 0);
    const run = chain.plan(sweep, () => workspace.readFactors(), numbers);

    const loss = workspace.total('loss', (script, addToTotal) => {
      for (const observed of problem.observations)
        workspace.addCells(script, addToTotal, observed, divergence(observed));
      for (const factor of problem.factors) {
        if (statedGamma(factor).rate) negativeLogPrior(factor, workspace.field(factor), addToTotal);
      }
    });
    // Components trade places and scales along a chain, so the factors are its last draw and not a mean.
    const outcome = async (): Promise<Outcome> => {
      const factors = await workspace.readFactors();
      const learned = Object.entries(await workspace.readNamed(meanRates)).map(([name, { data }]) => [name, data[0]]);
      return { factors, draws: chain.draws.length ? chain.draws : [factors], learned: Object.fromEntries(learned) };
    };
    const start = async (restart: number): Promise<void> => {
      sampler.rowPlan.attach(workspace.session);
      await run.start!(restart);
    };
    return { ...run, start, loss, outcome };
  },
};
