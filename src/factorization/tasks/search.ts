/** The one search: fits candidates in turn, and keeps the one with the lowest score. It can be stopped and resumed. */
import { Fitted } from '../result/fitted.js';
import { inPrecisionOf } from '../result/precision.js';
import type { FitRecord } from '../result/record.js';
import { ifWanted, reasonOf, type AbortOptions } from '../run/abort.js';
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

export async function search<Candidate, Scored extends { score: number }>(
  steps: Search<Candidate, Scored>,
  options: Pick<FitOptions, 'mpi' | 'backend' | 'precision'> & AbortOptions & SearchHooks,
): Promise<Found<Scored>> {
  // The candidates after the one that is resumed keep its precision too.
  const { resume, onCheckpoint, signal, mpi, precision } = inPrecisionOf(options.resume, options);
  const earlier = (resume?.record?.attachments?.search ?? { tried: [] }) as Reached<Scored>;
  const tried: Scored[] = [];
  let { leader } = earlier;
  const { prefers = (scored, other) => scored.score < other.score } = steps;
  /** Undefined if the signal cut the fit or its scoring short. Ranks may hear of it at different times, so there a fit tells. */
  async function trial(candidate: Candidate, hooks: SearchHooks): Promise<[Fitted, Scored] | undefined> {
    if (signal?.aborted && !mpi) return undefined;
    try {
      const fitted = await steps.fit(candidate, hooks, tried.length);
      return fitted.aborted ? undefined : [fitted, await steps.score(candidate, fitted)];
    } catch (error) {
      if (!mpi && signal?.aborted && error === signal.reason) return undefined;
      throw error;
    }
  }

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
    const ended = await trial(candidate, hooks);
    aborted = !ended;
    if (!ended) break;
    const [fitted, scored] = ended;
    if (!leader || prefers(scored, tried[leader.place])) leader = { place: tried.length, record: fitted.record };
    tried.push(scored);
    steps.onScored?.(scored);
  }
  if (!leader) throw reasonOf(signal);
  return ifWanted({ tried, best: tried[leader.place], fitted: new Fitted(leader.record), aborted }, options);
}
