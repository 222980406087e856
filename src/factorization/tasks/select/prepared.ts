/** The candidates of a selection, as tasks. A model is bound to its data once, and then planned at any sizes. */
import type { BackendOptions } from '../../../kernels/open.js';
import { operandsOf, type Model } from '../../language/model.js';
import { settleIndices } from '../../problem/indices.js';
import type { Problem, Tensors } from '../../problem/problem.js';
import { weightsByName } from '../../problem/weights.js';
import { withFactors } from '../../result/against-data.js';
import { checkTask, taskOf, type Task } from '../../run/job.js';
import type { FitOptions } from '../../run/options.js';
import { planHeldOutLoss } from '../../solvers/held-out.js';
import type { Structure } from './candidates.js';

export interface Entrant {
  readonly name: string;
  readonly sizes: Record<string, number>;
  /** It refuses sizes that the data, a start or the method does not allow. */
  task(): Task | Promise<Task>;
}

/** The options less the tensors that only other models name. */
function optionsFor(model: Model, all: readonly Model[], options: FitOptions): FitOptions {
  const names = (each: Model): string[] => [...each.observations, ...operandsOf(each)].map(({ name }) => name);
  const isKept = (name: string): boolean => names(model).includes(name) || !all.flatMap(names).includes(name);
  const kept = (tensors: FitOptions['init'] = {}): FitOptions['data'] =>
    Object.fromEntries(Object.entries(tensors).filter(([name]) => isKept(name)));
  return {
    ...options,
    weights: kept(
      weightsByName({ observations: [model, ...all].flatMap((each) => each.observations) }, options.weights),
    ),
    data: kept(options.data),
    init: kept(options.init),
    fixed: options.fixed?.filter(isKept),
  };
}

function resized({ recipe, solver: { problem: first }, heldOut, settings }: Task, sizes: Record<string, number>): Task {
  const data = [...first.observations.map((each) => [each.name, each] as const), ...first.known];
  const indices = settleIndices(
    first.model,
    new Map(data.map(([name, given]) => [name, given.data])),
    new Map(Object.entries(sizes)),
    new Map(first.factors.flatMap(({ name, init }) => (init ? [[name, init] as const] : []))),
    [],
  );
  const factors = first.factors.map((factor) => ({
    ...factor,
    shape: factor.indices.map((index) => indices.get(index)!.size),
  }));
  const problem = { ...first, indices, factors };
  return taskOf({ ...recipe, options: { ...recipe.options, sizes } }, { problem, heldOut }, settings);
}

export function entrantsOf(structures: readonly Structure[], options: FitOptions): Entrant[] {
  const all = structures.map(({ model }) => model);
  return structures.flatMap(({ name, model, grid }) => {
    const first = checkTask({ text: model.text, options: optionsFor(model, all, { ...options, sizes: grid[0] }) });
    return grid.map((sizes) => ({ name, sizes, task: () => resized(first, sizes) }));
  });
}

/** For each observation, w Σ d(x, x̂) at these factors, without their priors. */
export function divergences(problem: Problem, factors: Tensors, options: BackendOptions): Promise<number[]> {
  return withFactors(problem, { factors }, options, async (workspace) => {
    const values = [];
    for (const observed of problem.observations) values.push(await planHeldOutLoss(workspace, [observed])());
    return values;
  });
}
