/** A whole table in columns, for whatever gives them meanings of its own: ratings, side tables, series and cells. */
import { PolyadError } from '../../base/errors.js';
import type { Work } from '../../base/work.js';
import { checkBytes, checkEntryCount, MAX_TABLE_TEXT } from '../limits.js';
import { inFile, option, reworded } from '../messages.js';
import type { Column } from '../options.js';
import type { Reading } from '../reading.js';
import { isMissing, isNumber, type NumberStyle } from '../text/numbers.js';
import { holdsSerials, isDate, orderFault, orderOf, parseTime, type TimeStyle } from '../time/dates.js';
import { TextColumn } from './column.js';
import { holdsAmounts, surveyColumns, type Field } from './fields.js';
import { ColumnLabels, type Spelling } from './labels.js';
import { isTotalName, resolveColumn } from './names.js';
import { cellMessage, type Rows, type TableHead, type TableStream } from './stream.js';
import { findTotals, settleTotals, type Lines } from './totals.js';

/** The cells of a table, which arrive in batches. */
export class Cells {
  count = 0;
  readonly columns: TextColumn[];
  readonly head: TableHead;
  readonly fields: Field[];
  readonly style: NumberStyle;
  /** The rows whose line does not follow that of the row before, and how far each one's line is ahead of it. */
  private readonly jumps: { rows: number[]; leads: number[] } = { rows: [], leads: [] };

  constructor(
    { sample, numbers, ...head }: Omit<TableStream, 'batches'>,
    readonly reading: Reading,
  ) {
    [this.head, this.style] = [head, numbers];
    this.fields = surveyColumns(head, sample);
    this.columns = head.columns.map((_, position) => new TextColumn(position, head.columns.length));
  }

  /** Takes the rows, or the next so many of them. */
  add(rows: Rows, most = Infinity): void {
    const { columns, jumps } = this;
    const end = this.count + most;
    for (let lead = jumps.leads.at(-1); this.count < end && rows.next(); this.count++) {
      if (rows.line - this.count !== lead) {
        jumps.rows.push(this.count);
        jumps.leads.push((lead = rows.line - this.count));
      }
      for (let column = 0; column < columns.length; column++) columns[column].add(rows);
    }
    checkEntryCount(this.count);
    const size = columns.reduce((total, column) => total + column.size, 0);
    checkBytes(`${this.head.unit} ${rows.line}: the table's text that does not recur`, size, MAX_TABLE_TEXT);
  }

  lineOf(row: number): number {
    const { rows, leads } = this.jumps;
    let low = 0;
    for (let step = 2 ** 30; step >= 1; step /= 2) if (rows[low + step] <= row) low += step;
    return row + leads[low];
  }

  finish(): Frame {
    for (const column of this.columns) column.close();
    return new Frame(this, 0, this.count);
  }
}

/** A run of a table's rows. Rows and columns count from 0. Failures name the file, and the line where there is one. */
export class Frame {
  readonly name: string;
  readonly columns: string[];
  readonly hasHeader: boolean;
  readonly fields: readonly Field[];
  readonly reading: Reading;
  private readonly studied = new Set<number>();

  constructor(
    readonly cells: Cells,
    private readonly first: number,
    readonly length: number,
  ) {
    ({ fields: this.fields, reading: this.reading } = cells);
    ({ columns: this.columns, hasHeader: this.hasHeader } = cells.head);
    this.name = this.reading.name;
  }

  /** A frame is `Records` too, so that what was read once can be handed on. */
  *[Symbol.iterator](): Generator<string[]> {
    for (let row = 0; row < this.length; row++) yield this.columns.map((_, column) => this.text(row, column));
  }

  /** Finds a column as a user gives it: by name in any letter case, or by position from 1. */
  column(column: Column): number {
    try {
      return resolveColumn(this.cells.head, column);
    } catch (error) {
      throw reworded(error, (message) => inFile(this.name, message));
    }
  }

  text(row: number, column: number): string {
    return this.cells.columns[column].text(this.first + row);
  }

  texts(column: number): string[] {
    return Array.from({ length: this.length }, (_, row) => this.text(row, column));
  }

  /** The failure `ratings.csv line 212: "zed" in column "user" …`, which `cause` completes. */
  error(row: number, column: number, cause: string): PolyadError {
    const message = cellMessage(
      this.cells.head,
      this.cells.lineOf(this.first + row),
      column,
      this.text(row, column),
      cause,
    );
    return new PolyadError(inFile(this.name, message));
  }

  /** A cell as a finite number under the file's decimal mark, or NaN for a missing value. */
  number(row: number, column: number, text = this.text(row, column)): number {
    const { style, columns } = this.cells;
    if (!style.decimal && !this.studied.has(column)) {
      this.studied.add(column);
      for (const each of columns[column].distinct()) style.learn(each);
    }
    try {
      return style.read(text);
    } catch (error) {
      throw error instanceof PolyadError ? this.error(row, column, error.message) : error;
    }
  }

