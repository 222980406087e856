/** What all sources of tables have in common: named columns, and rows that arrive in batches. */
import { show } from '../../base/errors.js';
import { option, reworded } from '../messages.js';
import type { NumberStyle } from '../text/numbers.js';

/** Gives a number for a text. A source that holds JavaScript values passes the value too, and one that knows
 * that it never gave this text before says so. */
export type Coder = (text: string, value?: unknown, isNew?: boolean) => number;

/** A cursor over some rows. Its failures continue a sentence about the cell, as in "is not a number". */
export interface Rows {
  next(): boolean;
  /** The line or record of the current row, from 1. */
  readonly line: number;
  text(column: number): string;
  /** A finite number, or NaN for a missing value. */
  number(column: number): number;
  /** What `coder` gave for the cell's text, which is remembered. A column has the same coder at every call. */
  code(column: number, coder: Coder): number;
}

export interface TableHead {
  /** Without a header, `column 1`, `column 2` and so on. */
  columns: string[];
  hasHeader: boolean;
  /** What the places in messages count. */
  unit: 'line' | 'record';
  /** What messages call a column, if not that. */
  noun?: 'field';
  /** Set for a header of several rows: how many columns name the rows, and each row's label for the others. */
  pivot?: { keys: number; levels: { name: string; labels: string[] }[] };
  /** The line under the header, if it has a word where numbers follow and so may belong to the header. */
  oddLine?: number;
}

export interface TableStream extends TableHead {
  /** Set when nothing shows whether the first row is a header, and it was taken for one. */
  headerDoubt?: string;
  /** The first rows of data, which `batches` gives again. */
  sample: string[][];
  numbers: NumberStyle;
  batches: AsyncIterable<Rows> | Iterable<Rows>;
}

export const SAMPLE_ROWS = 2000;
/** Rows of a very wide table are sampled up to this many cells. */
export const SAMPLE_CELLS = 100_000;

export function positionalNames(width: number): string[] {
  return Array.from({ length: width }, (_, column) => `column ${column + 1}`);
}

export function columnPhrase({ columns, hasHeader, noun }: TableHead, column: number): string {
  return `${noun ?? 'column'} ${hasHeader && columns[column] ? show(columns[column]) : column + 1}`;
}

/** `line 212: "abc" in column "rating" is not a number`. */
export function cellMessage(table: TableHead, line: number, column: number, text: string, cause: string): string {
  const hint = line === table.oddLine ? `; if the header has two rows, set ${option('headerRows')} to 2` : '';
  return `${table.unit} ${line}: ${show(text)} in ${columnPhrase(table, column)} ${cause}${hint}`;
}

export function cellFailure(error: unknown, table: TableHead, rows: Rows, column: number): unknown {
  return reworded(error, (cause) => cellMessage(table, rows.line, column, rows.text(column), cause));
}
