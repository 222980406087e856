/** Readers and writers for paths. */
import { toTensor, type TensorInput } from '../tensor/convert.js';
import { PolyadError } from '../base/errors.js';
import type { Tensor } from '../tensor/types.js';
import { writeFileAtomic } from './atomic.js';
import { locate, pathText, type FilePath } from './files.js';
import { parseTable, parseTensor, type ReadOptions, type Table, type TableOptions } from './index.js';
import type { InternalReadOptions } from './reading.js';
import type { Frame } from './table/frame.js';

const WRITERS = { csv: 'encodeCsv', tns: 'encodeTns', npy: 'encodeDenseNpy' } as const;

/** The tensor in a file. `FILE:NAME` picks an array, a sheet or a file of an archive, and `-` is standard input. */
export async function readTensor(path: FilePath, options: ReadOptions = {}): Promise<Tensor> {
  return parseTensor(...(await locate(path, options)));
}

/** The cells of a table in any format, as text. */
export async function readTable(path: FilePath, options: TableOptions = {}): Promise<Table> {
  return parseTable(...(await locate(path, options)));
}

/** The same table in columns, for the commands. */
export async function readFrame(path: FilePath, options: InternalReadOptions): Promise<Frame> {
  return (await readTable(path, options)).held.frame;
}

/** Writes CSV, `.tns` or `.npy`, as the extension says. An old file is replaced whole or not at all. */
export async function writeTensor(path: FilePath, tensor: TensorInput): Promise<void> {
  const file = pathText(path);
  const extension = /\.(csv|tns|npy)$/i.exec(file)?.[1].toLowerCase() as keyof typeof WRITERS | undefined;
  if (!extension) throw new PolyadError(`cannot write ${file}: the name must end in .csv, .tns or .npy`);
  const writers = await import('./write.js');
  await writeFileAtomic(file, writers[WRITERS[extension]](toTensor(tensor)));
}
