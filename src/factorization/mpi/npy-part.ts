/** A `.npy` file, of which each rank reads only its own rows, once it is known which they are. */
import { open, type FileHandle } from 'node:fs/promises';
import { fileError } from '../../io/atomic.js';
import { parseTensor } from '../../io/index.js';
import { decodeNpyHeader, MAX_NPY_HEADER } from '../../io/npy.js';
import type { ReadOptions } from '../../io/options.js';
import type { InternalReadOptions } from '../../io/reading.js';
import { PolyadError } from '../../base/errors.js';
import { cellCount, formatShape } from '../../tensor/shape.js';
import type { Tensor } from '../../tensor/types.js';
import { evenlyAlong, Part } from './part.js';

type Header = ReturnType<typeof decodeNpyHeader>;

/** Rows that lie in short runs are picked out of blocks of this size, which saves a system call for each. */
const BLOCK_BYTES = 2 ** 24;

const itemBytes = ({ type }: Header): number => Number(/^[<>|=]?[fiub](\d+)$/.exec(type)?.[1]);

async function withHandle<T>(path: string, work: (file: FileHandle) => Promise<T>): Promise<T> {
  let file: FileHandle | undefined;
  try {
    return await work((file = await open(path)));
  } catch (error) {
    throw fileError(error, (cause) => `${path}: cannot be read: ${cause}`);
  } finally {
    await file?.close();
  }
}

function headerBytes({ type, shape, columnMajor }: Header): Buffer {
  const fields = `{'descr': '${type}', 'fortran_order': ${columnMajor ? 'True' : 'False'}, 'shape': (${shape},), }`;
  const bytes = Buffer.from(`\x93NUMPY\x01\0\0\0${fields}`.padEnd(64 * Math.ceil((fields.length + 10) / 64)), 'latin1');
  bytes.writeUInt16LE(bytes.length - 10, 8);
  return bytes;
}

export class NpyPart extends Part {
  private constructor(
    private readonly path: string,
    private readonly header: Header,
    private readonly options: ReadOptions,
  ) {
    super({ shape: header.shape });
  }

  /** Gives nothing for any other file, or for a damaged one: the ordinary reader says what is wrong with it. */
  static async open(path: string, { onRead, ...options }: InternalReadOptions): Promise<NpyPart | undefined> {
    if (!/\.npy$/i.test(path) || options.array !== undefined) return undefined;
    return withHandle(path, async (file) => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(MAX_NPY_HEADER), 0, MAX_NPY_HEADER, 0);
      try {
        const header = decodeNpyHeader(buffer.subarray(0, bytesRead));
        const isWhole = (await file.stat()).size === header.start + cellCount(header.shape) * itemBytes(header);
        if (!isWhole || !header.shape.length) return undefined;
        onRead?.(`${path}: ${formatShape(header.shape)}, dense npy`);
        return new NpyPart(path, header, options);
      } catch (error) {
        if (!(error instanceof PolyadError)) throw error;
      }
    });
  }

  storedAlong(axis: number): Float64Array {
    return evenlyAlong(this.shape, axis);
  }

  whole(): Promise<Tensor> {
    return this.rows(0, 0, this.shape[0]);
  }

  /** The positions `[begin, end)` of an axis. They are copied into a smaller `.npy`, which is read as any other is. */
  async rows(axis: number, begin: number, end: number): Promise<Tensor> {
    const { header, shape, path } = this;
    const [before, after] = [cellCount(shape.slice(0, axis)), cellCount(shape.slice(axis + 1))];
    const [runs, rowItems] = header.columnMajor ? [after, before] : [before, after];
    const rowBytes = rowItems * itemBytes(header);
    const [period, runBytes] = [shape[axis] * rowBytes, (end - begin) * rowBytes];
    const front = headerBytes({ ...header, shape: shape.with(axis, end - begin) });
    const bytes = Buffer.alloc(front.length + runs * runBytes);
    front.copy(bytes);

    await withHandle(path, async (file) => {
      const block = Buffer.alloc(Math.min(BLOCK_BYTES, runs * period));
      let [blockStart, blockEnd, filled] = [0, 0, front.length];
      for (let run = 0; run < runs; run++) {
        let at = header.start + run * period + begin * rowBytes;
        for (const runEnd = at + runBytes; at < runEnd;) {
          if (at >= blockEnd)
            [blockStart, blockEnd] = [at, at + (await file.read(block, 0, block.length, at)).bytesRead];
          if (at === blockEnd) throw new PolyadError(`${path}: the file has been cut short since it was opened`);
          const copied = block.copy(bytes, filled, at - blockStart, Math.min(runEnd, blockEnd) - blockStart);
          at += copied;
          filled += copied;
        }
      }
    });
    const name = begin ? `${path}, from position ${begin} of axis ${axis}` : path;
    return parseTensor(bytes, { ...this.options, name, format: 'npy' });
  }
}
