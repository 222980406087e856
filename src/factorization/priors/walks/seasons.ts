/**
 * A seasonal walk steps from one season to the next, so it is a separate walk for each phase of the season. Its state is
 * then no larger than a plain walk's, and its cost does not depend on the season's length.
 */
import { show } from '../../../base/errors.js';
import type { Timeline } from '../../problem/timeline.js';

/** The times of an axis, as a table of phases by cycles. A plain walk has one phase, and a cycle for each time. */
export interface Seasons {
  /** For each position of the axis, its phase and its cycle, counting only those that have any time. */
  readonly phases: Uint32Array;
  readonly cycles: Uint32Array;
  readonly phaseCount: number;
  /** From each of those cycles to the next. */
  readonly gaps: Float64Array;
}

/** The steps from the earliest time to each, in order of time. */
function elapsed({ gaps }: Timeline): number[] {
  let time = 0;
  return [0, ...Array.from(gaps, (gap) => (time += gap))];
}

export function seasonsOf(timeline: Timeline, season: number): Seasons {
  const { order } = timeline;
  const [phases, cycles] = [new Uint32Array(order.length), new Uint32Array(order.length)];
  const gaps: number[] = [];
  const numbers = new Map<number, number>();
  elapsed(timeline).forEach((time, k, times) => {
    const gap =
      k && (season > 1 ? Math.floor(time / season) - Math.floor(times[k - 1] / season) : timeline.gaps[k - 1]);
    if (gap) gaps.push(gap);
    const phase = season > 1 ? time % season : 0;
    if (!numbers.has(phase)) numbers.set(phase, numbers.size);
    [phases[order[k]], cycles[order[k]]] = [numbers.get(phase)!, gaps.length];
  });
  return { phases, cycles, phaseCount: numbers.size, gaps: Float64Array.from(gaps) };
}

/** What a future step goes on from: the latest position in its phase, if there is one, and the cycles since then. */
export interface Source {
  readonly position?: number;
  readonly gap: number;
}

export function sourcesAhead(timeline: Timeline, season: number, steps: number): Source[] {
  const { order } = timeline;
  if (season === 1) return Array.from({ length: steps }, (_, k) => ({ position: order.at(-1), gap: k + 1 }));
  const times = elapsed(timeline);
  const latest = new Map(times.map((time, k) => [time % season, k]));
  return Array.from({ length: steps }, (_, ahead) => {
    const time = times.at(-1)! + ahead + 1;
    const k = latest.get(time % season);
    return k === undefined
      ? { gap: Math.floor(time / season) }
      : { position: order[k], gap: (time - times[k]) / season };
  });
}

/** Why these times cannot have this season. Dynamics that an earlier fit learned need no second cycle. */
export function seasonFault(timeline: Timeline, season: number, over: string, isHeld: boolean): string | undefined {
  if (season === 1) return undefined;
  if (!timeline.isGrid)
    return `season= counts even steps, and the times of ${over} are irregular; round them to a grid`;
  const span = elapsed(timeline).at(-1)! + 1;
  if (span <= season && !isHeld) return `${over} spans ${span} steps, so a season of ${season} never repeats in it`;
}

/** `counts` has the observed cells at each position. */
export function describeEmptyPhases(
  timeline: Timeline,
  season: number,
  name: string,
  counts: ArrayLike<number>,
): string | undefined {
  const seen = new Set(elapsed(timeline).flatMap((time, k) => (counts[timeline.order[k]] ? time % season : [])));
  if (seen.size === season) return undefined;
  let first = 0;
  while (seen.has(first)) first++;
  return (
    `${season - seen.size} of the ${season} steps of ${name}'s season never have data, such as that of ` +
    `${show(timeline.labelAt(first))}; its estimates and forecasts there are only its vague prior`
  );
}
