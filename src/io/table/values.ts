/** Tables whose cells arrive as JavaScript values, from JSON and Parquet. */
import { PolyadError } from '../../base/errors.js';
import type { LabelIndex } from '../../tensor/labels.js';
import { MAX_LABELS } from '../limits.js';
import type { Reading } from '../reading.js';
import { NumberStyle } from '../text/numbers.js';
import { addLabel, SAMPLE_CELLS, SAMPLE_ROWS, type Rows, type TableHead, type TableStream } from './stream.js';

export interface ValueBatch {
  count: number;
  cell(row: number, column: number): unknown;
  line(row: number): number;
}

function textOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value !== 'object') return String(value).normalize();
  if (!(value instanceof Date)) return Array.isArray(value) ? '[…]' : '{…}';
  return Number.isNaN(value.getTime()) ? '' : value.toISOString().replace('T00:00:00.000Z', '');
}

class ValueRows implements Rows {
  private row = -1;

  constructor(
    private readonly batch: ValueBatch,
    private readonly numbers: NumberStyle,
    /** For each column, the position of each value, which spares turning it into text again. */
    private readonly known: Map<unknown, number>[],
  ) {}

  get line(): number {
    return this.batch.line(this.row);
  }

  next(): boolean {
    return ++this.row < this.batch.count;
  }

  text(column: number): string {
    return textOf(this.batch.cell(this.row, column));
  }

  number(column: number): number {
    const value = this.batch.cell(this.row, column);
    if (typeof value === 'bigint') return Number(value);
    return typeof value === 'number' && Number.isFinite(value) ? value : this.numbers.read(textOf(value));
  }

  label(column: number, labels: LabelIndex): number {
    const value = this.batch.cell(this.row, column);
    const key = typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
    const known = (this.known[column] ??= new Map()).get(key);
    if (known !== undefined) return known;
    if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
      throw new PolyadError('is a nested value, where a label is needed');
    }
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw new PolyadError('has lost digits by being stored as a number; store such labels as text');
    }
    const position = addLabel(labels, textOf(value));
    if (typeof key !== 'object' && this.known[column].size < MAX_LABELS) this.known[column].set(key, position);
    return position;
  }
}

export function valueTable(
  head: TableHead,
  first: ValueBatch,
  rest: AsyncIterable<ValueBatch> | Iterable<ValueBatch>,
  reading: Reading,
): TableStream {
  const numbers = new NumberStyle(reading.options.decimal ?? '.');
  const length = Math.min(first.count, SAMPLE_ROWS, Math.ceil(SAMPLE_CELLS / head.columns.length) + 3);
  const sample = Array.from({ length }, (_, row) => head.columns.map((_, column) => textOf(first.cell(row, column))));
  async function* batches(): AsyncGenerator<Rows> {
    const known: Map<unknown, number>[] = [];
    yield new ValueRows(first, numbers, known);
    for await (const batch of rest) yield new ValueRows(batch, numbers, known);
  }
  return { ...head, sample, numbers, batches: batches() };
}
