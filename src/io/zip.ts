/** The directory of a zip archive. It is walked here because fflate neither checks sums nor doubts a claimed size. */
import { Inflate, inflateSync } from 'fflate';
import { PolyadError } from '../base/errors.js';
import { joinBytes, viewOf } from './binary.js';
import { checkBytes, checkExpansion, MAX_DEFLATE_RATIO, MAX_STREAM_BYTES } from './limits.js';
import { corrupt } from './messages.js';

export interface ZipMember {
  name: string;
  /** What it claims to unpack to, which is checked as it does. */
  size: number;
  /** The start of the content, unchecked: enough for a header. */
  head(): Uint8Array;
  read(): Uint8Array;
  /** The content in pieces, checked at its end. */
  stream(): AsyncGenerator<Uint8Array>;
}

const SIGNATURE = { member: 0x04034b50, entry: 0x02014b50, end: 0x06054b50, end64: 0x06064b50, locator: 0x07064b50 };
const [STORED, DEFLATED] = [0, 8];
/** A 32-bit field with this value is found in the zip64 record. */
const IN_ZIP64 = 0xffffffff;

/** Packed bytes that are inflated at once. They give at most a thousand times as many. */
const PIECE_BYTES = 2 ** 15;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

function crc32(bytes: Uint8Array, earlier = 0): number {
  let crc = ~earlier;
  for (let i = 0; i < bytes.length; i++) crc = CRC_TABLE[(crc ^ bytes[i]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

class Archive {
  private readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  require(holds: boolean, offset: number): void {
    if (!holds) throw new PolyadError(`the zip archive is truncated or corrupt at byte ${offset}`);
  }

  slice(offset: number, length: number): Uint8Array {
    this.require(offset + length <= this.bytes.length, offset);
    return this.bytes.subarray(offset, offset + length);
  }

  number(offset: number, size: 2 | 4 | 8): number {
    this.require(offset + size <= this.bytes.length, offset);
    if (size === 8) return Number(this.view.getBigUint64(offset, true));
    return size === 4 ? this.view.getUint32(offset, true) : this.view.getUint16(offset, true);
  }

  expect(offset: number, signature: number): void {
    this.require(this.number(offset, 4) === signature, offset);
  }
}

function findDirectory(zip: Archive): { count: number; offset: number } {
  let end = zip.bytes.length - 22;
  const earliest = Math.max(0, end - 0xffff);
  while (end >= earliest && zip.number(end, 4) !== SIGNATURE.end) end--;
  if (end < earliest)
    throw new PolyadError('the zip archive is truncated or corrupt: its closing directory is missing');
  if (end < 20 || zip.number(end - 20, 4) !== SIGNATURE.locator) {
    return { count: zip.number(end + 10, 2), offset: zip.number(end + 16, 4) };
  }
  const end64 = zip.number(end - 12, 8);
  zip.expect(end64, SIGNATURE.end64);
  return { count: zip.number(end64 + 32, 8), offset: zip.number(end64 + 48, 8) };
}

/** The size, packed size and offset of the member whose directory entry is at `entry`. */
function extentOf(zip: Archive, entry: number): number[] {
  const extent = [24, 20, 42].map((field) => zip.number(entry + field, 4));
  if (!extent.includes(IN_ZIP64)) return extent;
  let extra = entry + 46 + zip.number(entry + 28, 2);
  const end = extra + zip.number(entry + 30, 2);
  while (extra < end && zip.number(extra, 2) !== 1) extra += 4 + zip.number(extra + 2, 2);
  zip.require(extra < end, entry);
  let taken = 0;
  return extent.map((value) => (value === IN_ZIP64 ? zip.number(extra + 4 + 8 * taken++, 8) : value));
}

function inflateHead(packed: Uint8Array): Uint8Array {
  const pieces: Uint8Array[] = [];
  new Inflate((piece) => pieces.push(piece)).push(packed.subarray(0, 2048), packed.length <= 2048);
  return joinBytes(pieces);
}

function memberAt(zip: Archive, entry: number): ZipMember {
  const nameBytes = zip.slice(entry + 46, zip.number(entry + 28, 2));
  const [size, packedSize, offset] = extentOf(zip, entry);
  zip.expect(offset, SIGNATURE.member);
  const ownName = zip.slice(offset + 30, zip.number(offset + 26, 2));
  zip.require(String(ownName) === String(nameBytes), offset);

  const method = zip.number(entry + 10, 2);
  const packedBytes = (limit?: number): Uint8Array => {
    if (zip.number(entry + 8, 2) & 1) throw new PolyadError('it is encrypted; save it without a password');
    if (method !== STORED && method !== DEFLATED)
      throw new PolyadError(`zip method ${method} is not read; use deflate`);
    checkBytes(`its claimed size, ${size} bytes,`, size, limit);
    zip.require(size <= packedSize * MAX_DEFLATE_RATIO, entry);
    return zip.slice(offset + 30 + ownName.length + zip.number(offset + 28, 2), packedSize);
  };
  const unpack = (packed: Uint8Array, inflate: (packed: Uint8Array) => Uint8Array): Uint8Array => {
    try {
      return method === STORED ? packed : inflate(packed);
    } catch (error) {
      throw corrupt('the compressed data', error);
    }
  };
  const verify = (length: number, sum: number): void => {
    if (length !== size || sum !== zip.number(entry + 16, 4))
      throw new PolyadError('the data is corrupt: its checksum does not match');
  };
  const read = (): Uint8Array => {
    const content = unpack(packedBytes(), (packed) => inflateSync(packed, { out: new Uint8Array(size) }));
    verify(content.length, crc32(content));
    return content;
  };
  async function* stream(): AsyncGenerator<Uint8Array> {
    const packed = packedBytes(MAX_STREAM_BYTES);
    checkExpansion('the zip archive', size, packedSize);
    const pieces: Uint8Array[] = [];
    const inflater = new Inflate((piece) => pieces.push(piece));
    let [length, sum] = [0, 0];
    for (let start = 0; start < packed.length && length <= size; start += PIECE_BYTES) {
      const piece = unpack(packed.subarray(start, start + PIECE_BYTES), (part) => {
        inflater.push(part, start + PIECE_BYTES >= packed.length);
        return joinBytes(pieces.splice(0));
      });
      [length, sum] = [length + piece.length, crc32(piece, sum)];
      // The last piece is checked first, so that damage to a small file is named as such and not as a bad row.
      if (length >= size) verify(length, sum);
      yield piece;
    }
    verify(length, sum);
  }
  return {
    name: new TextDecoder().decode(nameBytes),
    size,
    head: () => unpack(packedBytes(), inflateHead),
    read,
    stream,
  };
}

export function listZip(bytes: Uint8Array): ZipMember[] {
  const zip = new Archive(bytes);
  const { count, offset } = findDirectory(zip);
  const members: ZipMember[] = [];
  for (let entry = offset; members.length < count;) {
    zip.expect(entry, SIGNATURE.entry);
    members.push(memberAt(zip, entry));
    entry += 46 + zip.number(entry + 28, 2) + zip.number(entry + 30, 2) + zip.number(entry + 32, 2);
  }
  return members;
}
