/**
 * Variational EM for Gaussian models with `randomwalk` priors. A walking factor gets its Gaussian posterior from the
 * Kalman smoother; the other factors, the noise sizes and the step sizes get their best values under that posterior.
 */
import { MAX_STATES } from '../../kernels/smooth.js';
import { listOf } from '../../base/errors.js';
import { cellCount } from '../../tensor/shape.js';
import { summedAxes } from '../delta/moments.js';
import { DynamicRun } from '../dynamic/run.js';
import { isWalking, timelineOf, type WalkingFactor } from '../priors/randomwalk.js';
import { ModelError } from '../language/model.js';
import { gammaPrior } from '../prior.js';
import { isGaussian, isSigned, type Problem } from '../problem/problem.js';
import { requireNonnegativeStarts } from '../refusals.js';
import type { Solver } from './solver.js';

function checkWalk({ model }: Problem, factor: WalkingFactor): void {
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

export const dynamic: Solver = {
  method: 'kalman',
  isSigned,
  check,
  warnings: ({ factors }) => [
    ...new Set(factors.filter(isWalking).flatMap((factor) => timelineOf(factor).warning ?? [])),
  ],
  plan: (workspace) => new DynamicRun(workspace),
};
