/** The one loop: restarts, warm-ups, sweeps, losses, the tests that end a run, and the record from which it can go on. */
import { PolyadError } from '../../base/errors.js';
import type { Precision } from '../../kernels/session.js';
import { checkInterval, SMALL_SWEEP, type FitSettings } from '../problem/settings.js';
import type { Attempt, Attempts, Snapshot } from '../result/record.js';
import type { Opening, Run } from '../solvers/run.js';
import { driftOf, GROSS, NOTICEABLE } from './drift.js';
import type { FitOptions, Progress } from './options.js';

/** Sweeps go to the back end in groups of about this much work, and an abort is noticed between groups. */
const OPERATIONS_PER_GROUP = 1e9;
/** A loss this small a share of the first has reached the rounding of f32, where its changes are noise. */
const EXACT_FIT = 1e-11;
const STEEP = 0.98;
/** A warm-up's losses are only shown, so they are taken no more often than this. */
const WARM_UP_CHECKS = 10;

/** A trial of an opening is a fit with the default limits. No more begin after this many operations. */
const TRIAL = { iterations: 200, tolerance: 1e-5 };
/** Within this multiple of an exact fit's loss, the rest is rounding in f32, and there is nothing for another start to find. */
const NEARLY_EXACT = 1e4;
const TRIAL_OPERATIONS = 2e9;
/** Trials whose losses are within this share found one optimum. That ends the search, unless a crawl hints at others. */
const [SAME_OPTIMUM, QUICK] = [1e-3, 50];

/** A chain that has not settled runs on this often at most. */
const MOST_RENEWALS = 4;

export type Schedule = Pick<FitSettings, 'iterations' | 'tolerance' | 'checkEvery'> &
  Partial<Pick<FitSettings, 'restarts' | 'patience' | 'stopsEarly' | 'runsOn' | 'checkpointEvery'>> & {
    precision?: Precision;
  };

export interface Hooks<Found> extends Pick<FitOptions, 'onProgress'> {
  /** Under MPI, it gives the same on every rank. */
  isAborted(): boolean;
  onCheckpoint?(attempts: Attempts<Found>): Promise<void>;
  /** Given each start that has ended. */
  onAttempt?(attempt: Attempt<Found>): void;
}

const score = ({ heldOutLoss, loss }: Snapshot<unknown>): number => heldOutLoss ?? loss;

export const resultOf = <Found>({ best, latest }: Attempt<Found>): Snapshot<Found> =>
  best && score(best) < score(latest) ? best : latest;

export function bestOf<Found>({ leader, current }: Attempts<Found>): Attempt<Found> {
  return leader && score(resultOf(leader)) <= score(resultOf(current)) ? leader : current;
}

/** One start. */
class Course<Found> {
  private steps: Attempt['course'] = { warmUp: 0, iterations: 0, history: [], heldOutHistory: [], converged: false };
  private best?: Snapshot<Found>;
  private readonly checkEvery: number;
  private readonly group: number;

  constructor(
    private readonly run: Run<Found>,
    private readonly schedule: Schedule,
    private readonly hooks: Hooks<Found>,
    private readonly restart: number,
  ) {
    const { operationsPerSweep, sweepsAtOnce = 1 } = run;
    this.checkEvery = checkInterval(schedule, operationsPerSweep, run.usualInterval);
    this.group = sweepsAtOnce * Math.max(1, Math.floor(OPERATIONS_PER_GROUP / operationsPerSweep / sweepsAtOnce));
  }

  async resume(attempt: Attempt<Found>): Promise<void> {
    await this.run.restore!(attempt);
    this.steps = structuredClone(attempt.course);
    this.best = attempt.best;
  }

  /** Gives whether it got to the end. */
  private async warmUp(): Promise<boolean> {
    const { run, steps, hooks } = this;
    const iterations = run.warmUp?.sweepsOf(this.restart) ?? 0;
    const every = Math.max(this.checkEvery, WARM_UP_CHECKS);
    while (steps.warmUp !== undefined && steps.warmUp < iterations) {
      if (hooks.isAborted()) return false;
      const count = Math.min(this.group, every - (steps.warmUp % every), iterations - steps.warmUp);
      await run.warmUp!.sweep(count, steps.warmUp);
      steps.warmUp += count;
      if (hooks.onProgress && steps.warmUp % every === 0 && steps.warmUp < iterations)
        this.report({ loss: await run.loss() }, { warmUp: { iteration: steps.warmUp, iterations } });
    }
    delete steps.warmUp;
    return true;
  }

  /** The most sweeps, as things stand. */
  private get limit(): number {
    return this.schedule.iterations + (this.steps.added ?? 0);
  }

