/** A fit that has been checked and planned, and has not yet run. */
import { listOf, PolyadError } from '../../base/errors.js';
import { readOptions } from '../../base/options.js';
import { pausable, type Work } from '../../base/work.js';
import { orderOf } from '../../tensor/convert.js';
import { prepareCells } from '../delta/cells.js';
import type { Workspace } from '../delta/workspace.js';
import { formatModel, partSeen } from '../language/format.js';
import type { Model, Observation } from '../language/model.js';
import { DEFAULT_STORAGE_LENGTH } from '../plan/plan.js';
import { prepareSelectors } from '../problem/selectors.js';
import type { FitSettings } from '../problem/settings.js';
import { inPrecisionOf } from '../result/precision.js';
import { burnInOf } from '../solvers/chain.js';
import { chooseSolver, type Solver } from '../solvers/choose.js';
import { planRun, type RunOptions } from '../solvers/plan-run.js';
import type { Run } from '../solvers/run.js';
import { Sweep } from '../solvers/sweep.js';
import { parseModel } from '../solvers/vocabulary.js';
import { FIT_OPTIONS, refuseMisspelling, settingsOf, unusedOptions, type FitOptions, type Recipe } from './options.js';
import { withPreprocessing } from './preprocess.js';
import { bindWithValidation, type Bound } from './validation.js';

export interface Task extends RunOptions {
  readonly recipe: Recipe;
  readonly solver: Solver;
  readonly warnings: readonly string[];
}

export interface Job extends Task {
  readonly workspace: Workspace;
  readonly run: Run;
}

/** Data that lacks an observation's optional indices is fitted without the terms that have them. */
function modelFor(model: Model, data: FitOptions['data'] | undefined): Model {
  const seen = ({ name, indices, optional }: Observation): number =>
    optional.length && data?.[name] ? orderOf(data[name]) : indices.length;
  if (model.observations.every((each) => seen(each) === each.indices.length)) return model;
  return parseModel(formatModel(partSeen(model, new Map(model.observations.map((each) => [each.name, seen(each)])))));
}

/** A robust fit can lose a weak component, or spend one on a gross error. Its threshold then stays high, and so does its loss. */
function usualRestarts({ observations }: Model, { method = 'auto', init, resume }: FitOptions): Partial<FitSettings> {
  const isOpen = method === 'auto' && !resume && !Object.keys(init ?? {}).length;
  return isOpen && observations.some(({ likelihood }) => likelihood.threshold) ? { restarts: 3 } : {};
}

/** The recipe with only the options that a fit knows, and a warning for each other one. */
export function checkRecipe(recipe: Recipe): { recipe: Recipe; model: Model; settings: FitSettings } {
  const model = modelFor(parseModel(recipe.text), recipe.options?.data);
  refuseMisspelling(recipe.options);
  const warnings = [...(recipe.warnings ?? [])];
  const options = inPrecisionOf(recipe.options?.resume, readOptions('fit', FIT_OPTIONS, recipe.options, warnings));
  return {
    recipe: { ...recipe, options, warnings },
    model,
    settings: settingsOf({ ...usualRestarts(model, options), ...options }),
  };
}

export const checkTask = pausable(function* (given: Recipe): Work<Task> {
  const { recipe, model, settings } = checkRecipe(given);
  // The caller may change these for its next fit while this one pauses.
  const { data, sizes, init } = recipe.options;
  const options = { ...recipe.options, data: { ...data }, sizes: { ...sizes }, init: { ...init } };
  return taskOf(recipe, yield* bindWithValidation.work(model, options, settings), settings);
});

/** Chooses the solver of a bound problem. */
export function taskOf(recipe: Recipe, bound: Bound, settings: FitSettings): Task {
  const { problem, heldOut } = withPreprocessing(bound, recipe, settings.method);
  const { observations } = problem;
  if (!observations.some(({ summary, likelihood }) => summary.observed && likelihood.weight)) {
    const names = listOf(
      observations.map(({ name }) => name),
      'and',
    );
    throw new PolyadError(`there is nothing to fit: ${names} has no observed cell with a weight above 0`);
  }
  const solver = chooseSolver({ ...problem, held: recipe.held }, settings.method);
  if (solver.method.mode === 'draw') burnInOf(settings);
  const warnings = [...(recipe.warnings ?? []), ...unusedOptions(recipe.options, solver)];
  return { recipe, solver, heldOut, settings, warnings, summary: recipe.summary, startsOf: recipe.startsOf };
}

export const planJob = pausable(function* (task: Task, storageLength?: number): Work<Job> {
  for (const observed of [...task.solver.problem.observations, ...task.heldOut])
    yield* prepareCells(observed, storageLength ?? DEFAULT_STORAGE_LENGTH);
  yield* prepareSelectors(task.solver.problem);
  const sweep = new Sweep(task.solver, task.settings, { storageLength });
  yield;
  yield* sweep.workspace.prepareKnown();
  return { ...task, workspace: sweep.workspace, run: yield* planRun(sweep, task) };
});
