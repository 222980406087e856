import { PolyadError, show } from '../../base/errors.js';
import { CHUNK_BYTES, peek, type Chunks } from '../bytes.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';

/** UTF-16 without a mark shows in the zero byte of each ASCII character. */
function detectUtf16(head: Uint8Array): string | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  const zeros = [0, 0];
  head.forEach((byte, position) => (zeros[position % 2] += byte === 0 ? 1 : 0));
  if (Math.max(...zeros) <= head.length / 8 || Math.min(...zeros) > head.length / 32) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new PolyadError(`the encoding ${show(encoding)} is unknown; try utf-8, windows-1250 or shift_jis`);
  }
}

async function* transcode(chunks: Chunks, decoder: TextDecoder): AsyncGenerator<Uint8Array> {
  let offset = 0;
  const convert = (bytes?: Uint8Array): Uint8Array => {
    try {
      return new TextEncoder().encode(decoder.decode(bytes, { stream: bytes !== undefined }));
    } catch {
      throw new PolyadError(
        `the text after byte ${offset} is truncated or is not ${decoder.encoding}; check ${option('encoding')}`,
      );
    }
  };
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += CHUNK_BYTES) {
      const piece = chunk.subarray(start, start + CHUNK_BYTES);
      yield convert(piece);
      offset += piece.length;
    }
  }
  yield convert();
}

async function* withoutStart(chunks: Chunks, length: number): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    yield chunk.subarray(length);
    length = Math.max(0, length - chunk.length);
  }
}

/** The text without a byte-order mark, in an encoding that agrees with ASCII, so that it can be split as bytes. */
export async function asciiCompatible(source: Chunks, reading: Reading): Promise<Chunks> {
  const { head, chunks } = await peek(source, 512);
  const marked = head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf;
  if (/^(255,254,0,0|0,0,254,255)$/.test(String(head.subarray(0, 4)))) {
    throw new PolyadError('the text is UTF-32, which is not read; save it as UTF-8');
  }
  const encoding = marked ? undefined : (reading.options.encoding ?? detectUtf16(head));
  const decoder = encoding === undefined ? undefined : decoderFor(encoding);
  reading.details.encoding = decoder?.encoding ?? 'utf-8';
  if (decoder) return transcode(chunks, decoder);
  if (head.includes(0)) throw new PolyadError(`byte ${head.indexOf(0)}: this is not text, nor a known binary format`);
  return marked ? withoutStart(chunks, 3) : chunks;
}

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Text as UTF-8 where it is valid, and else in the Windows code page that extends Latin-1. */
export function decodeText(bytes: Uint8Array, reading: Reading): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    // Without `stream`, some versions of Node read this code page as Latin-1 and lose € and the curly quotes.
    const text = new TextDecoder('windows-1252').decode(bytes, { stream: true });
    if (reading.details.encoding !== 'windows-1252') {
      const example = /[ -~]{0,20}[^\0-~].{0,20}/.exec(text)?.[0];
      reading.details.encoding = 'windows-1252';
      reading.warn(
        `the text is not UTF-8 and was read as windows-1252; if ${show(example)} looks wrong, set ${option('encoding')}`,
      );
    }
    return text;
  }
}
