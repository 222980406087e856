/** Parquet as a table, one row group at a time. */
import { parquetMetadata, parquetScan, parquetSchema, type ParquetScan, type FileMetaData } from 'hyparquet';
import { PolyadError } from '../base/errors.js';
import { checkBytes, checkEntryCount, checkExpansion } from './limits.js';
import { corrupt } from './messages.js';
import { checkPages } from './parquet-pages.js';
import type { Reading } from './reading.js';
import { pandasOrder } from './table/arrow.js';
import type { TableStream } from './table/stream.js';
import { valueTable, type ValueBatch } from './table/values.js';

/** Columns are read one by one: of several read at once, the failure of a second would go unhandled. */
async function* readGroups(scan: ParquetScan, names: string[]): AsyncGenerator<ValueBatch> {
  for (const { rowStart, rowEnd } of scan.ranges) {
    const cells: ArrayLike<unknown>[] = [];
    try {
      for (const column of names) cells.push(await scan.readColumn({ column, rowStart, rowEnd }));
      if (cells.some(({ length }) => length !== rowEnd - rowStart)) throw new Error('a column is short');
    } catch (error) {
      throw corrupt(`record ${rowStart + 1}: the Parquet row group that starts there`, error);
    }
    yield { count: rowEnd - rowStart, cell: (row, column) => cells[column][row], line: (row) => rowStart + row + 1 };
  }
}

async function startScan(file: ArrayBuffer): Promise<ParquetScan> {
  const metadata = parquetMetadata(file);
  const groups = metadata.row_groups;
  const rows = groups.reduce((count, group) => count + Number(group.num_rows), 0);
  if (checkEntryCount(Number(metadata.num_rows)) !== rows) throw new Error('its counts of rows disagree');
  for (const group of groups) checkBytes('a decompressed row group', Number(group.total_byte_size));
  const columns = groups.flatMap((group) => group.columns.flatMap((column) => column.meta_data ?? []));
  const sizes = columns.map((column) =>
    Math.max(Number(column.total_uncompressed_size), 8 * Number(column.num_values), 0),
  );
  checkExpansion(
    'the Parquet data',
    Math.max(
      8 * rows,
      sizes.reduce((a, b) => a + b, 0),
    ),
    file.byteLength,
  );
  const codecs = columns.map(({ codec }) => codec);
  const builtIn = codecs.every((codec) => codec === 'UNCOMPRESSED' || codec === 'SNAPPY');
  const compressors = builtIn ? undefined : (await import('hyparquet-compressors')).compressors;
  const schema = parquetSchema(metadata);
  for (const column of columns) checkPages(file, column, schema, compressors);
  return parquetScan({ file, metadata, compressors, useOffsetIndex: false });
}

function columnsOf(metadata: FileMetaData): ReturnType<typeof pandasOrder> {
  const names = parquetSchema(metadata).children.map(({ element }) => String(element.name));
  return pandasOrder(names, metadata.key_value_metadata?.find(({ key }) => key === 'pandas')?.value);
}

export async function openParquet(bytes: Uint8Array, reading: Reading): Promise<TableStream> {
  let scan: ParquetScan;
  let order: ReturnType<typeof pandasOrder>;
  try {
    scan = await startScan(new Uint8Array(bytes).buffer);
    order = columnsOf(scan.metadata);
  } catch (error) {
    throw corrupt('the Parquet file', error);
  }
  const groups = readGroups(
    scan,
    order.map(({ stored }) => stored),
  );
  const first = await groups.next();
  if (first.done || !order.length) throw new PolyadError('there are no rows of data');
  const columns = order.map(({ name }) => name);
  return valueTable({ columns, hasHeader: true, unit: 'record' }, first.value, groups, reading);
}
