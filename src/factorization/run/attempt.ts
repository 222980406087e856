/** One start of a fit: sweeps, losses, the tests that end it, and the record from which it can go on. */
import { PolyadError } from '../../base/errors.js';
import type { Job } from './job.js';
import type { FitOptions } from './options.js';
import type { Attempt, Course, Snapshot } from '../result/record.js';
import { checkInterval } from '../settings.js';
import type { Tensors } from '../solvers/solver.js';
import { startOf, startScales } from '../problem/start.js';

/** Sweeps go to the back end in groups of about this much work, and an abort is noticed between groups. */
const OPERATIONS_PER_GROUP = 1e9;
/** A loss this small a share of the first has reached the rounding of f32, where its changes are noise. */
const EXACT_FIT = 1e-11;

type Hooks = Pick<FitOptions, 'onProgress' | 'signal'> & { onCheckpoint?: (attempt: Attempt) => Promise<void> };

export class AttemptRunner {
  private course: Course = { iterations: 0, history: [], heldOutHistory: [], converged: false };
  private best?: Snapshot;
  private readonly checkEvery: number;

  constructor(
    private readonly job: Job,
    private readonly restart: number,
    private readonly hooks: Hooks,
  ) {
    this.checkEvery = checkInterval(job.settings, job.operationsPerSweep);
  }

  async start(): Promise<void> {
    const { problem, solver, settings, workspace, run } = this.job;
    // A likelihood that is not Gaussian needs a positive first estimate.
    const isSigned: typeof solver.isSigned = (factor) =>
      solver.isSigned(factor) && !factor.places.some(({ observed }) => observed.isRectified);
    const scales = startScales(problem, isSigned);
    let starts: Tensors = Object.fromEntries(
      problem.factors.map((factor) => [
        factor.name,
        startOf(factor, scales.get(factor.name)!, isSigned(factor), settings.seed, this.restart),
      ]),
    );
    if (settings.start === 'svd' && this.restart === 0) {
      starts = await (await import('./svd-start.js')).svdStart(problem, starts, isSigned, workspace.session);
    }
    for (const factor of problem.factors) workspace.write(workspace.field(factor), starts[factor.name]);
    if (this.restart > 0)
      for (const field of workspace.state.values()) workspace.write(field, new Float32Array(field.size));
    await run.start?.(this.restart);
  }

  async resume({ course, best, factors, state, hostState }: Attempt): Promise<void> {
    const { problem, workspace, run } = this.job;
    await this.start();
    for (const factor of problem.factors) workspace.write(workspace.field(factor), factors[factor.name]);
    for (const [name, field] of workspace.state) workspace.write(field, state[name]);
    run.restore?.(hostState);
    this.course = structuredClone(course);
    this.best = best;
  }

  /** Sweeps until the attempt converges, runs out of iterations or is aborted. */
  async finish(): Promise<Attempt> {
    const { settings, run, operationsPerSweep } = this.job;
    const { course, hooks } = this;
    const { sweepsAtOnce = 1 } = run;
    const group = sweepsAtOnce * Math.max(1, Math.floor(OPERATIONS_PER_GROUP / operationsPerSweep / sweepsAtOnce));
    const until = (period: number): number => period - (course.iterations % period);
    while (course.iterations < settings.iterations && !course.converged && !hooks.signal?.aborted) {
      const toCheckpoint = hooks.onCheckpoint ? until(settings.checkpointEvery) : Infinity;
      const count = Math.min(
        until(group),
        until(this.checkEvery),
        toCheckpoint,
        settings.iterations - course.iterations,
      );
      await run.sweep(count, course.iterations);
      course.iterations += count;
      if (course.iterations % this.checkEvery === 0) await this.check();
      if (count === toCheckpoint) await hooks.onCheckpoint!(await this.record());
    }
    const attempt = await this.record();
    if (!this.isAtCheck) this.report(attempt.latest);
    return attempt;
  }

  private get isAtCheck(): boolean {
    return this.course.iterations > 0 && this.course.iterations % this.checkEvery === 0;
  }

  private async losses(): Promise<Pick<Snapshot, 'loss' | 'heldOutLoss'>> {
    const loss = await this.job.run.loss();
    if (!Number.isFinite(loss)) {
      throw new PolyadError(
        `the loss is ${loss} after ${this.course.iterations} sweeps: the fit left the range of the back end's numbers. ` +
          "Rescale the data or the start, add priors, or use backend 'reference'",
      );
    }
    return { loss, heldOutLoss: await this.job.heldOutLoss?.() };
  }

  private report({ loss, heldOutLoss }: Pick<Snapshot, 'loss' | 'heldOutLoss'>): void {
    const progress = {
      iteration: this.course.iterations,
      iterations: this.job.settings.iterations,
      restart: this.restart,
    };
    this.hooks.onProgress?.({ ...progress, loss, ...(heldOutLoss !== undefined && { validationLoss: heldOutLoss }) });
  }

  private async check(): Promise<void> {
    const { course } = this;
    const { settings, run } = this.job;
    const { loss, heldOutLoss } = await this.losses();
    const previous = course.history.at(-1);
    course.history.push(loss);
    if (heldOutLoss !== undefined) course.heldOutHistory.push(heldOutLoss);
    this.report({ loss, heldOutLoss });
    if (run.isStochastic) return;

    if (settings.tolerance > 0 && previous !== undefined) {
      const isExact = Math.abs(loss) <= EXACT_FIT * Math.abs(course.history[0]);
      course.converged =
        isExact || Math.abs(previous - loss) <= settings.tolerance * this.checkEvery * Math.abs(previous);
    }
    if (heldOutLoss === undefined) return;
    if (!this.best || heldOutLoss < this.best.heldOutLoss!) {
      const outcome = (await run.outcome?.()) ?? { factors: await this.job.workspace.readFactors() };
      this.best = { outcome, loss, heldOutLoss, iteration: course.iterations };
    }
    course.converged ||= course.iterations - this.best.iteration >= settings.patience;
  }

  private async record(): Promise<Attempt> {
    const { workspace, run } = this.job;
    const { course, restart, best } = this;
    const factors = await workspace.readFactors();
    const losses = this.isAtCheck
      ? { loss: course.history.at(-1)!, heldOutLoss: course.heldOutHistory.at(-1) }
      : await this.losses();
    return {
      restart,
      course: structuredClone(course),
      endsAtCheck: this.isAtCheck,
      latest: { outcome: (await run.outcome?.()) ?? { factors }, ...losses, iteration: course.iterations },
      best,
      factors,
      state: await workspace.readNamed(workspace.state),
      hostState: run.save?.() ?? {},
    };
  }
}
