/** Readers and writers for paths. */
import { toTensor, type TensorInput } from '../tensor/convert.js';
import { PolyadError } from '../base/errors.js';
import type { Tensor } from '../tensor/types.js';
import { writeFileAtomic } from './atomic.js';
import { locate, pathText, type Path } from './files.js';
import { parseTable, parseTensor, type ReadOptions, type Table, type TableOptions } from './index.js';

const WRITERS = { csv: 'encodeCsv', tns: 'encodeTns', npy: 'encodeDenseNpy' } as const;

/** The tensor in a file. `FILE:NAME` picks an array of a `.mat` or `.npz` file. */
export async function readTensor(path: Path, options: ReadOptions = {}): Promise<Tensor> {
  return parseTensor(...(await locate(path, options)));
}

/** The cells of delimited text, JSON or Parquet, as text. */
export async function readTable(path: Path, options: TableOptions = {}): Promise<Table> {
  return parseTable(...(await locate(path, options)));
}

/** Writes CSV, `.tns` or `.npy`, as the extension says. An old file is replaced whole or not at all. */
export async function writeTensor(path: Path, tensor: TensorInput): Promise<void> {
  const file = pathText(path);
  const extension = /\.(csv|tns|npy)$/i.exec(file)?.[1].toLowerCase() as keyof typeof WRITERS | undefined;
  if (!extension) throw new PolyadError(`cannot write ${file}: the name must end in .csv, .tns or .npy`);
  const writers = await import('./write.js');
  await writeFileAtomic(file, writers[WRITERS[extension]](toTensor(tensor)));
}
