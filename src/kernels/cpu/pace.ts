/** Cuts a kernel's tasks into jobs, between which the event loop can turn. The cuts have no bearing on any result. */
import { MAX_BATCHES, type Job } from './runtime.js';

/** Some 10 µs of work, against about 0.1 µs to claim a batch. */
const OPERATIONS_PER_BATCH = 1e5;
const BATCHES_PER_THREAD = 32;
/** A thread's share of a kernel's first job: about 10 ms, for a gather that misses the cache and is not yet optimised. */
const FIRST_OPERATIONS = 1e7;
/** Later jobs are cut to take this long, by the speed of the one before. */
const JOB_MS = 15;
/** A quick job may only have had light tasks, and a slow one a thread that the system held up. */
const MOST_CHANGE = 2;

export class Pace {
  readonly threads: number;
  /** Whether the kernel is always one job, and need not be timed. */
  readonly isBrief: boolean;
  /** Tasks for the next job. */
  private length: number;
  /** On a crowded machine each job waits for its slowest thread, so ever shorter ones would only add waits. */
  private readonly least: number;

  constructor(
    readonly tasks: number,
    private readonly operations: number,
    threads: number,
  ) {
    this.threads = tasks > 1 && operations > OPERATIONS_PER_BATCH ? threads : 1;
    this.isBrief = tasks > 0 && operations <= FIRST_OPERATIONS * threads;
    this.least = this.length = this.isBrief ? tasks : (tasks * FIRST_OPERATIONS * threads) / operations;
  }

  /** The job that begins at this task. The rest is cut evenly, so that the last job is not too small to share. */
  jobAt(first: number): Pick<Job<never>, 'first' | 'tasks' | 'batches' | 'threads'> {
    const { threads } = this;
    const rest = this.tasks - first;
    const jobs = Math.max(1, Math.round(rest / Math.max(this.length, threads)));
    const tasks = Math.min(rest, threads * Math.ceil(rest / jobs / threads));
    const worthwhile = Math.ceil((this.operations * tasks) / this.tasks / OPERATIONS_PER_BATCH) || 1;
    const batches = Math.min(tasks, worthwhile, BATCHES_PER_THREAD * threads, MAX_BATCHES);
    return { first, tasks, batches, threads: batches > 1 ? threads : 1 };
  }

  /** Learns how long a job took. */
  took(tasks: number, milliseconds: number): void {
    const change = Math.min(MOST_CHANGE, Math.max(1 / MOST_CHANGE, JOB_MS / milliseconds));
    this.length = Math.max(this.least, tasks * change);
  }
}
