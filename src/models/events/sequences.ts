/** Events by their participants, and the minibatches that they are cut into. Times run from 0 to 1 over the period. */
import type { Random } from '../../math/random.js';

/** All the events that have the same participants. */
export interface Sequence {
  /** One for each axis. */
  readonly participants: readonly number[];
  readonly times: readonly number[];
}

/** An event at `time` or, if it has a `width`, the stretch of a sequence's period that begins there. */
export interface Point {
  readonly participants: readonly number[];
  readonly time: number;
  readonly width: number;
  readonly events: number;
}

/** A step costs a pass over all embeddings, and each batch has kernels of its own. So with more data, batches grow. */
const [BATCH_POINTS, MOST_BATCHES] = [2048, 64];
/** The rate is integrated from one random time for this many events, so that long sequences have no noisier slopes. */
const EVENTS_PER_STRETCH = 4;
/** A few sequences are cut finer, into this many stretches in all, or a sharp peak of the rate would often be missed. */
const FEWEST_STRETCHES = 1024;

export function sequencesOf(coords: readonly ArrayLike<number>[], times: readonly number[]): Sequence[] {
  const sequences = new Map<string, Sequence & { times: number[] }>();
  times.forEach((time, n) => {
    const participants = coords.map((list) => list[n]);
    const key = String(participants);
    if (!sequences.has(key)) sequences.set(key, { participants, times: [] });
    sequences.get(key)!.times.push(time);
  });
  return [...sequences.values()];
}

export const eventsIn = (sequences: readonly Sequence[]): number =>
  sequences.reduce((count, { times }) => count + times.length, 0);

export function shuffled<T>(items: Iterable<T>, random: Random): T[] {
  const list = [...items];
  for (let n = list.length - 1; n > 0; n--) {
    const other = random.integer(n + 1);
    [list[n], list[other]] = [list[other], list[n]];
  }
  return list;
}

export const eventsOf = ({ participants, times }: Sequence): Point[] =>
  times.map((time) => ({ participants, time, width: 0, events: 1 }));

function pointsOf(sequence: Sequence, fewestStretches: number): Point[] {
  const { participants, times } = sequence;
  const length = Math.max(fewestStretches, Math.ceil(times.length / EVENTS_PER_STRETCH));
  const stretches = Array.from({ length }, (_, n) => ({
    participants,
    time: n / length,
    width: 1 / length,
    events: 0,
  }));
  return [...eventsOf(sequence), ...stretches];
}

/**
 * Batches of one size, the last padded with points that count for nothing. The slopes of a sequence's events and of its
 * integral mostly cancel, so it is kept in one batch unless it lies across a cut. The rate hardly changes within
 * `leastLength`.
 */
export function batchesOf(
  sequences: readonly Sequence[],
  { mostPoints, leastLength }: Record<'mostPoints' | 'leastLength', number>,
  random: Random,
): Point[][] {
  const fewest = Math.min(Math.round(1 / leastLength), Math.ceil(FEWEST_STRETCHES / sequences.length));
  const points = sequences.flatMap((sequence) => shuffled(pointsOf(sequence, fewest), random));
  const usual = Math.min(MOST_BATCHES, Math.ceil(points.length / BATCH_POINTS));
  const size = Math.ceil(points.length / Math.max(usual, Math.ceil(points.length / mostPoints)));
  while (points.length % size) points.push({ ...points[0], width: 0, events: 0 });
  return Array.from({ length: points.length / size }, (_, n) => points.slice(n * size, (n + 1) * size));
}
