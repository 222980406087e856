/** From the bytes of any file to a tensor or a table. Each binary format is loaded when it is first met. */
import { checkChoice, checkInteger, PolyadError, show } from '../base/errors.js';
import { passing, readOptions } from '../base/options.js';
import { formatShape } from '../tensor/shape.js';
import { REPEAT_RULES } from '../tensor/sparse.js';
import { isSparse, type DenseTensor, type Tensor } from '../tensor/types.js';
import { chunksOf, collect, type Chunks } from './bytes.js';
import { detect } from './detect.js';
import { collectEntries, type EntryStream } from './entries.js';
import { jsonArray, jsonTable, openJsonLines, parseJson } from './json.js';
import { inFile, option, reworded } from './messages.js';
import { readMtx } from './mtx.js';
import { FORMATS, type ArrowTable, type FileContent, type Format } from './options.js';
import { Reading, type InternalReadOptions } from './reading.js';
import { arrowCells, arrowIn } from './table/arrow.js';
import { Cells } from './table/frame.js';
import type { TableStream } from './table/stream.js';
import { Table } from './table/table.js';
import { tableContent } from './table/tensor.js';
import { valueTable } from './table/values.js';
import { openDelimited } from './text/delimited.js';
import { DATE_ORDERS } from './time/dates.js';
import { readTns } from './tns.js';

const CHOICES = {
  format: FORMATS,
  absent: ['zero', 'missing'],
  repeated: REPEAT_RULES,
  layout: ['long', 'wide'],
  decimal: ['.', ','],
  dates: DATE_ORDERS,
  unrated: ['blank', 'zero'],
};

const SWITCHES = ['header', 'rowNames', 'count', 'nonnegative', 'totals'] as const;

const OPTIONS = passing([
  ...Object.keys(CHOICES),
  ...SWITCHES,
  ...['name', 'encoding', 'delimiter', 'headerRows', 'skip', 'idColumn', 'array', 'axes', 'value', 'indexBase'],
  ...['onWarning', 'shard', 'preview', 'isData', 'onRead'],
]);

function checkOptions(options: InternalReadOptions): void {
  for (const name of Object.keys(CHOICES) as (keyof typeof CHOICES)[]) {
    if (options[name] !== undefined) checkChoice(name, options[name], CHOICES[name]);
  }
  for (const name of SWITCHES) {
    const setting = options[name] ?? false;
    if (typeof setting !== 'boolean') throw new PolyadError(`${name} must be true or false, not ${show(setting)}`);
  }
  const { skip = 0, headerRows = 1, indexBase = 0, axes = [], value, count } = options;
  checkInteger('skip', skip, 0);
  checkInteger('headerRows', headerRows, 1);
  if (indexBase !== 0 && indexBase !== 1) throw new PolyadError(`indexBase must be 0 or 1, not ${show(indexBase)}`);
  if (!Array.isArray(axes)) throw new PolyadError(`axes must be a list of columns, not ${show(axes)}`);
  if (count && value !== undefined) throw new PolyadError('give either value or count, not both');
  if (options.header === false && options.headerRows)
    throw new PolyadError('give either header: false or headerRows, not both');
}

/** A file's format and its bytes, or a table that is in memory already. */
interface Source {
  format: Format;
  chunks: Chunks;
  arrow?: ArrowTable;
}

/** Runs `work` on a file, naming the file in any failure, and lets go of the source afterwards. */
async function withFile<T>(
  content: FileContent,
  options: InternalReadOptions,
  work: (source: Source, reading: Reading) => Promise<T>,
): Promise<T> {
  checkOptions(options);
  const ownName = content instanceof Blob ? (content as File).name : undefined;
  // A string has been decoded already.
  const encoding = typeof content === 'string' ? undefined : options.encoding;
  const reading = new Reading({ ...options, name: options.name ?? ownName, encoding });
  const warnings: string[] = [];
  readOptions('a reader', OPTIONS, options, warnings);
  for (const warning of warnings) reading.warn(warning);
  const chunks = chunksOf(content);
  try {
    const arrow = arrowIn(content);
    const source = arrow ? { format: 'arrow' as const, chunks, arrow } : await detect(chunks, reading);
    if (reading.part !== undefined && !['npz', 'mat', 'xlsx'].includes(source.format)) {
      throw new PolyadError(
        `there is no array ${show(reading.part)}: only .mat, .npz, .xlsx and .zip files name their parts`,
      );
    }
    return await work(source, reading);
  } catch (error) {
    throw reworded(error, (message) => inFile(reading.name, message));
  } finally {
    chunks.return(undefined).catch(() => {});
  }
}

