/** Files as streams of bytes. */
import { PolyadError, show } from '../base/errors.js';
import { joinBytes } from './binary.js';
import { checkBytes, checkExpansion, MAX_BYTES, MAX_STREAM_BYTES } from './limits.js';
import { corrupt } from './messages.js';
import type { FileContent } from './options.js';

export type Chunks = AsyncIterable<Uint8Array>;

/** Small enough to stay in the processor's cache while it is parsed. */
export const CHUNK_BYTES = 2 ** 20;

/** Safari cannot iterate over a stream. */
async function* readStream<T>(stream: ReadableStream<T>): AsyncGenerator<T> {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

export async function* chunksOf(content: FileContent): AsyncGenerator<Uint8Array> {
  if (typeof content === 'string') yield new TextEncoder().encode(content);
  else if (content instanceof ArrayBuffer) yield new Uint8Array(content);
  else if (ArrayBuffer.isView(content)) yield new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
  else if (content instanceof Blob) yield* readStream(content.stream());
  else if (content instanceof ReadableStream || Symbol.asyncIterator in Object(content)) {
    for await (const piece of content instanceof ReadableStream ? readStream(content) : (content as Chunks))
      yield* chunksOf(piece);
  } else throw new PolyadError(`expected text, bytes, a Blob, a stream or an Arrow table, not ${show(content)}`);
}

/** The first `length` bytes, or all if there are fewer, and the stream again from its start. */
export async function peek(source: Chunks, length: number): Promise<{ head: Uint8Array; chunks: Chunks }> {
  const iterator = source[Symbol.asyncIterator]();
  const taken: Uint8Array[] = [];
  for (let size = 0; size < length;) {
    const next = await iterator.next();
    if (next.done) break;
    taken.push(next.value);
    size += next.value.length;
  }
  const start = joinBytes(taken);
  async function* replay(): AsyncGenerator<Uint8Array> {
    try {
      yield start;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { head: start.subarray(0, length), chunks: replay() };
}

export async function collect(chunks: Chunks, limit = MAX_BYTES): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    checkBytes('the content', (size += chunk.length), limit);
    if (chunk.length) pieces.push(chunk);
  }
  return joinBytes(pieces);
}

/** Decompresses no faster than the result is read, and checks the stream's checksum at its end. */
export async function* decompress(chunks: Chunks, format: 'gzip' | 'deflate'): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream(format);
  const writer = writable.getWriter();
  let fed = 0;
  const feed = async (): Promise<void> => {
    // Small pieces bound what a stream that ignores back-pressure can expand at once.
    for await (const chunk of chunks) {
      for (let start = 0; start < chunk.length; start += 2 ** 14) {
        const piece = chunk.subarray(start, start + 2 ** 14) as Uint8Array<ArrayBuffer>;
        fed += piece.length;
        await writer.write(piece);
      }
    }
    await writer.close();
  };
  feed().catch((error) => writer.abort(error).catch(() => {}));
  let size = 0;
  try {
    for await (const chunk of readStream(readable)) {
      checkBytes('the decompressed content', (size += chunk.length), MAX_STREAM_BYTES);
      if (format === 'gzip') checkExpansion('the gzip data', size, fed);
      yield chunk;
    }
  } catch (error) {
    throw corrupt(`after ${size} bytes, the ${format === 'gzip' ? 'gzip' : 'compressed'} data`, error);
  }
}
