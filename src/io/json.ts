/** JSON and JSON Lines as tables, and nested arrays of numbers as dense tensors. */
import { dense } from '../tensor/dense.js';
import { PolyadError, show } from '../base/errors.js';
import type { DenseTensor } from '../tensor/types.js';
import { checkedDense } from './arrays.js';
import { collect, type Chunks } from './bytes.js';
import { MAX_COLUMNS, MAX_JSON_BYTES } from './limits.js';
import type { Reading } from './reading.js';
import { looksLikeHeader } from './table/header.js';
import { positionalNames, SAMPLE_ROWS, type TableHead, type TableStream } from './table/stream.js';
import { valueTable, type ValueBatch } from './table/values.js';
import { decodeText } from './text/encoding.js';
import { Scanner, WHOLE_LINES } from './text/scanner.js';

type Fields = Record<string, unknown>;

/** Records with their places. Each is an object, or a list of cells. */
interface Records {
  items: unknown[];
  line(row: number): number;
}

const isObject = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Python writes NaN and Infinity bare, which JSON forbids.  */
function withoutBareWords(text: string): string {
  if (!/NaN|Infinity/.test(text)) return text;
  const standIns: Record<string, string> = { NaN: 'null', Infinity: '1e999' };
  return text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?|NaN|Infinity/g, (token) =>
    token[0] === '"' ? token : standIns[token],
  );
}

function parse(source: string, firstLine: number): unknown {
  let text = source;
  try {
    return JSON.parse((text = withoutBareWords(source)));
  } catch (error) {
    const { message } = error as Error;
    const position = /position (\d+)/.exec(message)?.[1] ?? (/end of/.test(message) ? text.length : undefined);
    const known = position !== undefined || !text.includes('\n');
    const line = firstLine + (text.slice(0, Number(position ?? 0)).match(/\n/g)?.length ?? 0);
    const cause = message.replace(/ (in JSON )?at position.*/, '').replace(/\s+/g, ' ');
    throw new PolyadError(`${known ? `line ${line}: ` : ''}the JSON is truncated or malformed (${cause})`);
  }
}

/** The columns that the first records show. A first list that names them is taken off. */
function headOf({ items }: Records, unit: TableHead['unit'], reading: Reading): TableHead & { skip: number } {
  const sample = items.slice(0, SAMPLE_ROWS);
  if (!Array.isArray(items[0])) {
    const columns = [...new Set(sample.filter(isObject).flatMap(Object.keys))];
    // Objects list numeric keys first, wherever they stood.
    if (columns.includes('')) columns.unshift(...columns.splice(columns.indexOf(''), 1));
    if (!columns.length || columns.length > MAX_COLUMNS) throw new PolyadError('expected records with named fields');
    return { columns, hasHeader: true, unit, skip: 0 };
  }
  const textOf = (cell: unknown): string => (typeof cell === 'object' ? '' : String(cell));
  const [first, ...rest] = sample.filter(Array.isArray).map((cells) => cells.map(textOf));
  if (!first.length) throw new PolyadError(`${unit} 1: the list is empty`);
  const hasHeader = reading.options.header ?? looksLikeHeader(first, rest) === true;
  return { columns: hasHeader ? first : positionalNames(first.length), hasHeader, unit, skip: Number(hasHeader) };
}

function batchOf({ items, line }: Records, head: TableHead, lists: boolean, skip = 0): ValueBatch {
  const { columns, unit } = head;
  const odd = items.findIndex((item) =>
    lists ? !Array.isArray(item) || item.length !== columns.length : !isObject(item),
  );
  if (odd >= 0) {
    throw new PolyadError(
      `${unit} ${line(odd)}: expected ${lists ? `a list of ${columns.length} cells` : 'an object'}, as in the first record`,
    );
  }
  const cell = (row: number, column: number): unknown => {
    const item = items[row + skip] as Fields;
    const key = lists ? column : columns[column];
    return Object.hasOwn(item, key) ? item[key] : undefined;
  };
  return { count: items.length - skip, cell, line: (row) => line(row + skip) };
}

function tableOf(
  first: Records,
  rest: AsyncIterable<Records> | Records[],
  unit: TableHead['unit'],
  reading: Reading,
): TableStream {
  if (!first.items.length) throw new PolyadError('there are no rows of data');
  const { skip, ...head } = headOf(first, unit, reading);
  const lists = Array.isArray(first.items[0]);
  async function* batches(): AsyncGenerator<ValueBatch> {
    for await (const records of rest) yield batchOf(records, head, lists);
  }
  return valueTable(head, batchOf(first, head, lists, skip), batches(), reading);
}

