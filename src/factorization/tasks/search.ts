/** The one search: fits candidates in turn, and keeps the one with the lowest score. It can be stopped and resumed. */
import { PolyadError } from '../../base/errors.js';
import { Fitted } from '../result/fitted.js';
import { inPrecisionOf } from '../result/precision.js';
import type { FitRecord } from '../result/record.js';
import type { FitOptions } from '../run/options.js';

/** What a search hands to each of its fits. */
export type SearchHooks = Pick<FitOptions, 'resume' | 'onCheckpoint'>;

export interface Search<Candidate, Scored extends { score: number }> {
  /** It may read the scores so far as it goes, and must give the same candidates for the same scores. */
  candidates(tried: readonly Scored[]): Iterable<Candidate>;
  fit(candidate: Candidate, hooks: SearchHooks, place: number): Promise<Fitted>;
  /** Plain data, which checkpoints hold. */
  score(candidate: Candidate, fitted: Fitted): Scored | Promise<Scored>;
  /** Whether the first is to be kept rather than the second. By default, if its score is lower. */
  prefers?(scored: Scored, leader: Scored): boolean;
  onScored?(scored: Scored): void;
}

export interface Found<Scored> {
  /** In order. */
  tried: Scored[];
  best: Scored;
  fitted: Fitted;
  /** Whether the signal came before the last candidate was scored. If it comes before the first is, the search rejects. */
  aborted: boolean;
}

/** A checkpoint is that of the candidate in hand, with this attached. */
interface Reached<Scored> {
  tried: Scored[];
  leader?: { place: number; record: FitRecord };
}

/** What a run that was stopped rejects with. Under MPI, its own signal may not be the one that stopped it. */
export const reasonOf = (signal?: AbortSignal): unknown =>
  signal?.reason ?? new PolyadError('another rank was stopped');

export async function search<Candidate, Scored extends { score: number }>(
  steps: Search<Candidate, Scored>,
  options: Pick<FitOptions, 'signal' | 'mpi' | 'backend' | 'precision'> & SearchHooks,
): Promise<Found<Scored>> {
  // The candidates after the one that is resumed keep its precision too.
  const { resume, onCheckpoint, signal, mpi, precision } = inPrecisionOf(options.resume, options);
  const earlier = (resume?.record?.attachments?.search ?? { tried: [] }) as Reached<Scored>;
  const tried: Scored[] = [];
  let { leader } = earlier;
  const { prefers = (scored, other) => scored.score < other.score } = steps;
  let aborted = false;
  for (const candidate of steps.candidates(tried)) {
    if (tried.length < earlier.tried.length) {
      tried.push(earlier.tried[tried.length]);
      continue;
    }
    const hooks: SearchHooks = {
      ...(precision && { precision }),
      resume: tried.length === earlier.tried.length ? resume : undefined,
      onCheckpoint:
        onCheckpoint &&
        (({ record }) =>
          onCheckpoint(
            new Fitted({ ...record, attachments: { ...record.attachments, search: { tried: [...tried], leader } } }),
          )),
    };
    // Ranks may hear of an abort at different times, so there a fit tells of it.
    const fitted = signal?.aborted && !mpi ? undefined : await steps.fit(candidate, hooks, tried.length);
    aborted = !fitted || fitted.aborted;
    if (aborted) break;
    const scored = await steps.score(candidate, fitted!);
    if (!leader || prefers(scored, tried[leader.place])) leader = { place: tried.length, record: fitted!.record };
    tried.push(scored);
    steps.onScored?.(scored);
  }
  if (!leader) throw reasonOf(signal);
  return { tried, best: tried[leader.place], fitted: new Fitted(leader.record), aborted };
}
