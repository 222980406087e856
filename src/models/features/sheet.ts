/** One view of the two forms that tables come in: a file's `Table`, and an array of records. */
import type { Table } from '../../io/index.js';
import { showNames } from '../../io/messages.js';
import { parseNumber } from '../../io/text/numbers.js';
import { PolyadError, show } from '../../base/errors.js';

/** What `readTable` gives, or one object or array for each row. */
export type Records = Sheet | Iterable<object>;

export type Sheet = Pick<Table, 'name' | 'columns' | 'hasHeader' | 'rows' | 'column' | 'number' | 'error'>;

export function textOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return '';
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? '' : value.toISOString();
  return Array.isArray(value) ? value.map(textOf).join('|') : String(value);
}

class RecordSheet implements Sheet {
  readonly columns: string[];
  readonly hasHeader: boolean;
  readonly rows: string[][];

  constructor(
    readonly name: string,
    records: Record<string, unknown>[],
  ) {
    const fields = new Set<string>();
    records.forEach((record, n) => {
      if (typeof record !== 'object' || !record) {
        throw new PolyadError(`${name}: record ${n + 1} is ${show(record)}, not an object or an array`);
      }
      for (const field of Object.keys(record)) fields.add(field);
    });
    const keys = [...fields];
    this.hasHeader = !Array.isArray(records[0]);
    this.columns = this.hasHeader ? keys : keys.map((_, column) => `column ${column + 1}`);
    this.rows = records.map((record) => keys.map((key) => (Object.hasOwn(record, key) ? textOf(record[key]) : '')));
  }

  column(column: string | number): number {
    const position = typeof column === 'number' ? column - 1 : this.columns.indexOf(column);
    if (position in this.columns) return position;
    throw new PolyadError(`${this.name}: there is no field ${show(column)}, only ${showNames(this.columns)}`);
  }

  number(row: number, column: number): number {
    const value = parseNumber(this.rows[row][column]);
    if (value === undefined || Math.abs(value) === Infinity) throw this.error(row, column, 'is not a finite number');
    return value;
  }

  error(row: number, column: number, cause: string): PolyadError {
    const cell = `${show(this.rows[row][column])} in field ${show(this.columns[column])}`;
    return new PolyadError(`${this.name}: record ${row + 1}: ${cell} ${cause}`);
  }
}

/** `name` is what messages call records. */
export function sheetOf(records: Records, name: string): Sheet {
  if (typeof records === 'object' && records !== null) {
    if (Symbol.iterator in records) return new RecordSheet(name, [...records] as Record<string, unknown>[]);
    if (Array.isArray(records.rows) && typeof records.column === 'function') return records;
  }
  throw new PolyadError(
    `${name} must be an array of records, or what readTable or parseTable gives, not ${show(records)}`,
  );
}
