/** Whole tables as the library's users see them. */
import { PolyadError } from '../../base/errors.js';
import { MAX_TABLE_CELLS } from '../limits.js';
import { inFile } from '../messages.js';
import type { Column } from '../options.js';
import type { Frame } from './frame.js';

/** Rows and columns count from 0 here. Failures name the file, and the line where there is one. */
export class Table {
  readonly name: string;
  readonly columns: string[];
  /** A first row that could be a header or data is taken for a header, with a warning. */
  readonly hasHeader: boolean;
  /** What `lines` counts. */
  readonly unit: 'line' | 'record';
  readonly #frame: Frame;
  #rows?: string[][];
  #lines?: number[];

  /** @internal */
  constructor(frame: Frame) {
    this.#frame = frame;
    ({ name: this.name, columns: this.columns, hasHeader: this.hasHeader } = frame);
    this.unit = frame.cells.head.unit;
    // As fields of its own they survive a spread or `JSON.stringify`.
    for (const name of ['rows', 'lines']) {
      Object.defineProperty(this, name, {
        ...Object.getOwnPropertyDescriptor(Table.prototype, name),
        enumerable: true,
      });
    }
  }

  /**
   * The columns that it is held in, and its rows if they have been handed out, since they may then have been edited.
   * @internal
   */
  get held(): { frame: Frame; rows?: string[][] } {
    return { frame: this.#frame, rows: this.#rows };
  }

  /** The cells below the header, as text without padding. Every row has one for each column. They are made on first use. */
  get rows(): string[][] {
    const frame = this.#frame;
    if (frame.length * this.columns.length > MAX_TABLE_CELLS) {
      throw new PolyadError(inFile(this.name, `its rows are over the limit of ${MAX_TABLE_CELLS} cells held as text`));
    }
    return (this.#rows ??= [...frame]);
  }

  set rows(rows: string[][]) {
    this.#rows = rows;
  }

  /** The line or record of each row, from 1. */
  get lines(): number[] {
    return (this.#lines ??= Array.from({ length: this.#frame.length }, (_, row) => this.#frame.cells.lineOf(row)));
  }

  /** Finds a column as a user gives it: by name in any letter case, or by position from 1. */
  column(column: Column): number {
    return this.#frame.column(column);
  }

  /** A cell as a finite number under the file's decimal mark, or NaN for a missing value. */
  number(row: number, column: number): number {
    return this.#frame.number(row, column, this.#rows?.[row][column]);
  }

  /** The failure `ratings.csv line 212: "zed" in column "user" …`, which `cause` completes. */
  error(row: number, column: number, cause: string): PolyadError {
    return this.#frame.error(row, column, cause);
  }
}
