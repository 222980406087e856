/** Numbers as binary files store them. */
import { concatenate } from '../base/arrays.js';
import { PolyadError } from '../base/errors.js';

const ARRAYS = {
  f4: Float32Array,
  f8: Float64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
};

/** NumPy's code for a type: its kind and its size in bytes. */
export type NumberType = keyof typeof ARRAYS;

export type Numbers =
  Float32Array | Float64Array | Int8Array | Int16Array | Int32Array | Uint8Array | Uint16Array | Uint32Array;

export function isNumberType(code: string): code is NumberType {
  return Object.hasOwn(ARRAYS, code);
}

export function numberTypeOf(data: Numbers): NumberType {
  return (Object.keys(ARRAYS) as NumberType[]).find((code) => data instanceof ARRAYS[code])!;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The numbers in `bytes`, in place where their order and alignment allow. 64-bit integers become doubles. */
export function decodeNumbers(bytes: Uint8Array, type: NumberType, littleEndian: boolean): Numbers {
  const size = ARRAYS[type].BYTES_PER_ELEMENT;
  if (bytes.length % size) throw new PolyadError(`${bytes.length} bytes are no whole number of ${size}-byte values`);
  const own = littleEndian && bytes.byteOffset % size === 0 ? bytes : new Uint8Array(bytes);
  if (!littleEndian) {
    for (let start = 0; start < own.length; start += size) {
      for (let low = start, high = start + size - 1; low < high; low++, high--) {
        const byte = own[low];
        own[low] = own[high];
        own[high] = byte;
      }
    }
  }
  const count = own.length / size;
  const buffer = own.buffer as ArrayBuffer;
  if (type !== 'i8' && type !== 'u8') return new ARRAYS[type](buffer, own.byteOffset, count);
  const lows = new Uint32Array(buffer, own.byteOffset, 2 * count);
  const highs = type === 'i8' ? new Int32Array(buffer, own.byteOffset, 2 * count) : lows;
  const values = new Float64Array(count);
  for (let i = 0; i < count; i++) values[i] = highs[2 * i + 1] * 2 ** 32 + lows[2 * i];
  return values;
}

/** One piece is given as it is. */
export function joinBytes(pieces: readonly Uint8Array[]): Uint8Array {
  return pieces.length === 1 ? pieces[0] : concatenate<Uint8Array>(pieces, Uint8Array);
}

/** Each byte as one character, for signatures and headers. */
export function byteText(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');
}
