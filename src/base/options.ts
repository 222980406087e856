/** Tables of options. One row gives an option's check, its default and its flag, and one function reads them all. */
import { listOf, PolyadError, show } from './errors.js';

export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** A row without a rule takes anything: its value is checked where it is used, against the data. */
export interface OptionRow extends Partial<Rule> {
  readonly default?: unknown;
  readonly required?: boolean;
  /** On the command line: the name of its argument, and its help. */
  readonly flag?: readonly [argument: string, help: string];
  /** Why it has no effect here, though it has elsewhere. */
  readonly unused?: string;
}

export type OptionTable = Readonly<Record<string, OptionRow>>;

export const between = (low: number, high: number, expected: string): Rule => ({
  expected,
  accepts: (value) => typeof value === 'number' && value >= low && value <= high,
});

export const wholeNumber = (least: number): Rule => ({
  expected: `a whole number${least > -Infinity ? ` of at least ${least}` : ''}`,
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= least,
});

export const oneOf = (choices: readonly unknown[]): Rule => ({
  expected: listOf(choices.map(String)),
  accepts: (value) => choices.includes(value),
});

export const orElse = (rule: Rule, other: unknown): Rule => ({
  expected: `${rule.expected}, or ${other}`,
  accepts: (value) => value === other || rule.accepts(value),
});

/** Within this range a value, its square and their inverses are normal f32 numbers. */
export const POSITIVE = between(1e-15, 1e15, 'a positive number, from 1e-15 to 1e15');

/** The probability that an interval holds. */
export function checkLevel(level: number | undefined, usual: number): number {
  if (level === undefined || (Number(level) > 0 && Number(level) < 1)) return Number(level ?? usual);
  throw new PolyadError(`level must be between 0 and 1, such as ${usual}, not ${show(level)}`);
}

/** The rows with these names. */
export function rowsOf(table: OptionTable, names: readonly string[]): OptionTable {
  return Object.fromEntries(names.map((name) => [name, table[name]]));
}

/** Rows that say why these options have no effect. */
export function unused(names: readonly string[], reason: string): OptionTable {
  return Object.fromEntries(names.map((name) => [name, { unused: reason }]));
}

/** The options that a table has a row for. */
export function within<T extends object>(table: OptionTable, options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(table, name))) as T;
}

/** The options that it has no row for. */
export function outside<T extends object>(table: OptionTable, options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !Object.hasOwn(table, name))) as T;
}

/** The name without letter case, underscores or a plural. */
export const stemOf = (name: string): string => name.toLowerCase().replaceAll('_', '').replace(/s$/, '');

export const describeUnused = (name: string, reason: string): string => `option ${show(name)} is not used: ${reason}`;

/**
 * The checked options, with their defaults. One that is unknown or unused is left out and named in `warnings`: to refuse
 * it would stop programs that run.
 */
export function readOptions<T extends object>(
  owner: string,
  table: OptionTable,
  given: T | undefined,
  warnings: string[],
): T {
  const options: Record<string, unknown> = {};
  const warn = (text: string): unknown => warnings.includes(text) || warnings.push(text);
  for (const [name, value] of Object.entries(given ?? {})) {
    if (value === undefined || value === null || Object.hasOwn(table, name)) continue;
    const meant = Object.keys(table).find((each) => stemOf(each) === stemOf(name));
    warn(describeUnused(name, `${owner} has no such option${meant ? `; use ${meant}` : ''}`));
  }
  for (const [name, row] of Object.entries(table)) {
    const value = given?.[name as keyof T] ?? row.default;
    if (value === undefined && !row.required) continue;
    if (row.accepts?.(value) === false) throw new PolyadError(`${name} must be ${row.expected}, not ${show(value)}`);
    if (row.unused) warn(describeUnused(name, row.unused));
    else options[name] = value;
  }
  return options as T;
}

/** The same for a function whose result has no warnings: it refuses what would have been one. */
export function strictOptions<T extends object>(owner: string, table: OptionTable, given: T | undefined): T {
  if (given && typeof given !== 'object')
    throw new PolyadError(`the options of ${owner} must be an object, not ${show(given)}`);
  const warnings: string[] = [];
  const options = readOptions(owner, table, given, warnings);
  if (warnings.length) throw new PolyadError(warnings[0]);
  return options;
}
