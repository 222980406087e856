/** A fit that has been checked and planned, and has not yet run. */
import { parseModel } from '../language/parse.js';
import { refuseMisspelling } from '../misspelling.js';
import type { FitOptions } from './options.js';
import { settingsOf, type Settings } from '../settings.js';
import type { Observed, Problem } from '../problem/problem.js';
import { rectify } from '../problem/rectify.js';
import { requireObservedCells } from '../refusals.js';
import type { Run, Solver } from '../solvers/solver.js';
import { chooseSolver } from '../solvers/choose.js';
import { bindWithValidation, planHeldOutLoss } from './validation.js';
import { Workspace } from '../delta/workspace.js';

export interface Task {
  readonly problem: Problem;
  readonly heldOut: readonly Observed[];
  readonly solver: Solver;
  readonly settings: Settings;
}

export interface Job extends Task {
  readonly workspace: Workspace;
  readonly run: Run;
  readonly heldOutLoss?: () => Promise<number>;
  readonly operationsPerSweep: number;
}

export async function checkTask(text: string, options: FitOptions): Promise<Task> {
  const model = parseModel(text);
  refuseMisspelling(options ?? {});
  const settings = settingsOf(options ?? {}, options?.resume?.settings);
  const { problem, heldOut } = bindWithValidation(model, options, settings.seed);
  return taskOf(problem, heldOut, settings);
}

/** Chooses the solver of a bound problem, and checks that it can serve it. */
export async function taskOf(problem: Problem, heldOut: readonly Observed[], settings: Settings): Promise<Task> {
  requireObservedCells(problem);
  const solver = await chooseSolver(problem, settings.method);
  solver.check(problem, settings);
  return { problem: rectify(problem, solver.isSigned), heldOut, solver, settings };
}

export function planJob(task: Task, storageLength?: number): Job {
  const workspace = new Workspace(task.problem, storageLength);
  const run = task.solver.plan(workspace, task.settings);
  const heldOutLoss = task.heldOut.length ? planHeldOutLoss(workspace, task.heldOut) : undefined;
  const sweep = workspace.routines.find(({ name }) => name === 'sweep') ?? workspace.routines[0];
  return { ...task, workspace, run, heldOutLoss, operationsPerSweep: sweep.operations / (run.sweepsAtOnce ?? 1) };
}
