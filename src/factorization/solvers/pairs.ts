/**
 * Plans sweeps two at a time where the second can use what the first computed. A dense three-way CP then reads its tensor
 * three times in two sweeps, not four.
 */
import type { Work } from '../../base/work.js';
import { storagesOf } from '../plan/memory.js';
import type { Routine } from '../plan/plan.js';
import { operationsOf, Script, writtenBy, type Step } from '../plan/script.js';
import { isPlain } from './methods.js';
import type { Stepper } from './run.js';
import type { Sweep } from './sweep.js';

/** Under this many operations a sweep, planning and compiling a second sweep would cost more than it saves. */
const LEAST_OPERATIONS = 5e7;
/** A pair is used if it takes at most this share of the work of two single sweeps. */
const MOST_SHARE = 0.9;

/** The steps from `first` on, after those earlier ones whose temporaries they need. */
function standingAlone({ steps, temporaries }: Script, first: number): Step[] {
  const kept = steps.slice(first);
  const needed = new Set(kept.flatMap(({ action }) => storagesOf(action)));
  for (const step of steps.slice(0, first).reverse()) {
    const { action } = step;
    if (!writtenBy(action).some((storage) => temporaries.has(storage) && needed.has(storage))) continue;
    for (const storage of storagesOf(action)) needed.add(storage);
    kept.unshift(step);
  }
  return kept;
}

export function* planSweeps(plain: Sweep): Work<Stepper> {
  const { workspace, solver } = plain;
  function* record(sweeps: number): Work<{ script: Script; ends: number[] }> {
    const script = new Script(workspace.storageLength);
    script.ranks = workspace.ranks;
    const ends: number[] = [];
    for (let n = 0; n < sweeps; n++) {
      yield* plain.record(script, { isFollowed: n + 1 < sweeps });
      ends.push(script.steps.length);
    }
    return { script, ends };
  }
  const routineOf = (name: string, { temporaries }: Script, steps: readonly Step[]): Routine =>
    workspace.routine(name, (script) => {
      for (const step of steps) script.steps.push(step);
      for (const storage of temporaries) script.temporaries.add(storage);
    });

  const { script: single } = yield* record(1);
  const operations = operationsOf(single.steps);
  // Ranks must take the same steps, and their operations differ. A posterior or a search for a step shares nothing.
  const mayShare =
    !workspace.ranks &&
    isPlain(solver.method) &&
    plain.parts.every(({ form }) => form === 'ratio' || form === 'quadratic');
  const pair = operations >= LEAST_OPERATIONS && mayShare ? yield* record(2) : undefined;
  if (!pair || operationsOf(pair.script.steps) > 2 * MOST_SHARE * operations) {
    const sweep = routineOf('sweep', single, single.steps);
    return { sweep: (count) => sweep.run(count) };
  }

  // Each half alone runs the very kernels of the pair, so the result does not depend on where a fit stops.
  const { script, ends } = pair;
  const both = routineOf('sweep', script, script.steps);
  let first: Routine | undefined;
  let second: Routine | undefined;
  return {
    sweepsAtOnce: 2,
    async sweep(count, done) {
      const rest = count - (done % 2);
      if (rest < count) await (second ??= routineOf('second sweep', script, standingAlone(script, ends[0]))).run();
      if (rest > 1) await both.run(Math.floor(rest / 2));
      if (rest % 2) await (first ??= routineOf('first sweep', script, script.steps.slice(0, ends[0]))).run();
    },
  };
}
