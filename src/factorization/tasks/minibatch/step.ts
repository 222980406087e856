/** One step: it fits a batch's own rows, and then moves the shared factors' statistics towards the batch's. */
import { atOnce } from '../../../base/work.js';
import { add, mul, sub, toExpr } from '../../../kernels/formulas/expr.js';
import { withSession } from '../../../kernels/open.js';
import type { Session } from '../../../kernels/session.js';
import type { Workspace } from '../../delta/workspace.js';
import { scalar, type Field } from '../../plan/field.js';
import type { Routine, Total } from '../../plan/plan.js';
import type { Factor, Tensors } from '../../problem/problem.js';
import { attach, plannedFor } from '../../run/fit.js';
import type { Task } from '../../run/job.js';
import type { RanOn } from '../../run/result.js';
import { chooseSolver } from '../../solvers/choose.js';
import { planLoss } from '../../solvers/loss.js';
import type { Outcome, Saved } from '../../solvers/run.js';
import { randomStarts } from '../../solvers/starts.js';
import { Sweep } from '../../solvers/sweep.js';
import { evidenceOf, exposedPlaces } from '../../updates/evidence.js';
import { canPad, factorsFor, padded, unpadded } from './padding.js';
import { isLocal, type CheckedBatch } from './stream.js';

/** What a step leaves. */
export interface Stepped {
  readonly batch: CheckedBatch;
  readonly loss: number;
  readonly outcome: Outcome;
  readonly saved: Saved;
  readonly ranOn: RanOn;
}

/** What the batch's statistics are multiplied by, and how far the averages move towards that. */
export type Shares = readonly [scale: number, weight: number];

/** The routines of a step. */
export class StepPlan {
  readonly sweep: Sweep;
  readonly workspace: Workspace;
  readonly start: ReturnType<Sweep['planStart']>;
  /** One update of the batch's own rows. */
  readonly round: Routine;
  /** Moves the averages of the shared factors' counts and exposures, and then sets those factors from them. */
  readonly average: Routine;
  readonly update: Routine;
  /** Follows the first update. */
  readonly settle: Routine;
  readonly loss: Total;
  /** By their names in the state. */
  readonly averages = new Map<string, Field>();
  private readonly shared: Factor[];

  constructor(task: Task, cut: readonly string[], shares: Shares, storageLength?: number) {
    const sweep = (this.sweep = new Sweep(task.solver, task.settings, { storageLength }));
    const workspace = (this.workspace = sweep.workspace);
    const [own, shared] = [true, false].map((local) =>
      sweep.parts.filter(({ site }) => isLocal(site.factor, cut) === local),
    );
    this.shared = shared.map(({ site }) => site.factor);
    const namesOf = ({ name }: Factor): string[] => [`${name}.meanCounts`, `${name}.meanExposure`];
    this.round = workspace.routine('sweep', (script) => atOnce(sweep.update(script, own)));
    this.average = workspace.routine('average', (script) => {
      for (const { site, update } of workspace.problem.padding ? own : []) {
        const means = [workspace.field(site.factor), update.geometric!.field];
        script.assignAll(means.map((field) => [field, workspace.unpadded(field)]));
      }
      // As numbers, a weight or a scale of 1 would drop out of the formula, and so make another kernel.
      const [scale, weight] = shares.map((share) => scalar(share));
      for (const { site } of shared) {
        const statistics = evidenceOf(site, () => undefined).counts(script);
        for (const [n, name] of namesOf(site.factor)
          .slice(0, exposedPlaces(site.factor).length ? 2 : 1)
          .entries()) {
          const average = workspace.stateField(name, site.factor);
          script.assign(average, add(average, mul(weight, sub(mul(scale, statistics[n]), average))));
          this.averages.set(name, average);
        }
      }
    });
    this.update = workspace.routine('step', (script) => {
      for (const { site, update } of shared) {
        const [counts, exposure] = namesOf(site.factor).map((name) => this.averages.get(name) ?? toExpr(0));
        update.record(script, { ...evidenceOf(site, () => undefined), counts: () => [counts, exposure] });
      }
    });
    [this.start, this.loss] = [sweep.planStart(), planLoss(sweep)];
    this.settle = workspace.routine('settle', (script) => shared.forEach(({ update }) => update.settle?.(script)));
  }

