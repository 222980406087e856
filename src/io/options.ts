import type { RepeatRule } from '../tensor/sparse.js';
import type { Absent } from '../tensor/types.js';

export const FORMATS = ['csv', 'json', 'jsonl', 'parquet', 'tns', 'mtx', 'npy', 'npz', 'mat'] as const;

/** `'csv'` is any delimited text. */
export type Format = (typeof FORMATS)[number];

/** A column's name, in any letter case, or its position counted from 1. */
export type Column = string | number;

/** The content of a file. A string is the text itself. */
export type FileContent =
  string | Uint8Array | ArrayBuffer | Blob | ReadableStream | AsyncIterable<Uint8Array | string>;

/** Whatever is left out is worked out from the file. */
export interface TableOptions {
  /** The file's name, for messages and for its extension. */
  name?: string;
  format?: Format;
  /** Such as `'windows-1251'` or `'shift_jis'`. */
  encoding?: string;
  /** The text between fields, or `'tab'` or `'space'`. */
  delimiter?: string;
  decimal?: '.' | ',';
  /** Whether the first row names the columns. */
  header?: boolean;
  /** How many lines stand above the table. */
  skip?: number;
  /** Hears of guesses that deserve a look. By default they go to `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface ReadOptions extends TableOptions {
  /** What the unlisted cells of a sparse file are. Dense files ignore it. */
  absent?: Absent;
  /** By default `'sum'` when absent cells are zero or rows are counted, and else `'error'`. */
  repeated?: RepeatRule;
  /** `'long'` has one entry a row; `'wide'` is a matrix. */
  layout?: 'long' | 'wide';
  /** The columns of a long table that label the axes. */
  axes?: readonly Column[];
  /** The column of a long table that holds the number. */
  value?: Column;
  /** Count the rows of a long table instead of reading a value. */
  count?: boolean;
  /** Whether the first column of a wide table names the rows. */
  rowNames?: boolean;
  /** The array to take from a `.mat` or `.npz` file. */
  array?: string;
  /** The first position of an axis in a `.tns` file. */
  indexBase?: 0 | 1;
  /** Refuse a negative value, naming its place. */
  nonnegative?: boolean;
}
