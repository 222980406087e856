/** Arrow tables in memory, whichever library made them. */
import type { ArrowTable } from '../options.js';
import type { TableHead } from './stream.js';
import type { ValueBatch } from './values.js';

/** Of the Arrow format. */
const [DECIMAL, DATE, TIMESTAMP] = [7, 8, 10];

/** The Arrow table that `content` is, or that it can give. */
export function arrowIn(content: unknown): ArrowTable | undefined {
  const { toArrow, getChildAt } = Object(content);
  if (typeof getChildAt === 'function') return content as ArrowTable;
  return typeof toArrow === 'function' ? toArrow.call(content) : undefined;
}

/** Libraries give dates as milliseconds, lists as vectors, and Apache's gives a decimal as its digits without a point. */
function plainValue(value: unknown, { typeId, scale = 0 }: { typeId?: number; scale?: number }): unknown {
  if (value === null || value === undefined) return null;
  if (typeId === DATE || typeId === TIMESTAMP) return new Date(Number(value));
  if (typeId === DECIMAL && typeof value !== 'number') return Number(`${value}e${-scale}`);
  return typeof value === 'object' && Symbol.iterator in value ? [...(value as Iterable<unknown>)] : value;
}

/** pandas stores row names as the last columns, and they are the first of the table. `pandas` is its note in the file. */
export function pandasOrder(
  names: readonly string[],
  pandas?: string,
): { position: number; stored: string; name: string }[] {
  const index: unknown[] = JSON.parse(pandas ?? '{}').index_columns ?? [];
  const isIndex = (name: string): number => Number(index.includes(name));
  return names
    .map((stored, position) => ({ position, stored, name: stored === '__index_level_0__' ? '' : stored }))
    .sort((a, b) => isIndex(b.stored) - isIndex(a.stored));
}

export function arrowCells(table: ArrowTable): [TableHead, ValueBatch] {
  const { fields, metadata } = table.schema;
  const order = pandasOrder(
    fields.map(({ name }) => name),
    metadata?.get('pandas'),
  );
  const cells = order.map(({ position }) =>
    Array.from(table.getChildAt(position) ?? [], (value) => plainValue(value, fields[position].type)),
  );
  return [
    { columns: order.map(({ name }) => name), hasHeader: true, unit: 'record' },
    { count: table.numRows, cell: (row, column) => cells[column][row], line: (row) => row + 1 },
  ];
}
