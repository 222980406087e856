/** A prior that begins in a simpler form takes up its whole form between two sweeps. */
import type { Run } from './run.js';
import type { Sweep } from './sweep.js';

export function withSettling({ workspace, parts }: Sweep, sweep: Run['sweep'], iterations: number): Run['sweep'] {
  return parts.reduce<Run['sweep']>((inner, { update: { settle, settlingSweeps = 0 } }) => {
    if (!settle) return inner;
    const [routine, after] = [workspace.routine('settle', settle), Math.min(settlingSweeps, iterations - 1)];
    return async (count, done, endsAtCheck) => {
      const before = after - done;
      if (before < 0 || before >= count) return inner(count, done, endsAtCheck);
      if (before) await inner(before, done);
      await routine.run();
      return inner(count - before, after, endsAtCheck);
    };
  }, sweep);
}