  numbers(column: number): Work<Float64Array> {
    const read = (text: string, row: number): number => this.number(row, column, text);
    return this.cells.columns[column].convert(new Float64Array(this.length), this.first, read);
  }

  /** The labels in order of first appearance, and each row's. `what` is what an empty cell fails to give. */
  *labels(column: number, what: string, spelling: Spelling = {}): Work<{ labels: string[]; codes: Uint32Array }> {
    const field = this.fields[column];
    // A program's own records keep the ids that it will ask for.
    const index = new ColumnLabels(field, {
      dates: this.reading.options.dates,
      ...(!this.cells.head.noun && spelling),
    });
    const above = 2 ** 32 - 1;
    const codes = yield* this.cells.columns[column].convert(new Uint32Array(this.length), this.first, (text, row) => {
      if (!text && row && field.isOutline) return above;
      try {
        return index.code(text);
      } catch (error) {
        throw this.error(row, column, text ? (error as Error).message : `is empty, where ${what} is needed`);
      }
    });
    if (field.isOutline) codes.forEach((code, row) => code === above && (codes[row] = codes[row - 1]));
    return { labels: index.labels, codes };
  }

  /** How the column writes its times. Where it does not settle the order of day and month, an `earlier` table may. */
  timeStyle(column: number, earlier: TimeStyle = {}): TimeStyle {
    const { values, kind, cells } = this.fields[column];
    const own = this.cells.columns[column];
    const mayNeedOrder = kind === 'date' ? !cells.every((cell) => /^\d{4}/.test(cell)) : !values.length;
    return {
      order: this.reading.options.dates ?? (mayNeedOrder ? orderOf(own.distinct()) : undefined) ?? earlier.order,
      serials: earlier.serials !== false && holdsSerials(cells) && holdsSerials(own.distinct()),
    };
  }

  /** In seconds since 1970, or NaN where there is none. `otherwise` ends the failure at a cell that is no time. */
  times(column: number, style: TimeStyle, otherwise: string): Work<Float64Array> {
    return this.cells.columns[column].convert(new Float64Array(this.length), this.first, (text, row) => {
      const time = parseTime(text, style);
      if (time !== undefined || isMissing(text)) return time ?? NaN;
      const fault = orderFault(text, style.order);
      const cause = fault ? `${fault}; see ${option('dates')}` : 'is not a Unix time or a date such as 2024-03-09';
      throw this.error(row, column, `${cause}; ${otherwise}`);
    });
  }

  /** A row is marked by a total's name, or by a cell that is not what its column otherwise holds. */
  private markOf(row: number, keys: readonly Field[]): 'named' | 'blank' | undefined {
    if ([this.fields[0], ...keys].some(({ position }) => isTotalName(this.text(row, position)))) return 'named';
    const isOdd = ({ position, numeric, kind }: Field): boolean => {
      const text = this.text(row, position);
      return !text || (kind === 'date' ? !isDate(text) : numeric && !isNumber(text));
    };
    return keys.some(isOdd) ? 'blank' : undefined;
  }

  /** The table without any rows of totals at its top or its foot. `keys` are the columns that name a row. */
  withoutTotals(keys: readonly number[], warn: (message: string) => void): Frame {
    const { length } = this;
    const named = keys.map((column) => this.fields[column]);
    const measures = this.fields.filter(
      (field) =>
        !named.includes(field) &&
        field.kind !== 'row numbers' &&
        field.kind !== 'running key' &&
        field.kind !== 'date' &&
        holdsAmounts(field),
    );
    const marks: Lines['marks'] = new Map();
    for (const row of length < 3 ? [] : new Set([0, length - 3, length - 2, length - 1])) {
      const mark = this.markOf(row, named);
      if (mark) marks.set(row, mark);
    }
    const at = (row: number, k: number): number => {
      const text = this.text(row, measures[k].position);
      try {
        return this.number(row, measures[k].position, text);
      } catch {
        return NaN;
      }
    };
    // Adding up a long table takes seconds, so it waits for a sign: a mark, or a row that outweighs the first ones.
    const outweighs = (row: number): boolean =>
      measures.some(
        ({ values }, k) => Math.abs(at(row, k)) >= Math.abs(values.slice(1, -1).reduce((a, b) => a + b, 0)),
      );
    if (length < 3 || !(marks.size || outweighs(0) || outweighs(length - 1))) return this;
    const label = (row: number): string =>
      keys
        .map((column) => this.text(row, column))
        .join(' ')
        .trim();
    const nameOf = (row: number): string =>
      label(row) || `${this.cells.head.unit} ${this.cells.lineOf(this.first + row)}`;
    const found = findTotals({ count: length, width: measures.length, at, label, marks });
    const totals = settleTotals(found, nameOf, this.reading.options.totals, (message) =>
      warn(inFile(this.name, message)),
    );
    let [first, end] = [Number(totals.includes(0)), length];
    while (totals.includes(end - 1)) end--;
    first = Math.min(first, end);
    return new Frame(this.cells, this.first + first, end - first);
  }
}
