/** From the bytes of any file to a tensor or a table. Each binary format is loaded when it is first met. */
import { checkChoice, checkInteger, PolyadError, show } from '../base/errors.js';
import { REPEAT_RULES } from '../tensor/sparse.js';
import type { DenseTensor, Tensor } from '../tensor/types.js';
import { chunksOf, collect, type Chunks } from './bytes.js';
import { detect } from './detect.js';
import { collectEntries, type EntryStream } from './entries.js';
import { jsonArray, jsonTable, openJsonLines, parseJson } from './json.js';
import { inFile, reworded } from './messages.js';
import { readMtx } from './mtx.js';
import { FORMATS, type FileContent, type Format, type TableOptions } from './options.js';
import { Reading, type InternalReadOptions } from './reading.js';
import type { TableStream } from './table/stream.js';
import { collectTable, type Table } from './table/table.js';
import { tableContent } from './table/tensor.js';
import { openDelimited } from './text/delimited.js';
import { readTns } from './tns.js';

const CHOICES = {
  format: FORMATS,
  absent: ['zero', 'missing'],
  repeated: REPEAT_RULES,
  layout: ['long', 'wide'],
  decimal: ['.', ','],
};

function checkOptions(options: InternalReadOptions): void {
  for (const name of Object.keys(CHOICES) as (keyof typeof CHOICES)[]) {
    if (options[name] !== undefined) checkChoice(name, options[name], CHOICES[name]);
  }
  for (const name of ['header', 'rowNames', 'count', 'nonnegative'] as const) {
    const setting = options[name] ?? false;
    if (typeof setting !== 'boolean') throw new PolyadError(`${name} must be true or false, not ${show(setting)}`);
  }
  const { skip = 0, indexBase = 0, axes = [], value, count } = options;
  checkInteger('skip', skip, 0);
  if (indexBase !== 0 && indexBase !== 1) throw new PolyadError(`indexBase must be 0 or 1, not ${show(indexBase)}`);
  if (!Array.isArray(axes)) throw new PolyadError(`axes must be a list of columns, not ${show(axes)}`);
  if (count && value !== undefined) throw new PolyadError('give either value or count, not both');
}

/** Runs `work` on a file, naming the file in any failure, and lets go of the source afterwards. */
async function withFile<T>(
  content: FileContent,
  options: InternalReadOptions,
  work: (format: Format, chunks: Chunks, reading: Reading) => Promise<T>,
): Promise<T> {
  checkOptions(options);
  const ownName = content instanceof Blob ? (content as File).name : undefined;
  // A string has been decoded already.
  const encoding = typeof content === 'string' ? undefined : options.encoding;
  const reading = new Reading({ ...options, name: options.name ?? ownName, encoding });
  const source = chunksOf(content);
  try {
    const { format, chunks } = await detect(source, reading);
    return await work(format, chunks, reading);
  } catch (error) {
    throw reworded(error, (message) => inFile(reading.name, message));
  } finally {
    source.return(undefined).catch(() => {});
  }
}

async function openTable(format: Format, chunks: Chunks, reading: Reading): Promise<TableStream> {
  if (format === 'csv') return openDelimited(chunks, reading);
  if (format === 'jsonl') return openJsonLines(chunks, reading);
  if (format === 'json') return jsonTable(await parseJson(chunks, reading), reading);
  if (format === 'parquet') return (await import('./parquet.js')).openParquet(await collect(chunks), reading);
  throw new PolyadError(`expected a table (delimited text, JSON or Parquet), not a .${format} file`);
}

async function openContent(format: Format, chunks: Chunks, reading: Reading): Promise<DenseTensor | EntryStream> {
  if (format === 'npz') return (await import('./numpy.js')).readNpz(await collect(chunks), reading);
  if (format === 'mat') return (await import('./mat.js')).readMat(await collect(chunks), reading);
  if (reading.options.array !== undefined) {
    throw new PolyadError(`there is no array ${show(reading.options.array)}: only .mat and .npz files name theirs`);
  }
  if (format === 'npy') return (await import('./numpy.js')).readNpy(await collect(chunks), reading);
  if (format === 'tns') return readTns(chunks, reading);
  if (format === 'mtx') return readMtx(chunks, reading);
  if (format !== 'json') return tableContent(await openTable(format, chunks, reading), reading);
  const items = await parseJson(chunks, reading);
  return jsonArray(items, reading) ?? tableContent(jsonTable(items, reading), reading);
}

export interface Understood {
  tensor: Tensor;
  format: Format;
  details: Reading['details'];
}

export function understand(content: FileContent, options: InternalReadOptions): Promise<Understood> {
  return withFile(content, options, async (format, chunks, reading) => {
    const opened = await openContent(format, chunks, reading);
    const tensor = 'batches' in opened ? await collectEntries(opened, reading) : opened;
    return { tensor, format, details: reading.details };
  });
}

export function tableOf(content: FileContent, options: TableOptions): Promise<Table> {
  return withFile(content, options, async (format, chunks, reading) =>
    collectTable(await openTable(format, chunks, reading), reading),
  );
}

/** Hands the entries of a sparse file to `consume`, as they are read. */
export function withEntries<T>(
  content: FileContent,
  options: InternalReadOptions,
  consume: (entries: EntryStream) => Promise<T>,
): Promise<T> {
  return withFile(content, options, async (format, chunks, reading) => {
    const opened = await openContent(format, chunks, reading);
    if (!('batches' in opened)) throw new PolyadError('expected a list of entries, not a dense array');
    return consume(opened);
  });
}
