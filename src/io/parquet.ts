/** Parquet as a table, one row group at a time. */
import { parquetMetadata, parquetRead, parquetSchema, type FileMetaData } from 'hyparquet';
import { PolyadError } from '../tensor/errors.js';
import { checkBytes, checkEntryCount } from './limits.js';
import { corrupt } from './messages.js';
import type { Reading } from './reading.js';
import type { TableStream } from './table/stream.js';
import { valueTable, type ValueBatch } from './table/values.js';

/** Where pandas keeps row names. It is the last column of the file, and the first of the table. */
const PANDAS_INDEX = '__index_level_0__';

async function* readGroups(file: ArrayBuffer, metadata: FileMetaData, names: string[]): AsyncGenerator<ValueBatch> {
  const codecs = metadata.row_groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec));
  const builtIn = codecs.every((codec) => codec === 'UNCOMPRESSED' || codec === 'SNAPPY');
  const compressors = builtIn ? undefined : (await import('hyparquet-compressors')).compressors;
  let rowEnd = 0;
  for (const group of metadata.row_groups) {
    const rowStart = rowEnd;
    rowEnd += Number(group.num_rows);
    if (rowEnd === rowStart) continue;
    let rows: unknown[][] = [];
    try {
      const onComplete = (all: unknown[][]): void => void (rows = all);
      await parquetRead({ file, metadata, compressors, columns: names, rowStart, rowEnd, onComplete });
    } catch (error) {
      throw corrupt(`record ${rowStart + 1}: the Parquet row group that starts there`, error);
    }
    yield { count: rows.length, cell: (row, column) => rows[row]?.[column], line: (row) => rowStart + row + 1 };
  }
}

export async function openParquet(bytes: Uint8Array, reading: Reading): Promise<TableStream> {
  const file = new Uint8Array(bytes).buffer;
  let metadata: FileMetaData;
  let names: string[];
  try {
    metadata = parquetMetadata(file);
    names = parquetSchema(metadata).children.map(({ element }) => String(element.name));
    checkEntryCount(Number(metadata.num_rows));
    for (const group of metadata.row_groups) checkBytes('a decompressed row group', Number(group.total_byte_size));
  } catch (error) {
    throw corrupt('the Parquet footer', error);
  }
  if (names.includes(PANDAS_INDEX)) names = [PANDAS_INDEX, ...names.filter((name) => name !== PANDAS_INDEX)];
  const groups = readGroups(file, metadata, names);
  const first = await groups.next();
  if (first.done || !names.length) throw new PolyadError('there are no rows of data');
  const columns = names.map((name) => (name === PANDAS_INDEX ? '' : name));
  return valueTable({ columns, hasHeader: true, unit: 'record' }, first.value, groups, reading);
}
