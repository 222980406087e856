/** LZ4 frames, which pandas and R put in Feather files. Parquet's decoder cannot follow a match into an earlier block. */
import { viewOf } from './binary.js';

const MAGIC = 0x184d2204;
const [DICTIONARY, CONTENT_SIZE, BLOCK_SUMS] = [1, 8, 16];

/** Gives the end of what it wrote. */
function decodeBlock(block: Uint8Array, out: Uint8Array, end: number): number {
  let at = 0;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = block[at++] === 255) length += block[at];
    return length;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    if (!(at + literals <= block.length)) throw new Error('an LZ4 block is short');
    out.set(block.subarray(at, (at += literals)), end);
    end += literals;
    if (at === block.length) break;
    const distance = block[at++] | (block[at++] << 8);
    const stop = end + 4 + lengthFrom(token & 15);
    if (!distance || distance > end || !(stop <= out.length)) throw new Error('an LZ4 match is out of range');
    for (; end < stop; end++) out[end] = out[end - distance];
  }
  return end;
}

/** Fills `out`, which has the size of the content. */
export function decompressLz4Frame(frame: Uint8Array, out: Uint8Array): Uint8Array {
  const view = viewOf(frame);
  if (view.getUint32(0, true) !== MAGIC) throw new Error('an LZ4 frame lacks its signature');
  const flags = frame[4];
  let end = 0;
  for (let at = 7 + (flags & CONTENT_SIZE ? 8 : 0) + (flags & DICTIONARY ? 4 : 0); view.getInt32(at, true);) {
    // The top bit marks a block that is stored as it is.
    const size = view.getInt32(at, true);
    const block = frame.subarray(at + 4, at + 4 + (size & 0x7fffffff));
    if (size < 0) out.set(block, end);
    end = size < 0 ? end + block.length : decodeBlock(block, out, end);
    at += 4 + block.length + (flags & BLOCK_SUMS ? 4 : 0);
  }
  if (end !== out.length) throw new Error('an LZ4 frame is short');
  return out;
}
