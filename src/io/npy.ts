/** NumPy's `.npy` format, versions 1 to 3. */
import { PolyadError, show } from '../base/errors.js';
import { formatShape } from '../tensor/shape.js';
import { byteText, decodeNumbers, isNumberType, numberTypeOf, viewOf, type Numbers } from './binary.js';
import { checkBytes, checkDenseShape } from './limits.js';

export interface NpyArray {
  /** Booleans are read as `Uint8Array`, halves as `Float32Array` and 64-bit integers as `Float64Array`. */
  data: Numbers | string[];
  shape: readonly number[];
  /** Whether the first axis varies fastest. */
  columnMajor?: boolean;
}

interface NpyHeader {
  /** Such as `<f8`; a structured type is a list and starts with `[`. */
  type: string;
  shape: number[];
  columnMajor: boolean;
  /** Where the values start. */
  start: number;
}

const MAGIC = '\x93NUMPY';
/** NumPy itself refuses a header of more than 10,000 bytes. */
export const MAX_NPY_HEADER = 2 ** 16;

const UNREADABLE: Record<string, string> = {
  c: 'complex numbers; save the real part or the magnitude',
  O: 'pickled Python objects; save a numeric array',
  M: 'dates; save them as numbers',
  m: 'time spans; save them as numbers',
  '[': 'a structured type (records); save one field, or the table as CSV',
};

export function decodeNpyHeader(bytes: Uint8Array): NpyHeader {
  if (byteText(bytes.subarray(0, 6)) !== MAGIC) throw new PolyadError('it does not start as a .npy array does');
  if (bytes.length < 12) throw new PolyadError(`the .npy header is truncated at byte ${bytes.length}`);
  const version = bytes[6];
  if (version < 1 || version > 3) throw new PolyadError(`.npy version ${version} is unknown; versions 1 to 3 are read`);
  const from = version === 1 ? 10 : 12;
  const start = from + (version === 1 ? viewOf(bytes).getUint16(8, true) : viewOf(bytes).getUint32(8, true));
  checkBytes('the .npy header', start, MAX_NPY_HEADER);
  if (start > bytes.length) throw new PolyadError(`the .npy header is truncated at byte ${bytes.length}`);
  const text = byteText(bytes.subarray(from, start)).replace(/\s/g, '').replaceAll('"', "'");
  const type = /'descr':(?:'([^']+)'|(\[))/.exec(text);
  const order = /'fortran_order':(True|False)/.exec(text);
  const sizes = /'shape':\(((?:\d+L?,)*(?:\d+L?)?)\)/.exec(text);
  if (!type || !order || !sizes) throw new PolyadError(`the .npy header is corrupt: ${show(text)}`);
  const shape = (sizes[1].match(/\d+/g) ?? []).map(Number);
  return { type: type[1] ?? type[2], shape, columnMajor: order[1] === 'True', start };
}

function fromHalf(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
}

/** Fixed-width strings, which are padded with zeros. */
function decodeStrings(codes: Numbers, width: number): string[] {
  return Array.from({ length: codes.length / width }, (_, item) => {
    let end = (item + 1) * width;
    while (end > item * width && codes[end - 1] === 0) end--;
    let text = '';
    for (let i = item * width; i < end; i++) {
      if (codes[i] > 0x10ffff) throw new PolyadError(`string ${item} of the array is corrupt`);
      text += String.fromCodePoint(codes[i]);
    }
    return text;
  });
}

/** The array in `bytes`, which it may share. */
export function decodeNpy(bytes: Uint8Array): NpyArray {
  const { type, shape, columnMajor, start } = decodeNpyHeader(bytes);
  const [, order, kind, digits] = /^([<>|=]?)(.?)(\d*)/.exec(type)!;
  const code = kind + digits;
  const isText = (kind === 'U' || kind === 'S') && Number(digits) > 0;
  if (!isText && !isNumberType(code) && code !== 'b1' && code !== 'f2') {
    throw new PolyadError(`the array holds ${UNREADABLE[kind] ?? `the type ${show(type)}; save it as float64`}`);
  }
  const length = checkDenseShape(shape) * Number(digits) * (kind === 'U' ? 4 : 1);
  const body = bytes.subarray(start);
  if (body.length !== length) {
    throw new PolyadError(
      `the array is ${body.length < length ? 'truncated' : 'followed by other data'}: shape ${formatShape(shape)} ` +
        `of ${show(type)} takes ${length} bytes after the header, and there are ${body.length}`,
    );
  }
  const little = order !== '>';
  let data: NpyArray['data'] = body;
  if (isText) data = decodeStrings(kind === 'U' ? decodeNumbers(body, 'u4', little) : body, Number(digits));
  else if (code === 'f2') data = Float32Array.from(decodeNumbers(body, 'u2', little), fromHalf);
  else if (isNumberType(code)) data = decodeNumbers(body, code, little);
  return { data, shape, columnMajor };
}

function encodeStrings(strings: readonly string[]): { type: string; values: Numbers } {
  const width = strings.reduce((most, text) => Math.max(most, [...text].length), 1);
  checkBytes('an array of strings', 4 * width * strings.length);
  const values = new Uint32Array(width * strings.length);
  strings.forEach((text, item) => {
    let position = item * width;
    for (const character of text) values[position++] = character.codePointAt(0)!;
  });
  return { type: `U${width}`, values };
}

/** Strings become NumPy's fixed-width Unicode, which cannot keep a NUL character at the end of one. */
export function encodeNpy({ data, shape, columnMajor }: NpyArray): Uint8Array {
  const { type, values } = Array.isArray(data) ? encodeStrings(data) : { type: numberTypeOf(data), values: data };
  const sizes = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const fields = `{'descr': '<${type}', 'fortran_order': ${columnMajor ? 'True' : 'False'}, 'shape': (${sizes}), }`;
  // The format asks for values that start on a multiple of 64 bytes.
  const start = 64 * Math.ceil((fields.length + 11) / 64);
  const header = `${MAGIC}\x01\0\0\0${fields}`.padEnd(start - 1) + '\n';
  checkBytes('the array', start + values.byteLength);
  const bytes = new Uint8Array(start + values.byteLength);
  bytes.set(Array.from(header, (character) => character.charCodeAt(0)));
  viewOf(bytes).setUint16(8, start - 10, true);
  bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), start);
  return bytes;
}
