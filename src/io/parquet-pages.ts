/** The Parquet library allocates and repeats whatever a page claims, so each claim is checked before it reads the page. */
import { snappyUncompress, type ColumnMetaData, type Compressors, type SchemaTree } from 'hyparquet';
import { deserializeTCompactProtocol, readVarInt } from 'hyparquet/src/thrift.js';

interface Reader {
  view: DataView;
  offset: number;
}

/** The format's numbers for the encodings that state lengths of their own. */
const [RLE, DICTIONARIES, DELTAS] = [3, [2, 8], [5, 6, 7]];
/** Writers pad a page's last run: DuckDB to a multiple of 256 values. */
const MOST_PADDING = 4096;

const readerOf = (bytes: Uint8Array): Reader => ({
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  offset: 0,
});

/** Whether no run, of one repeated value or of packed ones, is longer than the `count` values of its page. */
function runsFit(bytes: Uint8Array, width: number, count: number): boolean {
  const reader = readerOf(bytes);
  for (let seen = 0; seen < count && reader.offset < bytes.length;) {
    const header = readVarInt(reader) >>> 0;
    const length = header & 1 ? 8 * (header >>> 1) : header >>> 1;
    if (length > count + MOST_PADDING) return false;
    reader.offset += header & 1 ? (length * width) / 8 : Math.ceil(width / 8);
    seen += length;
  }
  return true;
}

function valuesFit(bytes: Uint8Array, encoding: number, count: number): boolean {
  if (encoding === RLE) return runsFit(bytes.subarray(4), 1, count);
  if (DICTIONARIES.includes(encoding)) return runsFit(bytes.subarray(1), bytes[0], count);
  if (!DELTAS.includes(encoding) || !bytes.length) return true;
  // The size of a block, and its number of parts.
  const reader = readerOf(bytes);
  return readVarInt(reader) > 0 && readVarInt(reader) > 0;
}

/** The bits of a column's repetition levels and of its definition levels. A page omits those that take none. */
function levelWidths(schema: SchemaTree, path: readonly string[]): number[] {
  let [node, repeated, optional] = [schema, 0, 0];
  for (const name of path) {
    node = node.children.find(({ element }) => element.name === name)!;
    repeated += Number(node.element.repetition_type === 'REPEATED');
    optional += Number(node.element.repetition_type !== 'REQUIRED');
  }
  return [repeated, optional].map((most) => 32 - Math.clz32(most));
}

export function checkPages(file: ArrayBuffer, column: ColumnMetaData, schema: SchemaTree, codecs?: Compressors): void {
  const start = Number(column.dictionary_page_offset || column.data_page_offset);
  const chunk = new Uint8Array(file, start, Number(column.total_compressed_size));
  const widths = levelWidths(schema, column.path_in_schema);
  const unpack = (bytes: Uint8Array, size: number): Uint8Array => {
    if (column.codec === 'UNCOMPRESSED' || !size) return bytes;
    if (column.codec === 'SNAPPY') {
      const page = new Uint8Array(size);
      snappyUncompress(bytes, page);
      return page;
    }
    const decompress = codecs?.[column.codec];
    if (!decompress) throw new Error(`its compression, ${column.codec}, is not supported`);
    return decompress(bytes, size);
  };
  const claim = (isSound: boolean): void => {
    if (!isSound) throw new Error(`a page of ${column.path_in_schema[0]} claims more than its column holds`);
  };

  for (const reader = readerOf(chunk); reader.offset < chunk.length - 1;) {
    const header = deserializeTCompactProtocol(reader);
    const { field_2: size, field_3: packed, field_5: data, field_7: dictionary, field_8: dataV2 } = header;
    const count = (data ?? dataV2)?.field_1 ?? 0;
    claim(size <= column.total_uncompressed_size && packed >= 0 && count <= column.num_values);
    claim((dictionary?.field_1 ?? 0) <= 8 * size);
    let rest: Uint8Array = chunk.subarray(reader.offset, (reader.offset += packed));
    const takeLevels = (width: number, from: number, length: number): void => {
      claim(length >= 0 && from + length <= rest.length && runsFit(rest.subarray(from), width, width && count));
      rest = rest.subarray(from + length);
    };
    if (data) {
      rest = unpack(rest, size);
      for (const width of widths) if (width) takeLevels(width, 4, readerOf(rest).view.getUint32(0, true));
      claim(valuesFit(rest, data.field_2, count));
    } else if (dataV2) {
      // Here the levels are not compressed, and the header has their lengths.
      const { field_2: nulls, field_4: encoding, field_5: defined, field_6: repeated, field_7: isPacked } = dataV2;
      claim(nulls >= 0 && nulls <= count);
      [repeated, defined].forEach((length, n) => takeLevels(widths[n], 0, length));
      claim(valuesFit(isPacked === false ? rest : unpack(rest, size - repeated - defined), encoding, count - nulls));
    }
  }
}
