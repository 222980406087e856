import { randomBytes } from 'node:crypto';
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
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

async function replace(path: string, content: Piece | Iterable<Piece>): Promise<void> {
  const old = await stat(path).catch(() => undefined);
  // A device or a pipe, such as /dev/stdout, must be written to and not replaced.
  if (old && !old.isFile()) return writeFile(path, content);
  const target = old ? await realpath(path) : path;
  const temporary = join(dirname(target), `.polyad-${randomBytes(6).toString('hex')}.tmp`);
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
