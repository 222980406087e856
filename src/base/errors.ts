/** A mistake in what the user supplied, or a limit of their machine. Front ends show the message without a stack. */
export class PolyadError extends Error {
  override name = 'PolyadError';
}

/** A value as an error message shows it: text in quotes, and cut short when long. */
export function show(value: unknown): string {
  const text = typeof value === 'string' ? JSON.stringify(value) : String(value);
  return text.length > 60 ? `${text.slice(0, 57)}…` : text;
}

/** `a, b or c`. */
export function listOf(items: readonly string[], conjunction = 'or'): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1)}`;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export function formatCount(count: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${Number((count / 1000 ** power).toPrecision(3))}${['', ' k', ' M', ' G', ' T'][power]}`;
}

export function checkInteger(name: string, value: unknown, least: number): number {
  if (!Number.isSafeInteger(value) || (value as number) < least) {
    throw new PolyadError(`${name} must be a whole number of at least ${least}, not ${show(value)}`);
  }
  return value as number;
}

export function checkChoice<T extends string>(name: string, value: unknown, choices: readonly T[]): T {
  if (!choices.includes(value as T)) throw new PolyadError(`${name} must be ${listOf(choices)}, not ${show(value)}`);
  return value as T;
}

const printed = new Set<string>();

/** For a call whose result has no place for warnings. One in a loop would otherwise fill the console. */
export function warnOnce(text: string): void {
  if (!printed.has(text)) console.warn(`polyad: ${text}`);
  printed.add(text);
}
