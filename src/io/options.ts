import type { RepeatRule } from '../tensor/sparse.js';
import type { Absent } from '../tensor/types.js';
import type { DateOrder } from './time/dates.js';

export const FORMATS = ['csv', 'json', 'jsonl', 'parquet', 'xlsx', 'arrow', 'tns', 'mtx', 'npy', 'npz', 'mat'] as const;

/** `'csv'` is any delimited text. */
export type Format = (typeof FORMATS)[number];

/** A column's name, in any letter case, or its position counted from 1. */
export type Column = string | number;

/** An Arrow table in memory, as Apache Arrow, DuckDB and Flechette give one. */
export interface ArrowTable {
  readonly numRows: number;
  readonly schema: {
    readonly fields: readonly { readonly name: string; readonly type: object }[];
    readonly metadata?: ReadonlyMap<string, string> | null;
  };
  getChildAt(index: number): Iterable<unknown> | null;
}

/** The content of a file. A string is the text itself. An Arquero table has `toArrow`. */
export type FileContent =
  | string
  | Uint8Array
  | ArrayBuffer
  | Blob
  | ReadableStream
  | AsyncIterable<Uint8Array | string>
  | ArrowTable
  | { toArrow(): ArrowTable };

/** Whatever is left out is worked out from the file. */
export interface TableOptions {
  /** The file's name, for messages and for its extension. */
  name?: string;
  /** By default the first bytes decide, and then the extension. Anything else is read as delimited text. */
  format?: Format;
  /** Such as `'windows-1251'` or `'shift_jis'`. */
  encoding?: string;
  /** The text between fields, or `'tab'` or `'space'`. */
  delimiter?: string;
  decimal?: '.' | ',';
  /** Whether the first row names the columns. */
  header?: boolean;
  /** How many rows the header has. */
  headerRows?: number;
  /** How many lines stand above the table. */
  skip?: number;
  /** `'long'` has one entry a row; `'wide'` is a matrix. */
  layout?: 'long' | 'wide';
  /** By default, clear totals are left out with a warning. `false` keeps them, and `true` leaves out doubtful ones too. */
  totals?: boolean;
  /** Which way a date such as `03/04/2024` is meant. Such labels are then written year first. */
  dates?: DateOrder;
  /** The column of a side table that holds the ids. */
  idColumn?: Column;
  /** How a matrix of ratings marks what a user has not rated. With `'blank'`, 0 is a rating. */
  unrated?: 'blank' | 'zero';
  /** The array of a `.mat` or `.npz` file, the sheet of a workbook, or the file in a zip archive. */
  array?: string;
  /** Hears of guesses that deserve a look. By default they go to `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface ReadOptions extends TableOptions {
  /** What the unlisted cells of a sparse file are. Dense files ignore it. */
  absent?: Absent;
  /** By default `'sum'` when absent cells are zero or rows are counted, and else `'error'`. */
  repeated?: RepeatRule;
  /** The columns that label the axes, or the rows of a wide table. */
  axes?: readonly Column[];
  /** The column of a long table that holds the number. */
  value?: Column;
  /** Count the rows of a long table instead of reading a value. */
  count?: boolean;
  /** Whether the first column of a wide table names the rows. */
  rowNames?: boolean;
  /** The first position of an axis in a `.tns` file. By default it is 1, except on an axis that uses 0. */
  indexBase?: 0 | 1;
  /** Refuse a negative value, naming its place. */
  nonnegative?: boolean;
}
