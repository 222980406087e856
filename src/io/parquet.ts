/** Parquet as a table, one row group at a time. */
import { parquetMetadata, parquetScan, parquetSchema, type ParquetScan, type FileMetaData } from 'hyparquet';
import { PolyadError } from '../base/errors.js';
import { checkBytes, checkEntryCount } from './limits.js';
import { corrupt } from './messages.js';
import type { Reading } from './reading.js';
import type { TableStream } from './table/stream.js';
import { valueTable, type ValueBatch } from './table/values.js';

/** What pandas calls row names that have no name. */
const PANDAS_INDEX = '__index_level_0__';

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
  const codecs = groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec));
  const builtIn = codecs.every((codec) => codec === 'UNCOMPRESSED' || codec === 'SNAPPY');
  const compressors = builtIn ? undefined : (await import('hyparquet-compressors')).compressors;
  return parquetScan({ file, metadata, compressors, useOffsetIndex: false });
}

/** pandas stores row names as the last columns, and they are the first of the table. */
function columnNames(metadata: FileMetaData): string[] {
  const names = parquetSchema(metadata).children.map(({ element }) => String(element.name));
  const pandas = metadata.key_value_metadata?.find(({ key }) => key === 'pandas')?.value;
  const index: unknown[] = JSON.parse(pandas ?? '{}').index_columns ?? [];
  return names.toSorted((a, b) => Number(index.includes(b)) - Number(index.includes(a)));
}

export async function openParquet(bytes: Uint8Array, reading: Reading): Promise<TableStream> {
  let scan: ParquetScan;
  let names: string[];
  try {
    scan = await startScan(new Uint8Array(bytes).buffer);
    names = columnNames(scan.metadata);
  } catch (error) {
    throw corrupt('the Parquet footer', error);
  }
  const groups = readGroups(scan, names);
  const first = await groups.next();
  if (first.done || !names.length) throw new PolyadError('there are no rows of data');
  const columns = names.map((name) => (name === PANDAS_INDEX ? '' : name));
  return valueTable({ columns, hasHeader: true, unit: 'record' }, first.value, groups, reading);
}