  /** At the limit: a chain whose loss was still on the move may discard what it kept, and keep as many sweeps again. */
  private async runsOn(): Promise<boolean> {
    const { run, steps, schedule } = this;
    if (run.burnIn === undefined) return false;
    const [kept, added] = [schedule.iterations - run.burnIn, steps.added ?? 0];
    const drift = driftOf(steps.history, kept / steps.iterations);
    if (drift <= GROSS || !schedule.runsOn || !run.renew || added >= MOST_RENEWALS * kept) {
      if (drift > NOTICEABLE) steps.drift = drift;
      return false;
    }
    await run.renew((steps.added = added + kept));
    return true;
  }

  /** Sweeps until it converges, runs out of iterations or is aborted. */
  async finish(leader?: Attempt<Found>): Promise<Attempts<Found> & { aborted: boolean }> {
    const { run, schedule, steps, hooks } = this;
    const until = (period: number): number => period - (steps.iterations % period);
    let aborted = !(await this.warmUp());
    delete steps.drift;
    while (!aborted && !steps.converged && (steps.iterations < this.limit || (await this.runsOn()))) {
      if ((aborted = hooks.isAborted())) break;
      const toCheckpoint = hooks.onCheckpoint ? until(schedule.checkpointEvery!) : Infinity;
      const count = Math.min(until(this.group), until(this.checkEvery), toCheckpoint, this.limit - steps.iterations);
      if ((await run.sweep(count, steps.iterations, count === until(this.checkEvery))) === false) break;
      steps.iterations += count;
      if (this.isAtCheck) await this.check();
      if (count === toCheckpoint) await hooks.onCheckpoint!({ leader, current: await this.record() });
    }
    const current = await this.record();
    if (!this.isAtCheck) this.report(current.latest);
    return { leader, current, aborted };
  }

  private get isAtCheck(): boolean {
    return this.steps.iterations > 0 && this.steps.iterations % this.checkEvery === 0;
  }

  private async losses(): Promise<Pick<Snapshot, 'loss' | 'heldOutLoss'>> {
    const loss = await this.run.loss();
    if (!Number.isFinite(loss)) {
      throw new PolyadError(
        `the loss is ${loss} after ${this.steps.iterations} sweeps: the fit left the range of the back end's numbers. ` +
          `Rescale the data or the start, or add priors${this.schedule.precision === 'f64' ? '' : ", or use precision 'f64'"}`,
      );
    }
    return { loss, heldOutLoss: await this.run.heldOutLoss?.() };
  }

  private report({ loss, heldOutLoss }: Pick<Snapshot, 'loss' | 'heldOutLoss'>, more?: Partial<Progress>): void {
    const progress = { iteration: this.steps.iterations, iterations: this.limit, restart: this.restart };
    this.hooks.onProgress?.({
      ...progress,
      loss,
      ...(heldOutLoss !== undefined && { validationLoss: heldOutLoss }),
      ...more,
    });
  }

  private async check(): Promise<void> {
    const { steps, run, schedule } = this;
    const { loss, heldOutLoss } = await this.losses();
    const previous = steps.history.at(-1);
    steps.history.push(loss);
    if (heldOutLoss !== undefined) steps.heldOutHistory.push(heldOutLoss);
    this.report({ loss, heldOutLoss });
    if (steps.iterations <= (run.settlingSweeps ?? 0)) return;

    if (run.burnIn === undefined && schedule.tolerance > 0 && previous !== undefined) {
      const share = schedule.tolerance * this.checkEvery;
      // Where the loss cannot rise, its fall is no noise, and a steep one is worth following down.
      const isSteep = loss > (run.exactLoss ?? Infinity) && loss < STEEP * previous;
      // In f64 so is any fall, until the loss reaches a rounding that is far smaller.
      const isFalling =
        (schedule.precision === 'f64' ? loss < previous : isSteep) && steps.iterations < schedule.iterations;
      const isExact = Math.abs(loss) <= EXACT_FIT * Math.abs(steps.history[0]) && !isFalling;
      steps.converged = run.lossScale
        ? previous - loss <= share * run.lossScale
        : isExact || Math.abs(previous - loss) <= share * Math.abs(previous);
    }
    // More draws are better on average, so a sampler goes on unless it is told to be impatient.
    if (
      heldOutLoss === undefined ||
      (run.burnIn !== undefined && !(schedule.stopsEarly && steps.iterations > run.burnIn + (steps.added ?? 0)))
    )
      return;
    if (!this.best || heldOutLoss < this.best.heldOutLoss!)
      this.best = { outcome: await run.outcome(), loss, heldOutLoss, iteration: steps.iterations };
    steps.converged ||= steps.iterations - this.best.iteration >= schedule.patience!;
  }

