/** Each rank's part of one file, of a set of files, or of entries in memory. */
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileError } from '../../io/atomic.js';
import { listEntries } from '../../io/entries.js';
import { locate, pathText, type FilePath } from '../../io/files.js';
import { option } from '../../io/messages.js';
import type { ReadOptions } from '../../io/options.js';
import { withEntries } from '../../io/read.js';
import { readShard } from '../../io/shards.js';
import { PolyadError } from '../../base/errors.js';
import { sparse, type SparseInput } from '../../tensor/sparse.js';
import { isSparse } from '../../tensor/types.js';
import { requireSame } from './agree.js';
import { byRank, type Communicator } from './communicator.js';
import { NpyPart } from './npy-part.js';
import { CopiedPart, EntriesPart, type Part } from './part.js';
import { joinPieces, type Piece } from './pieces.js';

/** How the readers refuse a file that holds nothing. Among the files of a set, that is no mistake. */
const HOLDS_NOTHING = /: (the file is empty|there are no rows of data|the file ends before its first entry.*)$/;

/** The files of a folder, or those that match `*` and `?` in the last part of a path. A file of that very name comes first. */
async function filesOf(path: string): Promise<string[]> {
  const found = await stat(path).catch(() => undefined);
  if (found ? !found.isDirectory() : !/[*?]/.test(basename(path))) return [path];
  const [folder, pattern] = found ? [path, '*'] : [dirname(path), basename(path)];
  const source = pattern.replace(/[$()*+.?[\\\]^{|}]/g, (sign) => ({ '*': '.*', '?': '.' })[sign] ?? `\\${sign}`);
  // Writers of partitioned data leave markers such as _SUCCESS and .part-0.crc.
  const matcher = new RegExp(`^${pattern.startsWith('*') ? '(?![._])' : ''}${source}$`, 'su');
  const names = await readdir(folder).catch((error) => {
    throw fileError(error, (cause) => `cannot list ${folder}: ${cause}`);
  });
  const matches = names.filter((name) => matcher.test(name)).sort(new Intl.Collator('en', { numeric: true }).compare);
  if (!matches.length) throw new PolyadError(`no file matches ${join(folder, pattern)}`);
  return matches.map((name) => join(folder, name));
}

async function readOne(world: Communicator, path: string, options: ReadOptions): Promise<Part> {
  const npy = await NpyPart.open(path, options);
  if (npy) return npy;
  const tensor = await readShard(path, { ...options, shard: { index: world.rank, count: world.size } });
  return isSparse(tensor) ? new EntriesPart(world, tensor) : new CopiedPart(tensor);
}

async function readPiece(path: string, options: ReadOptions): Promise<(Piece & { additive?: boolean }) | undefined> {
  try {
    return await withEntries(...(await locate(path, options)), async (stream, reading) => {
      const { summary, batches } = await listEntries(stream, reading);
      return { outline: { ...summary, name: path }, batches, additive: stream.additive };
    });
  } catch (error) {
    if (!(error instanceof PolyadError && HOLDS_NOTHING.test(error.message))) throw error;
  }
}

/** A rank takes a run of the files, so entries stay in the order of the set, which `first` and `last` depend on. */
async function readSet(
  world: Communicator,
  paths: string[],
  options: ReadOptions,
  warn: (message: string) => void,
): Promise<Part> {
  const { absent, repeated } = options;
  const name = `${paths[0]} and the other files`;
  if (!absent) throw new PolyadError(`${name}: say with ${option('absent')} if unlisted cells are zero or missing`);
  const edge = (rank: number): number => Math.ceil((rank * paths.length) / world.size);
  const pieces = [];
  for (const path of paths.slice(edge(world.rank), edge(world.rank + 1))) {
    const piece = await readPiece(path, options);
    if (piece) pieces.push(piece);
  }
  const entries = joinPieces(world, pieces, absent);
  if (!entries) throw new PolyadError(`${name} hold no entries`);
  const isAdditive = world.total(pieces.filter(({ additive }) => additive).length) > 0;
  const onMerged = (count: number): void => {
    if (!repeated && !isAdditive) warn(`${name}: entries that repeat a cell were added to it: ${count}`);
  };
  const rule = repeated ?? (absent === 'zero' || isAdditive ? 'sum' : 'error');
  return new EntriesPart(world, entries, { rule, name, onMerged });
}

export async function readPart(
  world: Communicator,
  source: FilePath | readonly FilePath[],
  options: ReadOptions = {},
): Promise<Part> {
  const paths = (await Promise.all([source].flat().map((path) => filesOf(pathText(path))))).flat();
  if (!paths.length) throw new PolyadError('the list of files is empty');
  requireSame(world, { 'the list of files': paths });
  const warn = (message: string): void => void (world.rank === 0 && (options.onWarning ?? console.warn)(message));
  const warnings: string[] = [];
  const collecting = { ...options, onWarning: (message: string) => void warnings.push(message) };
  const part = await (paths.length > 1
    ? readSet(world, paths, collecting, warn)
    : readOne(world, paths[0], collecting));
  byRank(world.gather(warnings)).forEach(warn);
  return part;
}

export function partOf(world: Communicator, input: SparseInput): Part {
  const { coords, values, absent, shape, labels, axes } = sparse(input);
  const { repeated = absent === 'zero' ? 'sum' : 'error' } = input;
  requireSame(world, { absent, repeated });
  const outline = { shape, labels, axes, name: `the part of rank ${world.rank}` };
  const entries = joinPieces(world, [{ outline, batches: [{ coords, values }] }], absent)!;
  // Each rank has taken its own means already, and a mean of those would weigh the entries unequally.
  return new EntriesPart(world, entries, { rule: repeated === 'mean' ? 'error' : repeated, name: 'the parts' });
}
