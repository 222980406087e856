import { createHash, randomBytes } from 'node:crypto';
import { open, readdir, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { PolyadError } from '../base/errors.js';

type Piece = Uint8Array | string;

/** A failure of the file system as one plain line, and any other failure as it is. */
export function fileError(error: unknown, describe: (cause: string) => string): unknown {
  if (!(error instanceof Error && 'syscall' in error)) return error;
  const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return new PolyadError(describe(cause ?? error.message));
}

/** A temporary file that has not been written to for this long has lost its writer, on whatever machine. */
const ABANDONED_MS = 3_600_000;
const machine = (): string => createHash('sha256').update(hostname()).digest('hex').slice(0, 8);

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/** Removes the temporary files of processes that were killed while they saved. */
async function sweep(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const [found, host, pid] = /^\.polyad-(?:(\w{8})-(\d+)-)?[0-9a-f]{12}\.tmp$/.exec(name) ?? [];
    if (!found) continue;
    const path = join(folder, name);
    const isOrphan = host === machine() && !isRunning(Number(pid));
    if (isOrphan || Date.now() - (await stat(path)).mtimeMs > ABANDONED_MS) await rm(path, { force: true });
  }
}

async function replace(path: string, content: Piece | Iterable<Piece>): Promise<void> {
  const old = await stat(path).catch(() => undefined);
  // A device or a pipe, such as /dev/stdout, must be written to and not replaced.
  if (old && !old.isFile()) return writeFile(path, content);
  const target = old ? await realpath(path) : path;
  await sweep(dirname(target)).catch(() => {});
  const temporary = join(dirname(target), `.polyad-${machine()}-${process.pid}-${randomBytes(6).toString('hex')}.tmp`);
  const file = await open(temporary, 'wx', old?.mode);
  try {
    try {
      await writeFile(file, content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

/** Writes a file so that, whenever the process or the machine stops, it holds either the old content or the new. */
export async function writeFileAtomic(path: string, content: Piece | Iterable<Piece>): Promise<void> {
  try {
    await replace(path, content);
  } catch (error) {
    throw fileError(error, (cause) => `cannot write ${path}: ${cause}`);
  }
}
