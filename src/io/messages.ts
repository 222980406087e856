import { listOf, PolyadError, show } from '../base/errors.js';

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** An option as both kinds of user know it: `the option "rowNames" (--row-names)`. */
export function option(name: string): string {
  return `the option "${name}" (${flagOf(name)})`;
}

/** Names in quotes, cut short when there are many. */
export function showNames(names: readonly string[]): string {
  const shown = names.slice(0, 12).map(show);
  return listOf(names.length > shown.length ? [...shown, `${names.length - shown.length} more`] : shown, 'and');
}

/** `ratings.csv line 3: …` for a message that starts with its place, else `ratings.csv: …`. */
export function inFile(name: string, message: string): string {
  return `${name}${/^(line|record|byte) \d/.test(message) ? '' : ':'} ${message}`;
}

/** The same failure, reworded if it is the user's. Running out of memory is a limit of their machine. */
export function reworded(error: unknown, reword: (message: string) => string): unknown {
  if (error instanceof RangeError && /allocation failed/i.test(error.message)) {
    return new PolyadError(reword('there is not enough memory to hold it'));
  }
  return error instanceof PolyadError ? new PolyadError(reword(error.message)) : error;
}

/** Runs `work`, putting `place` before the message of any failure. */
export function at<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw reworded(error, (message) => `${place}: ${message}`);
  }
}

/** What a decoder of someone else's threw at bad bytes, as a failure of the file. */
export function corrupt(what: string, error: unknown): PolyadError {
  if (error instanceof PolyadError) return error;
  const cause = error instanceof Error ? error.message || String(error.cause ?? '') : String(error);
  return new PolyadError(`${what} is truncated or corrupt (${cause.replace(/\s+/g, ' ').slice(0, 120)})`);
}
