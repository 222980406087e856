/** Tables whose cells arrive as JavaScript values, from JSON, Parquet, Arrow and records. */
import { MAX_LABELS } from '../limits.js';
import type { Reading } from '../reading.js';
import { NumberStyle } from '../text/numbers.js';
import { SAMPLE_CELLS, SAMPLE_ROWS, type Coder, type Rows, type TableHead, type TableStream } from './stream.js';

export interface ValueBatch {
  count: number;
  cell(row: number, column: number): unknown;
  line(row: number): number;
  /** How a cell is written, if not as a file's is. */
  textOf?(value: unknown): string;
}

function textOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value !== 'object') return String(value).normalize();
  // A list of plain values is written as side tables write one.
  if (Array.isArray(value)) return value.some((item) => typeof item === 'object') ? '[…]' : value.map(textOf).join('|');
  if (!(value instanceof Date)) return '{…}';
  return Number.isNaN(value.getTime()) ? '' : value.toISOString().replace('T00:00:00.000Z', '');
}

export class ValueRows implements Rows {
  private row = -1;

  constructor(
    private readonly batch: ValueBatch,
    private readonly numbers: NumberStyle,
    /** For each column, the position of each value, which spares turning it into text again. */
    private readonly known: Map<unknown, number>[] = [],
  ) {}

  get line(): number {
    return this.batch.line(this.row);
  }

  next(): boolean {
    return ++this.row < this.batch.count;
  }

  text(column: number): string {
    return (this.batch.textOf ?? textOf)(this.batch.cell(this.row, column));
  }

  number(column: number): number {
    const value = this.batch.cell(this.row, column);
    if (typeof value === 'bigint') return Number(value);
    return typeof value === 'number' && Number.isFinite(value) ? value : this.numbers.read(textOf(value));
  }

  code(column: number, coder: Coder): number {
    const value = this.batch.cell(this.row, column);
    const key = typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value;
    const known = (this.known[column] ??= new Map()).get(key);
    if (known !== undefined) return known;
    const position = coder(this.text(column), value);
    if (typeof key !== 'object' && this.known[column].size < MAX_LABELS) this.known[column].set(key, position);
    return position;
  }
}

export function sampleOf(batch: ValueBatch, { columns }: TableHead): string[][] {
  const length = Math.min(batch.count, SAMPLE_ROWS, Math.ceil(SAMPLE_CELLS / columns.length) + 3);
  return Array.from({ length }, (_, row) =>
    columns.map((_, column) => (batch.textOf ?? textOf)(batch.cell(row, column))),
  );
}

export function valueTable(
  head: TableHead,
  first: ValueBatch,
  rest: AsyncIterable<ValueBatch> | Iterable<ValueBatch>,
  reading: Reading,
): TableStream {
  const numbers = new NumberStyle(reading.options.decimal ?? '.');
  async function* batches(): AsyncGenerator<Rows> {
    const known: Map<unknown, number>[] = [];
    yield new ValueRows(first, numbers, known);
    for await (const batch of rest) yield new ValueRows(batch, numbers, known);
  }
  return { ...head, sample: sampleOf(first, head), numbers, batches: batches() };
}
