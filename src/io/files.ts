/** Paths as contents and options for the readers. */
import { open, stat } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { PolyadError, show } from '../base/errors.js';
import { fileError } from './atomic.js';
import { checkBytes } from './limits.js';
import type { FileContent } from './options.js';

export type FilePath = string | URL;

const BINARY_NAME = /\.(npy|npz|mat|parquet|xlsx|zip|arrows?|feather)$/i;

export function pathText(path: FilePath): string {
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path);
  if (typeof path !== 'string' || path.includes('\0'))
    throw new PolyadError(`expected a file's path, not ${show(path)}`);
  return path;
}

async function* fileChunks(path: string): AsyncGenerator<Uint8Array> {
  try {
    const file = await open(path);
    try {
      // A binary file is held whole, so it is read into one array and not copied again.
      const whole = BINARY_NAME.test(path) ? (await file.stat()).size : 0;
      checkBytes('the file', whole);
      for (let length = whole || 2 ** 20; ; length = 2 ** 20) {
        const chunk = new Uint8Array(length);
        let filled = 0;
        while (filled < length) {
          const { bytesRead } = await file.read(chunk, filled, Math.min(length - filled, 2 ** 30));
          if (!bytesRead) return yield chunk.subarray(0, filled);
          filled += bytesRead;
        }
        yield chunk;
      }
    } finally {
      await file.close();
    }
  } catch (error) {
    throw fileError(error, (cause) => `cannot be read: ${cause}`);
  }
}

let isInputTaken = false;

async function* standardInput(): AsyncGenerator<Uint8Array> {
  if (isInputTaken) throw new PolyadError('it can be read only once; give the other files by name');
  isInputTaken = true;
  try {
    yield* process.stdin;
  } catch (error) {
    throw fileError(error, (cause) => `cannot be read: ${cause}`);
  }
}

/** What the readers need for `FILE`, `FILE:NAME`, or `-` for standard input. A file whose own name has the colon comes first. */
export async function locate<T extends { name?: string; array?: string }>(
  path: FilePath,
  options: T,
): Promise<[FileContent, T]> {
  const text = pathText(path);
  const [piped, part = options.array] = /^-(?::(.+))?$/s.exec(text) ?? [];
  if (piped) return [standardInput(), { ...options, name: options.name ?? 'standard input', array: part }];
  const parts = /^(.+\.(?:mat|npz|xls[xm]|zip)(?:\.gz)?):(.+)$/is.exec(text);
  const picks = parts && !(await stat(text).catch(() => undefined));
  const [file, array] = picks ? [parts[1], parts[2]] : [text, options.array];
  return [fileChunks(file), { ...options, name: options.name ?? file, array }];
}
