/** What to do with newly dropped files: the task, the role of each, and whether the earlier ones stay. */
import type { Frame } from '../../../io/table/frame.js';
import { isRecommending, UNUSED, type Input, type Task } from '../job.js';
import { isNumbered } from '../suggest.js';
import { guessSeries, guessTask, sideOf, type Guess } from './guess.js';
import { tableOf, tensorOf } from './inputs.js';

export interface Drop {
  fresh: Input[];
  earlier: Input[];
  /** The task so far, and whether it is to stay. */
  task: Task;
  isSettled: boolean;
}

export interface Arrangement extends Guess {
  /** By id, each file that stays. Tensors have no role, and are named later. */
  roles: Map<number, string | undefined>;
}

/** A file that is no table, or no good one, is left to the reader of tensors and its message. */
const frameOf = (input: Input): Promise<Frame | undefined> =>
  tableOf(input).then(
    ({ held }) => held.frame,
    () => undefined,
  );

const axesOf = (input: Input): Promise<string[]> =>
  tensorOf(input).then(
    ({ axes = [] }) => axes.filter((axis) => !isNumbered(axis)).map((axis) => axis.toLowerCase()),
    () => [],
  );

/** The first of `others` on each side is its table. */
async function sidesOf(main: Input, others: readonly Input[]): Promise<Map<number, string>> {
  const [ratings, sides] = [await frameOf(main), new Map<number, string>()];
  for (const other of others) {
    const table = other !== main && (await frameOf(other));
    const side = ratings && table && sideOf(table, ratings);
    if (side && ![...sides.values()].includes(side)) sides.set(other.id, side);
  }
  return sides;
}

export async function arrange({ fresh, earlier, task, isSettled }: Drop): Promise<Arrangement> {
  const all = (inputs: readonly Input[], role?: string): [number, string | undefined][] =>
    inputs.map(({ id }) => [id, role]);
  if (isSettled && task === 'factorize') return { task, roles: new Map(all([...earlier, ...fresh])) };

  const frames = await Promise.all(fresh.map(frameOf));
  const guesses = frames.map((frame): Guess => (frame ? guessTask(frame) : { task: 'factorize' }));
  if (isSettled && task === 'series') {
    const at = Math.max(
      0,
      guesses.findIndex((guess) => guess.task === task),
    );
    const guess = (frames[at] && guessSeries(frames[at], true)) ?? { task };
    return { ...guess, roles: new Map([...all(fresh, UNUSED), [fresh[at].id, 'series']]) };
  }

  const at = guesses.findIndex((guess) => isRecommending(guess.task));
  const main =
    fresh[at] ?? (isSettled ? fresh[0] : earlier.find(({ name }) => isRecommending(task) && name === 'ratings'));
  const sides = main && (await sidesOf(main, [...fresh, ...earlier]));
  if (main && (fresh.includes(main) || fresh.some(({ id }) => sides!.has(id)))) {
    const roles = new Map([...all(fresh, UNUSED), [main.id, 'ratings'], ...sides!]);
    return { task: at < 0 || isSettled ? task : guesses[at].task, roles };
  }
  if (fresh.length === 1 && guesses[0].task === 'series')
    return { ...guesses[0], roles: new Map(all(fresh, 'series')) };

  // Tensors stay together if an axis of one name can couple them. One with the very same axes is replaced.
  const own = await Promise.all(fresh.map(axesOf));
  const others = task === 'factorize' ? await Promise.all(earlier.map(axesOf)) : [];
  const couples = others.flat().some((axis) => own.flat().includes(axis));
  const stay = earlier.filter((_, n) => couples && !own.some((axes) => axes.join() === others[n].join()));
  return { task: 'factorize', roles: new Map(all([...stay, ...fresh])) };
}