async function openTable({ format, chunks, arrow }: Source, reading: Reading): Promise<TableStream> {
  if (arrow) return valueTable(...arrowCells(arrow), [], reading);
  if (format === 'csv') return openDelimited(chunks, reading);
  if (format === 'jsonl') return openJsonLines(chunks, reading);
  if (format === 'json') return jsonTable(await parseJson(chunks, reading), reading);
  if (format === 'parquet') return (await import('./parquet.js')).openParquet(await collect(chunks), reading);
  if (format === 'arrow') return (await import('./arrow.js')).openArrow(await collect(chunks), reading);
  if (format === 'xlsx') return (await import('./xlsx.js')).openWorkbook(await collect(chunks), reading);
  throw new PolyadError(`expected a table (delimited text, a workbook, JSON, Parquet or Arrow), not a .${format} file`);
}

async function openContent(source: Source, reading: Reading): Promise<DenseTensor | EntryStream> {
  const { format, chunks } = source;
  if (format === 'npz') return (await import('./numpy.js')).readNpz(await collect(chunks), reading);
  if (format === 'mat') return (await import('./mat.js')).readMat(await collect(chunks), reading);
  if (format === 'npy') return (await import('./numpy.js')).readNpy(await collect(chunks), reading);
  if (format === 'tns') return readTns(chunks, reading);
  if (format === 'mtx') return readMtx(chunks, reading);
  if (format !== 'json') return tableContent(await openTable(source, reading), reading);
  const items = await parseJson(chunks, reading);
  return jsonArray(items, reading) ?? tableContent(jsonTable(items, reading), reading);
}

export interface Understood extends Pick<Reading, 'details' | 'meaning'> {
  tensor: Tensor;
  format: Format;
}

export function understand(content: FileContent, options: InternalReadOptions): Promise<Understood> {
  return withFile(content, options, async (source, reading) => {
    for (const name of ['idColumn', 'unrated'] as const) {
      if (options[name] !== undefined) reading.warn(`${option(name)} is for ratings, and a tensor has no use for it`);
    }
    const opened = await openContent(source, reading);
    const tensor = 'batches' in opened ? await collectEntries(opened, reading) : opened;
    const { details, meaning } = reading;
    reading.tell(
      `${formatShape(tensor.shape)}, ${meaning ?? `${isSparse(tensor) ? 'sparse' : 'dense'} ${source.format}`}`,
    );
    return { tensor, format: source.format, details, meaning };
  });
}

export function tableOf(content: FileContent, options: InternalReadOptions): Promise<Table> {
  return withFile(content, options, async (source, reading) => {
    const { batches, ...stream } = await openTable(source, reading);
    if (stream.headerDoubt) reading.warn(`${stream.headerDoubt}; it was taken for a header`);
    const cells = new Cells(stream, reading);
    for await (const rows of batches) cells.add(rows);
    return new Table(cells.finish());
  });
}

/** Hands the entries of a sparse file to `consume`, as they are read. */
export function withEntries<T>(
  content: FileContent,
  options: InternalReadOptions,
  consume: (entries: EntryStream, reading: Reading) => Promise<T>,
): Promise<T> {
  return withFile(content, options, async (source, reading) => {
    const opened = await openContent(source, reading);
    if (!('batches' in opened)) throw new PolyadError('expected a list of entries, not a dense array');
    const consumed = await consume(opened, reading);
    reading.tell(reading.meaning ?? `sparse ${source.format}`);
    return consumed;
  });
}