export async function openJsonLines(chunks: Chunks, reading: Reading): Promise<TableStream> {
  const scanner = new Scanner(WHOLE_LINES, reading, { quotes: false });
  let items: unknown[] = [];
  let lines: number[] = [];
  const take = (): Records => {
    const taken = { items, lines };
    [items, lines] = [[], []];
    return { items: taken.items, line: (row) => taken.lines[row] };
  };
  async function* batches(): AsyncGenerator<Records> {
    const drain = (): number => {
      while (scanner.next()) {
        items.push(parse(scanner.text(0), scanner.line));
        lines.push(scanner.line);
      }
      return items.length;
    };
    for await (const count of scanner.feed(chunks, drain)) if (count >= SAMPLE_ROWS) yield take();
    yield take();
  }
  const stream = batches();
  return tableOf((await stream.next()).value, stream, 'line', reading);
}

/** A row of a data frame. Its name goes in a column called "", as it does in CSV. */
function recordOf(columns: string[], cells: unknown[], name: unknown): Fields {
  const fields = columns.map((column, i) => [column, cells[i]]);
  return Object.fromEntries(name === undefined ? fields : [['', name], ...fields]);
}

/** The records of a document: a list, the one list of an envelope, or the columns that pandas writes. */
function recordsOf(document: unknown): unknown[] {
  if (Array.isArray(document)) return document;
  if (!isObject(document)) throw new PolyadError(`expected a list of records, not ${show(document)}`);
  const { columns, index, data } = document;
  if (Array.isArray(columns) && Array.isArray(data) && Array.isArray(data[0])) {
    const fits = (cells: unknown): cells is unknown[] => Array.isArray(cells) && cells.length === columns.length;
    return data.map((cells, row) =>
      fits(cells) ? recordOf(columns.map(String), cells, Array.isArray(index) ? index[row] : undefined) : null,
    );
  }
  const fields = Object.entries(document);
  const lists = fields.filter(([, value]) => Array.isArray(value) && typeof value[0] === 'object' && value[0] !== null);
  if (lists.length === 1) return lists[0][1] as unknown[];
  if (fields.every(([, value]) => typeof value !== 'object' || value === null)) return [document];
  const keysOf = (value: unknown): string[] => (typeof value === 'object' && value !== null ? Object.keys(value) : []);
  const keys = keysOf(fields[0][1]);
  if (
    lists.length ||
    !keys.length ||
    fields.some(([, value]) => JSON.stringify(keysOf(value)) !== JSON.stringify(keys))
  ) {
    throw new PolyadError('expected a list of records, or an object of columns of one length');
  }
  const [names, parts] = [Object.keys(document), Object.values(document) as Fields[]];
  // Numbered records, as against columns, have text in them under names that are not numbers.
  const isNumbered = (list: string[]): boolean => list.every((name) => /^\d+$/.test(name));
  if (isNumbered(names) && !isNumbered(keys) && keys.some((key) => typeof parts[0][key] === 'string')) return parts;
  return keys.map((key) =>
    recordOf(
      names,
      parts.map((column) => column[key]),
      Array.isArray(parts[0]) ? undefined : key,
    ),
  );
}

export async function parseJson(chunks: Chunks, reading: Reading): Promise<unknown[]> {
  return recordsOf(parse(decodeText(await collect(chunks, MAX_JSON_BYTES), reading), 1));
}

export function jsonTable(items: unknown[], reading: Reading): TableStream {
  const rows = typeof items[0] === 'object' ? items : items.map((cell) => [cell]);
  return tableOf({ items: rows, line: (row) => row + 1 }, [], 'record', reading);
}

/** Nested lists of numbers as a dense tensor, unless the options speak of a long table. */
export function jsonArray(items: unknown[], reading: Reading): DenseTensor | undefined {
  const { layout, axes, value, count } = reading.options;
  let corner: unknown = items;
  while (Array.isArray(corner)) corner = corner[0];
  const hasText = Array.isArray(items[0]) && items[0].some((cell) => typeof cell === 'string');
  if ((typeof corner !== 'number' && corner !== null) || hasText) return undefined;
  if (layout === 'long' || axes || value !== undefined || count) return undefined;
  const { data, shape } = dense(items as number[]);
  return checkedDense(data, shape, false, reading);
}