  private async record(): Promise<Attempt<Found>> {
    const { run, steps, restart, best, isAtCheck } = this;
    const losses = isAtCheck
      ? { loss: steps.history.at(-1)!, heldOutLoss: steps.heldOutHistory.at(-1) }
      : await this.losses();
    const latest = { outcome: await run.outcome(), ...losses, iteration: steps.iterations };
    const saved = (await run.save?.(latest.outcome)) ?? { factors: {}, state: {}, hostState: {} };
    return { restart, course: structuredClone(steps), endsAtCheck: isAtCheck, latest, best, ...saved };
  }
}

interface Trial<Found> {
  readonly opening: Opening;
  readonly attempt?: Attempt<Found>;
}

/**
 * The opening that leads to the least loss, on a job so small that trials cost less than preparing it does. They follow
 * their own schedule, so the choice does not depend on where the fit stops.
 */
async function bestOpening<Found>(
  run: Run<Found>,
  { checkEvery, precision }: Schedule,
  { isAborted }: Hooks<Found>,
): Promise<Trial<Found>> {
  const trial = { ...run, heldOutLoss: undefined };
  const schedule = { ...TRIAL, precision, checkEvery: checkEvery && Math.min(checkEvery, WARM_UP_CHECKS) };
  let best: Trial<Found> = { opening: run.openings![0] };
  let [least, operations] = [Infinity, 0];
  for (const opening of run.openings!) {
    await run.start(0, !operations, opening);
    const { current, aborted } = await new Course(trial, schedule, { isAborted }, 0).finish();
    const { loss, iteration } = current.latest;
    const margin = SAME_OPTIMUM * (run.lossScale ?? Math.abs(loss));
    const agrees = Math.abs(loss - least) <= margin && iteration <= QUICK && opening.draw !== best.opening.draw;
    if (loss < least - margin) [best, least] = [{ opening, attempt: current }, loss];
    operations += iteration * run.operationsPerSweep;
    // The search is not over, so a resumed fit must find no sweeps done, and begin it again.
    if (aborted) return { opening: best.opening };
    if (agrees || least <= NEARLY_EXACT * (run.exactLoss ?? -Infinity) || operations > TRIAL_OPERATIONS) break;
  }
  return best;
}

/** The trial as the first sweeps of the fit, if those would be the very same and nothing needs to see them. */
function headStart<Found>(
  { attempt }: Trial<Found>,
  run: Run<Found>,
  { iterations, tolerance, checkEvery = 1 }: Schedule,
  { onProgress, onCheckpoint }: Hooks<Found>,
): Attempt<Found> | undefined {
  if (!attempt || onProgress || onCheckpoint || run.heldOutLoss || checkEvery > 1) return undefined;
  const { course } = attempt;
  if (tolerance === 0 && course.iterations < iterations) return { ...attempt, course: { ...course, converged: false } };
  // The last sweep that is allowed is judged a little differently.
  const endsAlike = iterations === TRIAL.iterations || course.iterations < Math.min(iterations, TRIAL.iterations);
  return tolerance === TRIAL.tolerance && endsAlike ? attempt : undefined;
}

/** Runs every start, or goes on from `resumed`. */
export async function drive<Found>(
  run: Run<Found>,
  schedule: Schedule,
  hooks: Hooks<Found>,
  resumed?: Attempts<Found>,
): Promise<Attempts<Found> & { aborted: boolean }> {
  const first = resumed?.current.restart ?? 0;
  let leader = resumed?.leader;
  if (leader) hooks.onAttempt?.(leader);
  // A fit that stopped before its first sweep may not have chosen its opening.
  const isFresh = !resumed || (!first && !resumed.current.course.iterations && !resumed.current.course.warmUp);
  const tries = isFresh && run.openings && run.operationsPerSweep < SMALL_SWEEP && schedule.iterations > 0;
  const trial = tries ? await bestOpening(run, schedule, hooks) : undefined;
  const begun = trial ? headStart(trial, run, schedule, hooks) : resumed?.current;
  for (let restart = first; ; restart++) {
    const course = new Course(run, schedule, hooks, restart);
    await run.start(restart, restart === first && !tries, restart ? undefined : trial?.opening);
    if (begun && restart === first) await course.resume(begun);
    const ended = await course.finish(leader);
    if (ended.aborted) return ended;
    hooks.onAttempt?.(ended.current);
    if (restart + 1 >= (schedule.restarts ?? 1)) return ended;
    if (hooks.isAborted()) return { ...ended, aborted: true };
    leader = bestOf(ended);
  }
}
