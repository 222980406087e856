/** Arrow files and streams, Feather 2 among them, as a table. */
import {
  CompressionType,
  getCompressionCodec,
  setCompressionCodec,
  tableFromIPC,
  Type,
  type Batch,
  type Codec,
  type Table,
} from '@uwdata/flechette';
import { decompressZstd } from 'hyparquet-compressors';
import { PolyadError } from '../base/errors.js';
import { checkMetadata } from './arrow-metadata.js';
import { checkBytes, checkExpansion } from './limits.js';
import { decompressLz4Frame } from './lz4.js';
import { corrupt } from './messages.js';
import type { Reading } from './reading.js';
import { pandasOrder } from './table/arrow.js';
import type { TableStream } from './table/stream.js';
import { valueTable } from './table/values.js';

/** The library's codecs are global, so a program's own are put back. */
function decode(bytes: Uint8Array): Table {
  let unpacked = 0;
  const decoders = [
    [CompressionType.LZ4_FRAME, decompressLz4Frame],
    [CompressionType.ZSTD, decompressZstd],
  ] as const;
  const earlier = decoders.map(([type]) => getCompressionCodec(type));
  for (const [type, decompress] of decoders) {
    const guarded = (packed: Uint8Array, size: number): Uint8Array => {
      checkExpansion('the Arrow data', (unpacked += size), bytes.length);
      checkBytes('the unpacked Arrow data', unpacked);
      return decompress(packed, new Uint8Array(size));
    };
    setCompressionCodec(type, { decode: guarded } as Codec);
  }
  try {
    return tableFromIPC(bytes, { useDate: true, useBigInt: true });
  } finally {
    decoders.forEach(([type], n) => setCompressionCodec(type, earlier[n]!));
  }
}

/** The library reads past the end of a short buffer without a word. */
function checkBatch({ length, offsets, values, children, type }: Batch<unknown>): void {
  const isBits = type.typeId === Type.Bool;
  let fits = length >= 0 && (Boolean(offsets) || !values || values.length * (isBits ? 8 : 1) >= length);
  if (offsets && length) {
    const end = children?.[0]?.length ?? values.length;
    for (let row = 0; fits && row < length; row++)
      fits = offsets[row] >= 0 && offsets[row] <= offsets[row + 1] && offsets[row + 1] <= end;
  }
  if (!fits) throw new Error('a column is short');
  children?.forEach(checkBatch);
}

const NESTED: readonly number[] = [
  Type.Struct,
  Type.Map,
  Type.Union,
  Type.FixedSizeList,
  Type.ListView,
  Type.LargeListView,
];

export function openArrow(file: Uint8Array, reading: Reading): TableStream {
  const damaged = (error: unknown): PolyadError => corrupt('the Arrow data', error);
  let table: Table;
  let order: ReturnType<typeof pandasOrder>;
  try {
    // Typed arrays must be aligned in their buffer.
    const bytes = file.byteOffset % 8 ? new Uint8Array(file) : file;
    checkMetadata(bytes);
    table = decode(bytes);
    order = pandasOrder(table.names.map(String), table.schema.metadata?.get('pandas'));
    checkExpansion('the Arrow data', 8 * table.numRows * table.numCols, bytes.length);
    for (const { data, length, type } of table.children) {
      if (length !== table.numRows) throw new Error('its columns differ in length');
      if (!NESTED.includes(type.typeId)) data.forEach(checkBatch);
    }
  } catch (error) {
    throw damaged(error);
  }
  if (!table.numRows) throw new PolyadError('there are no rows of data');
  const columns = order.map(({ position }) => table.getChildAt(position));
  const cell = (row: number, column: number): unknown => {
    try {
      const value = NESTED.includes(columns[column].type.typeId) ? {} : columns[column].at(row);
      if (value === undefined) throw new Error(`record ${row + 1} has no value`);
      return value;
    } catch (error) {
      throw damaged(error);
    }
  };
  const head = { columns: order.map(({ name }) => name), hasHeader: true, unit: 'record' as const };
  return valueTable(head, { count: table.numRows, cell, line: (row) => row + 1 }, [], reading);
}
