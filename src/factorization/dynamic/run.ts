/** The sweeps of a model with walking factors. */
import { add, mul } from '../../kernels/formulas/expr.js';
import { dense } from '../../tensor/dense.js';
import { withPrecision } from '../delta/normal-equations.js';
import { descend, solve, type Equations } from '../plan/systems.js';
import type { Routine } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { gammaPrior, negativeLogPrior, priorPrecision } from '../prior.js';
import { freeFactors, isSigned, multiplicity, type Factor, type Observed, type Problem } from '../problem/problem.js';
import { fillWithMean, findUntouched, takesPrior } from '../problem/untouched.js';
import type { Outcome, Run, Tensors } from '../solvers/solver.js';
import { startScales } from '../problem/start.js';
import type { Workspace } from '../delta/workspace.js';
import { expectedEquations, stepShare } from './equations.js';
import { Moments } from '../delta/moments.js';
import { Noise } from '../updates/noise.js';
import { isWalking, stepped, Walking } from '../priors/randomwalk.js';

const NONNEGATIVE_PASSES = 3;
/** Sweeps that show how the noise depends on the size of a cell. They are then undone, so one loss serves the whole fit. */
const TRIAL_SWEEPS = 10;

/** A factor with a normal prior starts at that prior's size, which leaves the size of the data to the others. */
function scalesUnderPriors(problem: Problem): Map<string, number> {
  const sized = (factor: Factor): Factor =>
    factor.prior?.name === 'normal' && !factor.init
      ? { ...factor, init: dense([priorPrecision(factor) ** -0.5]) }
      : factor;
  return startScales({ ...problem, factors: problem.factors.map(sized) }, isSigned);
}

function updatePoint(workspace: Workspace, script: Script, factor: Factor, equations: Equations): void {
  const Z = workspace.field(factor);
  const best = script.evaluate(Z);
  if (isSigned(factor)) solve(script, best, withPrecision(equations, priorPrecision(factor)), { start: best });
  else
    descend(script, best, { ...equations, right: add(equations.right, -gammaPrior(factor).rate) }, NONNEGATIVE_PASSES);
  script.assign(Z, stepped(Z, best, stepShare(workspace, factor)));
}

export class DynamicRun implements Run {
  private readonly walks: Map<string, Walking>;
  private readonly noises: Noise[];
  private readonly sweeping: Routine;
  private readonly starting: Routine;
  private readonly priorLoss: () => Promise<number>;

  constructor(private readonly workspace: Workspace) {
    const { problem } = workspace;
    const scales = scalesUnderPriors(problem);
    const walks = problem.factors
      .filter(isWalking)
      .map((factor) => new Walking(workspace, factor, scales.get(factor.name)!));
    this.walks = new Map(walks.map((walk) => [walk.factor.name, walk]));
    this.noises = problem.observations.map((observed) => new Noise(workspace, observed));
    this.sweeping = workspace.routine('sweep', (script) => this.writeSweep(script));
    this.starting = workspace.routine('start', (script) => {
      const drawn = startScales(problem, isSigned);
      for (const factor of problem.factors.filter(({ init }) => !init)) {
        const Z = workspace.field(factor);
        // A tied walk that started anew at each step would settle on a different rotation at each.
        const draws = isWalking(factor) && multiplicity(factor) > 1 ? script.evaluate(Z.at(factor.prior.over, 0)) : Z;
        script.assign(Z, mul(draws, scales.get(factor.name)! / drawn.get(factor.name)!));
      }
      this.measure(script);
    });
    this.priorLoss = workspace.total('priors', (_, addToTotal) => {
      for (const walk of walks) addToTotal(walk.divergence);
      for (const factor of problem.factors) negativeLogPrior(factor, workspace.field(factor), addToTotal);
    });
    for (const noise of this.noises) if (noise.needsTrial) noise.planTrial();
  }

  private get learners(): (Walking | Noise)[] {
    return [...this.walks.values(), ...this.noises];
  }

