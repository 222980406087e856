/** What a file may claim or hold, beside the limits on every tensor in `tensor/shape.ts`. */
import { formatBytes, PolyadError } from '../base/errors.js';
import { cellCount, checkShape, formatShape, MAX_CELLS } from '../tensor/shape.js';

/** A binary file, or one array of it once decompressed: the longest byte array of Node 20. */
export const MAX_BYTES = 2 ** 32 - 1;
/** Gzipped text is streamed, so it may expand further than anything that is held whole. */
export const MAX_STREAM_BYTES = 2 ** 36;
/** Past `bytes`, a file may expand by at most `ratio`. Data packs 3 to 100 times, and a bomb 1,000 times. */
const MAX_EXPANSION = { bytes: 2 ** 28, ratio: 500 };
/** A workbook is held whole, and the address in each of its cells keeps it from packing past 30 times. */
export const MAX_WORKBOOK_EXPANSION = { bytes: 2 ** 24, ratio: 100 };
/** One array of a MAT 7.3 file passes through the HDF5 library's memory, which ends at 2 GiB. */
export const MAX_HDF5_BYTES = 2e9;
/** One line of text: room for a matrix row of a million numbers. */
export const MAX_LINE_BYTES = 2 ** 26;
export const MAX_COLUMNS = 2 ** 20;
/** A table's `rows` take about 50 bytes a cell of a heap that ends near 4 GB. */
export const MAX_TABLE_CELLS = 50e6;
/** The text of a table's columns that do not recur, which is held on that heap too. */
export const MAX_TABLE_TEXT = 1.5e9;
/** A JSON document, or a sheet of a workbook, is parsed as one string, which engines end near 512 MiB. */
export const MAX_JSON_BYTES = 500e6;
/** Distinct labels of one axis: a `Map` holds no more. */
export const MAX_LABELS = 2 ** 24 - 1;
/** Deflate cannot expand its input by more than this. */
export const MAX_DEFLATE_RATIO = 1032;

export function checkBytes(what: string, bytes: number, limit = MAX_BYTES): void {
  if (bytes > limit) throw new PolyadError(`${what} is over the limit of ${formatBytes(limit)}`);
}

export function checkExpansion(what: string, size: number, packed: number, { bytes, ratio } = MAX_EXPANSION): void {
  if (size > bytes && size > ratio * packed) {
    throw new PolyadError(
      `${what} expands by more than the limit of ${ratio} times; if it is sound, save it uncompressed`,
    );
  }
}

export function checkEntryCount(count: number): number {
  if (count > MAX_CELLS) throw new PolyadError(`${count} entries are too large: the limit is ${MAX_CELLS}`);
  return count;
}

/** The number of cells that a header claims for a dense array. */
export function checkDenseShape(shape: readonly number[]): number {
  const cells = cellCount(checkShape(shape));
  if (cells > MAX_CELLS) {
    throw new PolyadError(`a dense ${formatShape(shape)} array is too large: the limit is ${MAX_CELLS} cells`);
  }
  return cells;
}
