/** Held-out cells, for early stopping and for comparing models. */
import { PolyadError } from '../../base/errors.js';
import { mapped, pausable, type Work } from '../../base/work.js';
import { toTensor } from '../../tensor/convert.js';
import { splitCells } from '../../tensor/holdout.js';
import type { Model } from '../language/model.js';
import { checkAgainstIndices } from '../problem/align.js';
import { bindObservation, bindProblem, namedTensors } from '../problem/bind.js';
import type { Observed, Problem } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import { METHODS } from '../solvers/methods.js';
import type { FitOptions } from './options.js';

function* bindHeldOut(problem: Problem, cells: FitOptions['data']): Work<Observed[]> {
  const tensors = yield* namedTensors.work(
    'validation',
    cells,
    problem.observations.map(({ name }) => name),
  );
  return yield* mapped(tensors, function* ([name, tensor]) {
    const observation = problem.observations.find((each) => each.name === name)!;
    const indices = observation.indices.map((index) => problem.indices.get(index)!);
    checkAgainstIndices(`validation ${name}`, tensor, indices);
    const heldOut = yield* bindObservation.work(observation, tensor, indices);
    const kind = observation.weighting ? 'cell of weight above 0' : 'cell';
    if (!heldOut.summary.observed) throw new PolyadError(`validation ${name} has no observed ${kind}; hold out more`);
    return heldOut;
  });
}

/** The problem to train on, and the held-out cells of its observations. */
export interface Bound {
  readonly problem: Problem;
  readonly heldOut: readonly Observed[];
}

export const bindWithValidation = pausable(function* (
  model: Model,
  options: FitOptions,
  { seed, method }: FitSettings,
  centres: boolean | undefined = METHODS[method].centres,
): Work<Bound> {
  const whole = yield* bindProblem.work(model, options, centres);
  const { validation = {} } = options;
  if (typeof validation !== 'number') return { problem: whole, heldOut: yield* bindHeldOut(whole, validation) };
  const [{ name }] = model.observations;
  const { train, test } = yield* splitCells(yield* toTensor.work(options.data[name]), validation, seed);
  const problem = yield* bindProblem.work(model, { ...options, data: { ...options.data, [name]: train } }, centres);
  return { problem, heldOut: yield* bindHeldOut(problem, { [name]: test }) };
});
