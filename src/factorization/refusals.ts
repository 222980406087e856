/** Checks that several methods share. */
import { DeviceError } from '../kernels/session.js';
import { listOf, PolyadError } from '../base/errors.js';
import type { Tensor } from '../tensor/types.js';
import { ModelError, type Distribution } from './language/model.js';
import { gammaPrior } from './prior.js';
import type { Factor, Observed, Problem } from './problem/problem.js';
import { findCell, summarize } from './problem/summary.js';

const METHODS_FOR_PRIOR: Record<Distribution['name'], string> = {
  nonnegative: "'auto' or 'mu'",
  gamma: "'auto', 'mu' or 'vb'",
  normal: "'auto', 'als' or 'additive'",
  dirichlet: "'vb'",
  sticks: "'vb'",
  randomwalk: "'auto'",
};

export function requirePriors({ model }: Problem, method: string, allowed: readonly Distribution['name'][]): void {
  const prior = model.priors.find(({ name }) => !allowed.includes(name));
  if (!prior) return;
  const reason = `method '${method}' cannot serve a ${prior.name} prior; use method ${METHODS_FOR_PRIOR[prior.name]}`;
  throw new ModelError(model.text, prior.at, reason);
}

/** `served` names the likelihoods that pass the test. */
export function requireLikelihoods(
  problem: Problem,
  method: string,
  served: string,
  test: (observed: Observed) => boolean,
): void {
  const observed = problem.observations.find((each) => !test(each));
  if (!observed) return;
  const reason = `method '${method}' serves only ${served} observations, and ${observed.name} is ${observed.likelihood.name}`;
  throw new ModelError(problem.model.text, observed.at, `${reason}; use method 'auto'`);
}

/** A point estimate needs the prior to have a mode. */
export function requireGammaModes({ model, factors }: Problem, method: string): void {
  const factor = factors.find((each) => gammaPrior(each).shape < 1);
  if (!factor) return;
  const reason = `a gamma shape below 1 has no mode for method '${method}' to find; use a shape of 1 or more, or method 'vb'`;
  throw new ModelError(model.text, factor.prior!.at, reason);
}

export function refuseNegative(name: string, tensor: Tensor, reason: string): never {
  throw new PolyadError(`${findCell(name, tensor, (x) => x < 0)}, but ${reason}`);
}

export function requireNonnegativeStarts(factors: readonly Factor[], reason: string): void {
  for (const { name, init } of factors)
    if (init && summarize(init).min < 0) refuseNegative(`init ${name}`, init, reason);
}

/** For methods under which everything is nonnegative. */
export function requireNonnegative({ observations, known, factors }: Problem, method: string): void {
  const reason = `method '${method}' needs nonnegative numbers; for signed gaussian data use method 'auto' or 'als'`;
  for (const [name, { data, summary }] of [...observations.map((each) => [each.name, each] as const), ...known]) {
    if (summary.min < 0) refuseNegative(name, data, reason);
  }
  requireNonnegativeStarts(factors, reason);
}

export function requireObservedCells({ observations }: Problem): void {
  if (observations.some(({ summary, likelihood }) => summary.observed && likelihood.weight)) return;
  const names = listOf(
    observations.map(({ name }) => name),
    'and',
  );
  throw new PolyadError(`there is nothing to fit: ${names} has no observed cell with a weight above 0`);
}

/** Squares of the data, summed over many cells, must be f32 numbers. */
const SINGLE_PRECISION_RANGE = 1e15;

export function requireSinglePrecision({ observations, known }: Problem): void {
  for (const [name, { summary }] of [...observations.map((each) => [each.name, each] as const), ...known]) {
    const largest = summary.nonzero ? Math.max(summary.max, -summary.min) : 1;
    if (largest <= SINGLE_PRECISION_RANGE && largest >= 1 / SINGLE_PRECISION_RANGE) continue;
    throw new DeviceError(
      `the largest value of ${name} is ${largest}, outside the 1e-15 to 1e15 that single precision can fit; ` +
        "rescale it, or use backend 'reference'",
    );
  }
}
