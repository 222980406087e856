/** What every kind of result gives the page. */
import type { Progress } from '../../../factorization/run/options.js';
import { element, fill, formatNumber, hint } from '../../draw/dom.js';
import { factList } from '../../draw/results.js';
import type { Shown } from '../code/shown.js';
import type { Job, Score } from '../job.js';
import type { Hooks } from '../protocol.js';

export interface View {
  kind: Shown['kind'];
  results: HTMLElement;
  predict?: HTMLElement;
  isStopped?: boolean;
  /** Holds the scores, or the reason that there are none. */
  scoreBox: HTMLElement;
  /** Work that must end before the result is whole. */
  prepare?(signal: AbortSignal): Promise<void>;
  /** Fits again with some data held out, and shows the scores on that. Gives the share that was held out. */
  score(job: Job, hooks: Hooks<Progress>): Promise<number>;
}

/** Tells the page what the visitor has asked of a result, so that the code can follow. */
export type OnShown = (asked: Pick<Shown, 'hasComponents' | 'list' | 'estimates'>) => void;

export const scoreBox = (): HTMLElement => element('div', { className: 'scores', ariaLive: 'polite' });

export function showScores(holder: HTMLElement, scores: readonly Score[], about: string): void {
  const pairs = scores.flatMap(({ metric, value, baseline }) => [
    [`Held-out ${metric}`, formatNumber(value, 4)],
    [`Baseline: ${baseline.name}`, formatNumber(baseline.value, 4)],
  ]);
  fill(holder, factList(pairs), hint(about));
}
