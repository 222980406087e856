/** What delimited text, JSON and Parquet have in common: named columns, and rows that arrive in batches. */
import { PolyadError, show } from '../../base/errors.js';
import type { LabelIndex } from '../../tensor/labels.js';
import { MAX_LABELS } from '../limits.js';
import { reworded } from '../messages.js';
import type { NumberStyle } from '../text/numbers.js';

/** A cursor over some rows. Its failures continue a sentence about the cell, as in "is not a number". */
export interface Rows {
  next(): boolean;
  /** The line or record of the current row, from 1. */
  readonly line: number;
  text(column: number): string;
  /** A finite number, or NaN for a missing value. */
  number(column: number): number;
  /** The position of the cell's text in `labels`, which is the same index at every call for a column. */
  label(column: number, labels: LabelIndex): number;
}

export interface TableHead {
  /** Without a header, `column 1`, `column 2` and so on. */
  columns: string[];
  hasHeader: boolean;
  /** What the places in messages count. */
  unit: 'line' | 'record';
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

export function columnPhrase({ columns, hasHeader }: TableHead, column: number): string {
  return `column ${hasHeader && columns[column] ? show(columns[column]) : column + 1}`;
}

/** `line 212: "abc" in column "rating" is not a number`. */
export function cellMessage(table: TableHead, line: number, column: number, text: string, cause: string): string {
  return `${table.unit} ${line}: ${show(text)} in ${columnPhrase(table, column)} ${cause}`;
}

export function cellFailure(error: unknown, table: TableHead, rows: Rows, column: number): unknown {
  return reworded(error, (cause) => cellMessage(table, rows.line, column, rows.text(column), cause));
}

export function addLabel(labels: LabelIndex, text: string): number {
  if (!text) throw new PolyadError('is empty, where a label is needed');
  if (labels.labels.length >= MAX_LABELS) throw new PolyadError(`is past the limit of ${MAX_LABELS} labels on an axis`);
  return labels.add(text);
}