  /** The walks go last, so that their posteriors are those under the factors that are returned. */
  private writeSweep(script: Script): void {
    const { workspace } = this;
    const moments = new Moments(script, workspace.values, this.walks);
    const weightOf = (observed: Observed): Noise['field'] =>
      this.noises.find((noise) => noise.observed === observed)!.field;
    const order = freeFactors(workspace.problem).toSorted((a, b) => Number(isWalking(a)) - Number(isWalking(b)));
    order.forEach((factor, n) => {
      script.section = `update ${factor.name}`;
      script.upcoming = order[n + 1] && workspace.field(order[n + 1]).storage;
      const equations = expectedEquations(workspace, script, moments, factor, weightOf);
      if (isWalking(factor)) this.walks.get(factor.name)!.update(script, equations);
      else updatePoint(workspace, script, factor, equations);
    });
    this.measure(script);
  }

  private measure(script: Script): void {
    script.section = 'noise';
    for (const noise of this.noises) noise.measure(script, new Moments(script, this.workspace.values, this.walks));
  }

  async start(restart: number): Promise<void> {
    const { workspace } = this;
    const begin = (): Promise<void> => {
      for (const learner of this.learners) learner.start();
      return this.starting.run();
    };
    const tried = restart ? [] : this.noises.filter((noise) => noise.needsTrial);
    if (tried.length) {
      const factors = await workspace.readFactors();
      await begin();
      await this.sweep(TRIAL_SWEEPS, 0);
      for (const noise of tried) await noise.calibrate();
      for (const factor of workspace.problem.factors) workspace.write(workspace.field(factor), factors[factor.name]);
      for (const field of workspace.state.values()) workspace.write(field, new Float32Array(field.size));
    }
    await begin();
  }

  async sweep(count: number, done: number): Promise<void> {
    for (let round = done; round < done + count; round++) {
      for (const learner of this.learners) await learner.prepare(round > 0);
      await this.sweeping.run();
    }
  }

  async loss(): Promise<number> {
    const misfits = await this.workspace.read(this.noises.map(({ misfit }) => misfit));
    return this.noises.reduce((loss, noise, n) => loss + noise.loss(misfits[n].data[0]), await this.priorLoss());
  }

  async outcome(): Promise<Outcome> {
    const factors = await this.workspace.readFactors();
    // A result with a posterior is taken to have a prior for every factor, so this is not done for it.
    for (const rows of findUntouched(this.workspace.problem)) {
      if (!takesPrior(rows.factor)) fillWithMean(factors[rows.factor.name], rows);
    }
    const learned: Record<string, number> = {};
    for (const { observed, precision, overdispersion } of this.noises) {
      if (precision) learned[`${observed.name}.sd`] = precision ** -0.5;
      if (overdispersion > 1) learned[`${observed.name}.overdispersion`] = overdispersion;
    }
    const posteriors: [string, Tensors][] = [];
    for (const [name, walk] of this.walks) {
      learned[`${name}.sd`] = Math.sqrt(walk.dynamics.variance);
      learned[`${name}.ar`] = walk.dynamics.ar;
      posteriors.push([name, await walk.posterior()]);
    }
    return { factors, posterior: Object.fromEntries(posteriors), learned };
  }

  save(): Tensors {
    return {
      noises: dense(this.noises.flatMap(({ precision, overdispersion }) => [precision, overdispersion])),
      walks: dense([...this.walks.values()].flatMap(({ dynamics }) => [dynamics.ar, dynamics.variance])),
    };
  }

  restore({ noises, walks }: Tensors): void {
    this.noises.forEach((noise, n) => ([noise.precision, noise.overdispersion] = noises.data.subarray(2 * n)));
    [...this.walks.values()].forEach(
      (walk, n) => (walk.dynamics = { ar: walks.data[2 * n], variance: walks.data[2 * n + 1] }),
    );
  }
}