  async save(factors?: Tensors): Promise<Saved> {
    const { workspace } = this;
    factors ??= await workspace.readFactors();
    return { factors, state: await workspace.readNamed(workspace.state), hostState: {} };
  }

  async restore({ factors, state }: Saved): Promise<void> {
    await this.start(factors, 0);
    for (const [name, field] of this.workspace.factorFields) this.workspace.write(field, factors[name]);
    for (const [name, field] of this.workspace.state) this.workspace.write(field, state[name]);
  }

  /** Puts the shared factors where another step left them. */
  restoreShared({ factors, state }: Saved): void {
    const { workspace } = this;
    for (const factor of this.shared) {
      workspace.write(workspace.field(factor), factors[factor.name]);
      for (const [name, field] of workspace.stateOf(factor)) workspace.write(field, state[name]);
    }
  }

  writeAverages(values: Tensors): void {
    for (const [name, field] of this.averages) this.workspace.write(field, values[name]);
  }
}

/** A step on a back end. */
export class Step {
  private plan: StepPlan;
  private ranOn?: RanOn;

  constructor(
    readonly batch: CheckedBatch,
    private readonly shares: Shares,
    private readonly warn: (message: string) => void,
  ) {
    this.plan = new StepPlan(batch.task, batch.cut, shares);
  }

  /** The shared ones of some factors. */
  sharedOf(tensors: Tensors): Tensors {
    const shared = this.batch.task.solver.problem.factors.filter((factor) => !isLocal(factor, this.batch.cut));
    return Object.fromEntries(shared.map(({ name }) => [name, tensors[name]]));
  }

  /** The start of each factor. Those that are given are not drawn. */
  starts(given?: Tensors): Tensors {
    const { task } = this.batch;
    return randomStarts(this.plan.sweep, { ...task, startsOf: given ? () => given : task.startsOf }, 0);
  }

  /** Sets every field from the starts, and does the work. A GPU that fails hands both to the CPU. */
  begin<T>(starts: Tensors, work: (plan: StepPlan) => Promise<T>): Promise<T> {
    const [{ task: own, cut, capacity }, planned] = [this.batch, this.plan];
    const runIn = async (session: Session): Promise<T> => {
      const { problem, name } = own.solver;
      const isPadded = session.backend === 'webgpu' && canPad(problem, cut);
      const task = isPadded ? { ...own, solver: chooseSolver(padded(problem, cut, capacity), name) } : own;
      const planFor = (length?: number): StepPlan => new StepPlan(task, cut, this.shares, length);
      const plan = (this.plan = plannedFor(isPadded ? planFor() : planned, session, planFor));
      attach(plan.workspace, session);
      this.ranOn = { backend: session.backend, precision: session.precision, target: session.target };
      await plan.start(isPadded ? factorsFor(plan.workspace.problem, starts) : starts, 0);
      return work(plan);
    };
    return withSession(own.recipe.options, planned.round.operations, runIn, this.warn);
  }

  /** Does more work on the same back end, from what the first saved. */
  goOn<T>(saved: Saved, work: (plan: StepPlan) => Promise<T>): Promise<T> {
    const { plan, batch, ranOn } = this;
    return withSession({ ...batch.task.recipe.options, backend: ranOn!.backend }, 0, async (session) => {
      attach(plan.workspace, session);
      await plan.restore(saved);
      return work(plan);
    });
  }

  /** Ends the work, by setting the shared factors from the averages. */
  async finish(isFirst: boolean): Promise<Stepped> {
    const { plan, batch } = this;
    await plan.update.run();
    if (isFirst) await plan.settle.run();
    const found = await plan.sweep.outcome();
    const saved = await plan.save(found.factors);
    const outcome = plan.workspace.problem.padding ? unpadded(batch.task.solver.problem, batch.cut, found) : found;
    return { batch, loss: await plan.loss(), outcome, saved, ranOn: this.ranOn! };
  }
}
