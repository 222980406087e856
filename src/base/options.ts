/** Tables of options. One row gives an option's check, its default and its flag, and one function reads them all. */
import { listOf, PolyadError, show, warnOnce } from './errors.js';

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
  /** The option that this is another spelling of. Its value is read under that name. */
  readonly aliasOf?: string;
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

/** Rows that let these options through, to be checked and given their defaults later. */
export const passing = (names: readonly string[]): OptionTable => Object.fromEntries(names.map((name) => [name, {}]));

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

const isSame = (a: unknown, b: unknown): boolean =>
  a === b || (typeof a === 'object' && JSON.stringify(a) === JSON.stringify(b));

/** The options that were given under another spelling, by the names that they stand for. */
function aliased(table: OptionTable, given: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  for (const [alias, { aliasOf: name }] of Object.entries(table)) {
    if (!name || (given[alias] ?? null) === null) continue;
    values[name] = given[name] ?? given[alias];
    if (!isSame(values[name], given[alias])) throw new PolyadError(`${name} and ${alias} are one option; give one`);
  }
  return values;
}

/**
 * The checked options, with their defaults. One that is unknown or unused is left out and named in `warnings`: to refuse
 * it would stop programs that run. A function whose result has no warnings gives none, and they go to the console.
 */
export function readOptions<T extends object>(
  owner: string,
  table: OptionTable,
  given: T | undefined,
  warnings?: string[],
): T {
  const options: Record<string, unknown> = {};
  const warn = warnings ? (text: string): unknown => warnings.includes(text) || warnings.push(text) : warnOnce;
  const isObject = !given || typeof given === 'object';
  if (!isObject) warn(`${show(given)} is not used: the options of ${owner} must be an object`);
  for (const [name, value] of Object.entries((isObject && given) || {})) {
    if (value === undefined || value === null || Object.hasOwn(table, name)) continue;
    const meant = Object.keys(table).find((each) => stemOf(each) === stemOf(name));
    warn(describeUnused(name, `${owner} has no such option${meant ? `; use ${meant}` : ''}`));
  }
  const respelled = aliased(table, given ?? {});
  for (const [name, row] of Object.entries(table)) {
    if (row.aliasOf) continue;
    const value = respelled[name] ?? given?.[name as keyof T] ?? row.default;
    if (value === undefined && !row.required) continue;
    if (row.accepts?.(value) === false) throw new PolyadError(`${name} must be ${row.expected}, not ${show(value)}`);
    if (row.unused) warn(describeUnused(name, row.unused));
    else options[name] = value;
  }
  return options as T;
}
