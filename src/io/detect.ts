/** Finds out what a file is, by its first bytes and then by its name. */
import { PolyadError } from '../base/errors.js';
import { byteText } from './binary.js';
import { chunksOf, collect, decompress, peek, type Chunks } from './bytes.js';
import { FORMATS, type Format } from './options.js';
import type { Reading } from './reading.js';
import { asciiCompatible } from './text/encoding.js';

const BINARY: [string, Format][] = [
  ['\x93NUMPY', 'npy'],
  ['PAR1\x15', 'parquet'],
  ['ARROW1', 'arrow'],
  ['\xff\xff\xff\xff', 'arrow'],
  ['MATLAB 5.0 MAT', 'mat'],
  ['MATLAB 7.3 MAT', 'mat'],
];

const ZIP = ['PK\x03\x04', 'PK\x05\x06'];

const UNREAD: [string, string][] = [
  ['\xd0\xcf\x11\xe0', 'an .xls workbook, or one with a password; save it as plain .xlsx or CSV'],
  ['\x89HDF', 'HDF5; save the array as .npy'],
  ['FEA1', 'Feather 1; save it again with a current Arrow'],
  ['SQLite format', 'an SQLite database; export the table as CSV'],
  ['BZh91AY', 'compressed with bzip2; decompress it, or use gzip'],
  ['\xfd7zXZ', 'compressed with xz; decompress it, or use gzip'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd; decompress it, or use gzip'],
];

function formatOfName(name: string): Format | undefined {
  const extension = /\.(\w+)(\.gz)?$/i.exec(name)?.[1].toLowerCase();
  const aliases: Record<string, Format> = { tsv: 'csv', ndjson: 'jsonl', feather: 'arrow', arrows: 'arrow' };
  return FORMATS.find((format) => format === extension || format === aliases[extension ?? '']);
}

function formatOfText(start: string, named: Format | undefined): Format {
  if (/^\s*%%?MatrixMarket/i.test(start)) return 'mtx';
  // A whole value on the first line, with another below it.
  const isJsonLines = /^\s*(\{[^\n]*\}|\[[^\n]*\])[ \t\r]*\n\s*[{[]/.test(start);
  if (named === 'jsonl' && /^\s*\[\s*[{\n]/.test(start)) return 'json';
  if (named) return named === 'json' && isJsonLines ? 'jsonl' : named;
  if (/^\s*(sptensor|tensor|ktensor|matrix)\s*\n\d+\s*\n/.test(start)) return 'tns';
  if (/^\s*(\{\s*"|\[\s*([[{"]|[-\d.e]+\s*,))/.test(start)) return isJsonLines ? 'jsonl' : 'json';
  return 'csv';
}

/** The format, and the content without its compression. Text comes in an encoding that agrees with ASCII. */
export async function detect(
  source: Chunks,
  reading: Reading,
  name = reading.name,
): Promise<{ format: Format; chunks: Chunks }> {
  let { head, chunks } = await peek(source, 16);
  if (head[0] === 0x1f && head[1] === 0x8b) {
    reading.details.compression = 'gzip';
    ({ head, chunks } = await peek(decompress(chunks, 'gzip'), 16));
  }
  if (!head.length) throw new PolyadError('the file is empty');
  const signature = byteText(head);
  const unread = UNREAD.find(([magic]) => signature.startsWith(magic));
  if (unread) throw new PolyadError(`the file is ${unread[1]}`);

  const given = reading.options.format;
  if (ZIP.some((magic) => signature.startsWith(magic)) && given !== 'npz') {
    const bytes = await collect(chunks);
    const content = (await import('./unzip.js')).contentOfZip(bytes, name, reading);
    if (typeof content === 'string') return { format: content, chunks: chunksOf(bytes) };
    Object.assign(reading.details, { compression: 'zip', member: content.name });
    return detect(content.stream(), reading, content.name);
  }
  const named = formatOfName(name);
  const format = given ?? BINARY.find(([magic]) => signature.startsWith(magic))?.[1] ?? named;
  // Programs give text the name of a workbook, so that a spreadsheet opens it.
  if (format && (format === 'npz' || given === 'xlsx' || BINARY.some(([, binary]) => binary === format)))
    return { format, chunks };
  const text = await peek(await asciiCompatible(chunks, reading), 4096);
  return {
    format: given ?? formatOfText(byteText(text.head), named === 'xlsx' ? undefined : named),
    chunks: text.chunks,
  };
}
