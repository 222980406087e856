/**
 * Variational EM for Gaussian models with `randomwalk` priors. A walking factor gets its Gaussian posterior from the
 * Kalman smoother; the other factors, the noise sizes and the step sizes get their best values under that posterior.
 */
import { add, mul } from '../../kernels/expr.js';
import { MAX_STATES } from '../../kernels/smooth.js';
import { dense } from '../../tensor/dense.js';
import { listOf } from '../../tensor/errors.js';
import { cellCount } from '../../tensor/shape.js';
import { expectedEquations, stepShare } from '../dynamic/equations.js';
import { Moments, summedAxes } from '../dynamic/moments.js';
import { Noise } from '../dynamic/noise.js';
import { isWalking, stepped, timelineOf, Walking, type WalkingFactor } from '../dynamic/walking.js';
import { withPrecision } from '../gaussian/normal-equations.js';
import { descend, solve, type Equations } from '../gaussian/systems.js';
import { ModelError } from '../language/model.js';
import type { Script } from '../plan/script.js';
import { gammaPrior, negativeLogPrior, priorPrecision } from '../prior.js';
import { freeFactors, isGaussian, isSigned, type Factor, type Observed, type Problem } from '../problem/problem.js';
import { fillWithMean, findUntouched, takesPrior } from '../problem/untouched.js';
import { requireNonnegativeStarts } from '../refusals.js';
import type { Outcome, Run, Solver, Tensors } from '../solver.js';
import { startScales } from '../start.js';
import type { Workspace } from '../workspace.js';

const NONNEGATIVE_PASSES = 3;

function checkWalk({ model, warnings }: Problem, factor: WalkingFactor): void {
  const { name, indices, shape, prior } = factor;
  const refuse = (reason: string): never => {
    throw new ModelError(model.text, prior.at, reason);
  };
  const summed = summedAxes(model, factor);
  if (summed.includes(indices.indexOf(prior.over))) {
    refuse(
      `${name} cannot walk over ${prior.over}, which is summed over; over= takes an index on the left of each of its observations`,
    );
  }
  const states = cellCount(summed.map((axis) => shape[axis]));
  if (states > MAX_STATES) {
    const over = listOf(
      summed.map((axis) => indices[axis]),
      'and',
    );
    refuse(
      `one step of ${name} has ${states} entries over ${over}, and a walk can have ${MAX_STATES}; use a lower rank`,
    );
  }
  const { warning } = timelineOf(factor);
  if (warning && !warnings.includes(warning)) (warnings as string[]).push(warning);
}

function check(problem: Problem): void {
  const { model, observations, factors } = problem;
  const other = observations.find((observed) => !isGaussian(observed));
  if (other) {
    const reason = `a model with a randomwalk prior must be gaussian, and ${other.name} is ${other.likelihood.name}`;
    throw new ModelError(model.text, other.at, `${reason}; for counts, fit their square roots or logarithms`);
  }
  const unserved = factors.find(
    (factor) => ['dirichlet', 'sticks'].includes(factor.prior?.name ?? '') || gammaPrior(factor).shape !== 1,
  );
  if (unserved) {
    const reason = 'beside a randomwalk, a prior can be normal, nonnegative, or gamma with shape 1';
    throw new ModelError(model.text, unserved.prior!.at, reason);
  }
  requireNonnegativeStarts(
    factors.filter((factor) => !isSigned(factor)),
    'its prior is nonnegative',
  );
  for (const factor of factors.filter(isWalking)) checkWalk(problem, factor);
}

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

function plan(workspace: Workspace): Run {
  const { problem } = workspace;
  const scales = scalesUnderPriors(problem);
  const walks = problem.factors
    .filter(isWalking)
    .map((factor) => new Walking(workspace, factor, scales.get(factor.name)!));
  const noises = problem.observations.map((observed) => new Noise(workspace, observed));
  const uncertain = new Map(walks.map((walk) => [walk.factor.name, walk]));
  const precisionOf = (observed: Observed): Noise['field'] =>
    noises.find((noise) => noise.observed === observed)!.field;
  const measure = (script: Script): void => {
    script.section = 'noise';
    for (const noise of noises) noise.measure(script, new Moments(script, workspace.values, uncertain));
  };

  // The walks go last, so that their posteriors are those of the factors that are returned.
  const order = freeFactors(problem).toSorted((a, b) => Number(isWalking(a)) - Number(isWalking(b)));
  const sweep = workspace.routine('sweep', (script) => {
    order.forEach((factor, n) => {
      script.section = `update ${factor.name}`;
      script.upcoming = order[n + 1] && workspace.field(order[n + 1]).storage;
      const equations = expectedEquations(
        workspace,
        script,
        new Moments(script, workspace.values, uncertain),
        factor,
        precisionOf,
      );
      if (isWalking(factor)) uncertain.get(factor.name)!.update(script, equations);
      else updatePoint(workspace, script, factor, equations);
    });
    measure(script);
  });
  const first = workspace.routine('start', (script) => {
    const drawn = startScales(problem, isSigned);
    for (const factor of problem.factors.filter(({ init }) => !init)) {
      const Z = workspace.field(factor);
      script.assign(Z, mul(Z, scales.get(factor.name)! / drawn.get(factor.name)!));
    }
    measure(script);
  });
  const priorLoss = workspace.total('priors', (_, addToTotal) => {
    for (const walk of walks) addToTotal(walk.divergence);
    for (const factor of problem.factors) negativeLogPrior(factor, workspace.field(factor), addToTotal);
  });

  async function outcome(): Promise<Outcome> {
    const factors = await workspace.readFactors();
    for (const rows of findUntouched(problem))
      if (!takesPrior(rows.factor)) fillWithMean(factors[rows.factor.name], rows);
    const posterior = await Promise.all(walks.map(async (walk) => [walk.factor.name, await walk.posterior()] as const));
    const learned = [
      ...noises.flatMap(({ observed, precision }) => (precision ? [[`${observed.name}.sd`, precision ** -0.5]] : [])),
      ...walks.flatMap(({ factor, dynamics }) => [
        [`${factor.name}.sd`, Math.sqrt(dynamics.variance)],
        [`${factor.name}.ar`, dynamics.ar],
      ]),
    ];
    return { factors, posterior: Object.fromEntries(posterior), learned: Object.fromEntries(learned) };
  }

  return {
    async start() {
      for (const part of [...walks, ...noises]) part.start();
      await first.run();
    },
    async sweep(count, done) {
      for (let round = done; round < done + count; round++) {
        for (const part of [...walks, ...noises]) await part.prepare(round > 0);
        await sweep.run();
      }
    },
    async loss() {
      const misfits = await workspace.read(noises.map(({ misfit }) => misfit));
      return noises.reduce((loss, noise, n) => loss + noise.loss(misfits[n].data[0]), await priorLoss());
    },
    outcome,
    save: (): Tensors => ({
      precisions: dense(noises.map(({ precision }) => precision)),
      dynamics: dense(walks.flatMap(({ dynamics }) => [dynamics.ar, dynamics.variance])),
    }),
    restore({ precisions, dynamics: { data } }) {
      noises.forEach((noise, n) => (noise.precision = precisions.data[n]));
      walks.forEach((walk, n) => (walk.dynamics = { ar: data[2 * n], variance: data[2 * n + 1] }));
    },
  };
}

export const dynamic: Solver = { method: 'kalman', isSigned, check, plan };
