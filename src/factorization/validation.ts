/** Held-out cells, for early stopping and for comparing models. */
import { toTensor } from '../tensor/convert.js';
import { PolyadError, show } from '../tensor/errors.js';
import { holdOut } from '../tensor/holdout.js';
import { LabelIndex } from '../tensor/labels.js';
import { formatShape } from '../tensor/shape.js';
import type { Model } from './language/model.js';
import { divergence } from './likelihood.js';
import type { FitOptions } from './options.js';
import { bindObservation, bindProblem, namedTensors } from './problem/bind.js';
import type { Observed, Problem } from './problem/problem.js';
import type { Workspace } from './workspace.js';

function bindHeldOut(problem: Problem, cells: FitOptions['data']): Observed[] {
  const tensors = namedTensors(
    'validation',
    cells,
    problem.observations.map(({ name }) => name),
  );
  return [...tensors].map(([name, tensor]) => {
    const observation = problem.observations.find((each) => each.name === name)!;
    const indices = observation.indices.map((index) => problem.indices.get(index)!);
    const fits = (size: number, axis: number): boolean =>
      Boolean(tensor.labels?.[axis] && indices[axis].labels) || size === indices[axis].size;
    if (tensor.shape.length !== indices.length || !tensor.shape.every(fits)) {
      const shapes = `${formatShape(tensor.shape)}, and its data ${formatShape(observation.data.shape)}`;
      throw new PolyadError(`validation ${name} has shape ${shapes}`);
    }
    tensor.labels?.forEach((labels, axis) => {
      const known = indices[axis].labels && new LabelIndex(indices[axis].labels);
      const unknown = known ? labels?.find((label) => known.find(label) === undefined) : undefined;
      if (unknown === undefined) return;
      throw new PolyadError(`validation ${name} has the label ${show(unknown)} on axis ${axis}, which the data lacks`);
    });
    const heldOut = bindObservation(observation, tensor, indices);
    if (!heldOut.summary.observed) throw new PolyadError(`validation ${name} has no observed cell; hold out more`);
    return heldOut;
  });
}

/** The problem to train on, and the held-out cells of its observations. */
export function bindWithValidation(
  model: Model,
  options: FitOptions,
  seed: number,
): { problem: Problem; heldOut: Observed[] } {
  const whole = bindProblem(model, options);
  const { validation = {} } = options;
  if (typeof validation !== 'number') return { problem: whole, heldOut: bindHeldOut(whole, validation) };
  const [{ name }] = model.observations;
  const { train, test } = holdOut(toTensor(options.data[name]), validation, seed);
  const problem = bindProblem(model, { ...options, data: { ...options.data, [name]: train } });
  return { problem, heldOut: bindHeldOut(problem, { [name]: test }) };
}

/** Plans Σ w Σ d(x, x̂) over the held-out cells. */
export function planHeldOutLoss(workspace: Workspace, heldOut: readonly Observed[]): () => Promise<number> {
  return workspace.total('held-out loss', (script, addToTotal) => {
    for (const observed of heldOut) workspace.addCells(script, addToTotal, observed, divergence(observed));
  });
}
