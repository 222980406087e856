/** Slices of time that hold about as many ratings each, and visits: the slices in which each user has a rating. */
import { countUpTo } from '../../../base/arrays.js';
import { groupRows, type Ratings } from '../ratings.js';

/** A visit of this many ratings tells which of the user's vectors it has. */
const RATINGS_PER_VISIT = 10;
/** About the 27 of Chatzis (2014). A sweep passes over the slices for each visit, so more must be asked for. */
const MOST_BY_DEFAULT = 32;

export interface Visits {
  /** The time at which each slice but the first begins. */
  readonly edges: Float64Array;
  /** User u's visits are those from `starts[u]` up to `starts[u + 1]`, earliest first. */
  readonly starts: Uint32Array;
  /** Each visit's slice. */
  readonly slices: Uint32Array;
}

/**
 * Cuts sorted times into runs of equal length. A cut may move by up to half a run: to a pause that takes up most of that
 * stretch of time, and else to the nearest place where two times differ. It is dropped if there is none.
 */
export function edgesOf(times: Float64Array, slices: number): Float64Array {
  const run = times.length / slices;
  const pauseBefore = (row: number): number => times[row] - times[row - 1];
  const edges: number[] = [];
  for (let cut = 1; cut < slices; cut++) {
    const [first, end] = [cut - 0.5, cut + 0.5].map((runs) => Math.ceil(runs * run));
    const span = times[end - 1] - times[first - 1];
    const distance = (row: number): number => (2 * pauseBefore(row) > span ? -1 : Math.abs(row - cut * run));
    let best = 0;
    for (let row = first; row < end; row++)
      if (pauseBefore(row) && (!best || distance(row) < distance(best))) best = row;
    if (best) edges.push(times[best] - pauseBefore(best) / 2);
  }
  return Float64Array.from(edges);
}

/** Every rating must have a time. Unless their number is given, the slices double while visits stay long enough on average. */
export function visitsOf({ coords, labels, times, count }: Ratings, slices?: number): Visits {
  const [sorted, byUser] = [times!.toSorted(), groupRows(coords.user, labels.user.length)];
  const cutInto = (parts: number): Visits => {
    const edges = edgesOf(sorted, parts);
    const [starts, found] = [new Uint32Array(byUser.starts.length), new Uint32Array(count)];
    for (let user = 0; user < labels.user.length; user++) {
      const rows = byUser.rows.subarray(byUser.starts[user], byUser.starts[user + 1]);
      const own = new Set(rows.map((row) => countUpTo(edges, times![row])).sort());
      found.set([...own], starts[user]);
      starts[user + 1] = starts[user] + own.size;
    }
    return { edges, starts, slices: found.slice(0, starts.at(-1)) };
  };
  let visits = cutInto(slices ?? 2);
  for (let parts = 4; !slices && parts <= MOST_BY_DEFAULT; parts *= 2) {
    const finer = cutInto(parts);
    if (RATINGS_PER_VISIT * finer.slices.length > count) break;
    visits = finer;
  }
  return visits;
}

/** The user's last visit up to the time's slice, or their first if they had yet to come. With no time, their latest. */
export function visitAt({ edges, starts, slices }: Visits, user: number, time: number): number {
  const own = slices.subarray(starts[user], starts[user + 1]);
  return starts[user] + Math.max(0, countUpTo(own, Number.isNaN(time) ? Infinity : countUpTo(edges, time)) - 1);
}
