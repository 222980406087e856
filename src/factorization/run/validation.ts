/** Held-out cells, for early stopping and for comparing models. */
import { PolyadError } from '../../base/errors.js';
import { toTensor } from '../../tensor/convert.js';
import { holdOut } from '../../tensor/holdout.js';
import type { Model } from '../language/model.js';
import { checkAgainstIndices } from '../problem/align.js';
import { bindObservation, bindProblem, namedTensors } from '../problem/bind.js';
import type { Observed, Problem } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import { METHODS } from '../solvers/methods.js';
import type { FitOptions } from './options.js';

function bindHeldOut(problem: Problem, cells: FitOptions['data']): Observed[] {
  const tensors = namedTensors(
    'validation',
    cells,
    problem.observations.map(({ name }) => name),
  );
  return [...tensors].map(([name, tensor]) => {
    const observation = problem.observations.find((each) => each.name === name)!;
    const indices = observation.indices.map((index) => problem.indices.get(index)!);
    checkAgainstIndices(`validation ${name}`, tensor, indices);
    const heldOut = bindObservation(observation, tensor, indices);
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

export function bindWithValidation(
  model: Model,
  options: FitOptions,
  { seed, method }: FitSettings,
  centres = METHODS[method].centres,
): Bound {
  const whole = bindProblem(model, options, centres);
  const { validation = {} } = options;
  if (typeof validation !== 'number') return { problem: whole, heldOut: bindHeldOut(whole, validation) };
  const [{ name }] = model.observations;
  const { train, test } = holdOut(toTensor(options.data[name]), validation, seed);
  const problem = bindProblem(model, { ...options, data: { ...options.data, [name]: train } }, centres);
  return { problem, heldOut: bindHeldOut(problem, { [name]: test }) };
}
