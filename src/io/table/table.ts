/** Whole tables as text, for callers that give columns their own meaning. */
import { PolyadError } from '../../base/errors.js';
import { MAX_TABLE_CELLS } from '../limits.js';
import { inFile, reworded } from '../messages.js';
import type { Column } from '../options.js';
import type { Reading } from '../reading.js';
import type { NumberStyle } from '../text/numbers.js';
import { resolveColumn } from './names.js';
import { cellMessage, type TableHead, type TableStream } from './stream.js';

/** Rows and columns count from 0 here. Failures name the file, and the line where there is one. */
export class Table implements TableHead {
  readonly columns: string[];
  readonly hasHeader: boolean;
  readonly unit: 'line' | 'record';
  /** The cells below the header, as text without padding. Every row has one for each column. */
  readonly rows: string[][] = [];
  /** The line or record of each row, from 1. */
  readonly lines: number[] = [];
  private readonly numbers: NumberStyle;
  private readonly studied = new Set<number>();

  /** @internal */
  constructor(
    readonly name: string,
    stream: TableStream,
  ) {
    ({ columns: this.columns, hasHeader: this.hasHeader, unit: this.unit, numbers: this.numbers } = stream);
  }

  /** Finds a column as a user gives it: by name in any letter case, or by position from 1. */
  column(column: Column): number {
    try {
      return resolveColumn(this, column);
    } catch (error) {
      throw reworded(error, (message) => inFile(this.name, message));
    }
  }

  /** A cell as a finite number under the file's decimal mark, or NaN for a missing value. */
  number(row: number, column: number): number {
    if (!this.studied.has(column)) {
      this.studied.add(column);
      for (const cells of this.rows) this.numbers.learn(cells[column]);
    }
    try {
      return this.numbers.read(this.rows[row][column]);
    } catch (error) {
      throw error instanceof PolyadError ? this.error(row, column, error.message) : error;
    }
  }

  /** The failure `ratings.csv line 212: "zed" in column "user" …`, which `cause` completes. */
  error(row: number, column: number, cause: string): PolyadError {
    return new PolyadError(
      inFile(this.name, cellMessage(this, this.lines[row], column, this.rows[row][column], cause)),
    );
  }
}

/** @internal */
export async function collectTable(stream: TableStream, reading: Reading): Promise<Table> {
  if (stream.headerDoubt) reading.warn(`${stream.headerDoubt}; it was taken for a header`);
  const table = new Table(reading.name, stream);
  for await (const rows of stream.batches) {
    while (rows.next()) {
      table.rows.push(stream.columns.map((_, column) => rows.text(column)));
      table.lines.push(rows.line);
      if (table.rows.length * stream.columns.length > MAX_TABLE_CELLS) {
        throw new PolyadError(
          `${stream.unit} ${rows.line}: the table is over the limit of ${MAX_TABLE_CELLS} cells held as text`,
        );
      }
    }
  }
  return table;
}
