/** One model bound to its data once, and then planned at any sizes. */
import { withSession, type BackendOptions } from '../../../kernels/open.js';
import type { Cells } from '../../delta/cells.js';
import { checkTask, type Task } from '../../run/job.js';
import { operandsOf, type Model } from '../../language/model.js';
import { divergence } from '../../likelihoods/tweedie.js';
import type { FitOptions } from '../../run/options.js';
import { settleIndices } from '../../problem/indices.js';
import type { Observed, Problem } from '../../problem/problem.js';
import type { Solver, Tensors } from '../../solvers/solver.js';
import { Workspace } from '../../delta/workspace.js';

/** The options less the tensors that only other models name. */
function optionsFor(model: Model, all: readonly Model[], options: FitOptions): FitOptions {
  const names = (each: Model): string[] => [...each.observations, ...operandsOf(each)].map(({ name }) => name);
  const isKept = (name: string): boolean => names(model).includes(name) || !all.flatMap(names).includes(name);
  const kept = (tensors: FitOptions['init'] = {}): FitOptions['data'] =>
    Object.fromEntries(Object.entries(tensors).filter(([name]) => isKept(name)));
  return { ...options, data: kept(options.data), init: kept(options.init), fixed: options.fixed?.filter(isKept) };
}

export class Prepared {
  /** Sorted entries and slabs, by the storage length that they were cut for. */
  private readonly cells = new Map<number, Map<Observed, Cells>>();

  private constructor(private readonly task: Task) {}

  static async of(model: Model, all: readonly Model[], options: FitOptions): Promise<Prepared> {
    return new Prepared(await checkTask(model.text, optionsFor(model, all, options)));
  }

  private sharingCells(workspace: Workspace): Workspace {
    const cells = this.cells.get(workspace.storageLength) ?? new Map<Observed, Cells>();
    this.cells.set(workspace.storageLength, cells);
    const prepare = workspace.cellsOf.bind(workspace);
    workspace.cellsOf = (observed) => cells.get(observed) ?? cells.set(observed, prepare(observed)).get(observed)!;
    return workspace;
  }

  /** The task at other sizes. It refuses sizes that the data, a start or the method does not allow. */
  taskAt(sizes: Record<string, number>): Task {
    const { problem: first, solver, settings } = this.task;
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
    solver.check(problem, settings);
    const sharing: Solver = { ...solver, plan: (workspace, given) => solver.plan(this.sharingCells(workspace), given) };
    return { ...this.task, problem, solver: sharing };
  }

  /** For each observation, w Σ d(x, x̂) at these factors, without their priors. */
  divergences(problem: Problem, factors: Tensors, options: BackendOptions): Promise<number[]> {
    return withSession(options, 0, async (session) => {
      const workspace = this.sharingCells(new Workspace(problem, session.limits.storageLength));
      const totals = problem.observations.map((observed) =>
        workspace.total('divergence', (script, add) => workspace.addCells(script, add, observed, divergence(observed))),
      );
      workspace.attach(session);
      for (const factor of problem.factors) workspace.write(workspace.field(factor), factors[factor.name]);
      const values = [];
      for (const total of totals) values.push(await total());
      return values;
    });
  }
}
