/** Tables that a program holds: records, an Arrow table, or what `readTable` gave. */
import { RUN } from '../../base/arrays.js';
import { PolyadError, show } from '../../base/errors.js';
import { overEach, overRuns, pausable, type Work } from '../../base/work.js';
import type { ArrowTable } from '../options.js';
import { Reading } from '../reading.js';
import { NumberStyle } from '../text/numbers.js';
import { arrowCells, arrowIn } from './arrow.js';
import { Cells, Frame } from './frame.js';
import { positionalNames, type TableHead } from './stream.js';
import type { Table } from './table.js';
import { sampleOf, ValueRows, type ValueBatch } from './values.js';

/** What `readTable` gives, an Arrow table, or one object or array for each row. */
export type Records = Pick<Table, 'name' | 'columns' | 'hasHeader' | 'rows'> | ArrowTable | Iterable<object>;

function textOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return '';
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? '' : value.toISOString();
  return Array.isArray(value) ? value.map(textOf).join('|') : String(value);
}

function* frameOver(head: TableHead, batch: ValueBatch, reading: Reading, numbers = new NumberStyle('.')): Work<Frame> {
  const cells = new Cells({ ...head, numbers, sample: sampleOf(batch, head) }, reading);
  const rows = new ValueRows(batch, numbers);
  yield* overRuns(batch.count, (from, to) => cells.add(rows, to - from));
  return cells.finish();
}

function* recordFrame(records: Record<string, unknown>[], name: string): Work<Frame> {
  const fields = new Set<string>();
  yield* overEach(records.length, (n) => {
    const record = records[n];
    if (typeof record !== 'object' || !record) {
      throw new PolyadError(`${name}: record ${n + 1} is ${show(record)}, not an object or an array`);
    }
    for (const field of Object.keys(record)) fields.add(field);
  });
  const keys = [...fields];
  const hasHeader = !Array.isArray(records[0]);
  const cell = (row: number, column: number): unknown =>
    Object.hasOwn(records[row], keys[column]) ? records[row][keys[column]] : undefined;
  return yield* frameOver(
    { columns: hasHeader ? keys : positionalNames(keys.length), hasHeader, unit: 'record', noun: 'field' },
    { count: records.length, cell, line: (row) => row + 1, textOf },
    new Reading({ name }),
  );
}

/** A copy, which the program cannot add to or cut short during a pause. */
function* listed<T>(items: Iterable<T>): Work<T[]> {
  if (Array.isArray(items)) return items.slice();
  const list: T[] = [];
  for (const item of items) if (list.push(item) % RUN === 0) yield;
  return list;
}

/** `name` is what messages call records. */
export const frameOf = pausable(function* (records: Records, name: string): Work<Frame> {
  if (records instanceof Frame) return records;
  const arrow = arrowIn(records);
  if (arrow) return yield* frameOver(...arrowCells(arrow), new Reading({ name }));
  const table = Object(records) as Table;
  if (typeof records === 'object' && Symbol.iterator in table) {
    return yield* recordFrame(yield* listed(records as Iterable<Record<string, unknown>>), name);
  }
  const { frame, rows } = table.held ?? { rows: table.rows };
  if (frame && !rows) return frame;
  if (!Array.isArray(rows) || !Array.isArray(table.columns)) {
    throw new PolyadError(
      `${name} must be an array of records, an Arrow table, or what readTable or parseTable gives, not ${show(records)}`,
    );
  }
  const { columns, hasHeader, unit = 'record', lines } = table;
  return yield* frameOver(
    { ...frame?.cells.head, columns, hasHeader, unit },
    { count: rows.length, cell: (row, column) => rows[row][column], line: (row) => lines?.[row] ?? row + 1, textOf },
    frame?.reading ?? new Reading({ name: table.name ?? name }),
    frame?.cells.style,
  );
});
