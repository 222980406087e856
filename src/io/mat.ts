/** MATLAB's level 5 MAT-files, which `save` writes unless told `-v7.3` or `-v4`. */
import { PolyadError, show } from '../base/errors.js';
import { checkShape, formatShape } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import { checkedDense, checkedEntries, chooseArray, expandPointers, readSptensor, type NamedArray } from './arrays.js';
import { byteText, decodeNumbers, viewOf, type Numbers, type NumberType } from './binary.js';
import { chunksOf, collect, decompress, peek } from './bytes.js';
import type { EntryStream } from './entries.js';
import { checkBytes, checkDenseShape, MAX_DEFLATE_RATIO } from './limits.js';
import { at } from './messages.js';
import type { Reading } from './reading.js';

const HEADER_BYTES = 128;
/** Enough of a variable for its flags, shape and name. */
const HEAD_BYTES = 1024;
const [MATRIX, COMPRESSED] = [14, 15];
const STORAGE: Record<number, NumberType> = {
  1: 'i1',
  2: 'u1',
  3: 'i2',
  4: 'u2',
  5: 'i4',
  6: 'u4',
  7: 'f4',
  9: 'f8',
  12: 'i8',
  13: 'u8',
};
const [STRUCT, OBJECT, SPARSE, LAST_NUMERIC, OPAQUE] = [2, 3, 5, 15, 17];
const CLASS_NAMES: Record<number, string> = { 1: 'a cell array', 2: 'a struct array', 3: 'an object', 4: 'text' };
const [LOGICAL_FLAG, COMPLEX_FLAG] = [0x200, 0x800];

/** Walks a run of data elements, each a type, a length and that many bytes. */
class Elements {
  constructor(
    readonly bytes: Uint8Array,
    readonly little: boolean,
    public offset = 0,
  ) {}

  /** With `partial`, an element that runs past the bytes in hand is cut there. */
  next(partial = false): { type: number; body: Uint8Array; length: number } {
    const { bytes, little, offset } = this;
    const truncated = (): PolyadError => new PolyadError(`the data is truncated or corrupt at byte ${offset}`);
    if (offset + 8 > bytes.length) throw truncated();
    const tag = viewOf(bytes).getUint32(offset, little);
    // Up to four bytes are packed into the tag itself.
    const packed = tag >>> 16;
    const type = tag & 0xffff;
    const length = packed || viewOf(bytes).getUint32(offset + 4, little);
    const start = offset + (packed ? 4 : 8);
    if (packed > 4 || (start + length > bytes.length && !partial)) throw truncated();
    this.offset = packed ? offset + 8 : start + (type === COMPRESSED ? length : 8 * Math.ceil(length / 8));
    return { type, body: bytes.subarray(start, start + length), length };
  }

  numbers(): Numbers {
    const { type, body } = this.next();
    if (!STORAGE[type]) throw new PolyadError(`the data is corrupt: storage type ${type} is not numeric`);
    return decodeNumbers(body, STORAGE[type], this.little);
  }

  text(): string {
    return byteText(this.next().body);
  }

  /** The parts of the matrix that comes next. */
  matrix(partial = false): Elements {
    const { type, body } = this.next(partial);
    if (type !== MATRIX) throw new PolyadError(`the data is corrupt: expected an array and found element type ${type}`);
    return new Elements(body, this.little);
  }
}

interface Head extends NamedArray {
  kind: number;
  flags: number;
}

interface Variable extends Head {
  /** The parts that follow the name. */
  open(): Promise<Elements>;
  /** The coordinates of a Tensor Toolbox `sptensor`, whose parts are its values. */
  subscripts?: Variable;
}

function readHead(parts: Elements): Head {
  // An empty field of a struct has no parts at all.
  if (!parts.bytes.length) return { name: '', shape: [0, 0], numeric: false, kind: 0, flags: 0 };
  const [flags] = parts.numbers();
  const kind = flags & 255;
  const shape = kind === OPAQUE ? [] : checkShape(parts.numbers());
  const numeric = kind >= SPARSE && kind <= LAST_NUMERIC;
  return { name: parts.text(), shape, numeric, kind, flags };
}

/** Decompresses only the head of the variable until it is opened. */
async function nextVariable(file: Elements): Promise<Variable> {
  const { offset, little } = file;
  const { type, body } = file.next();
  const stored = file.bytes.subarray(offset, file.offset);
  const inflate = (): AsyncGenerator<Uint8Array> => decompress(chunksOf(body), 'deflate');
  let start = stored;
  if (type === COMPRESSED) {
    const stream = inflate();
    start = (await peek(stream, HEAD_BYTES)).head;
    await stream.return(undefined);
  }
  const place = `byte ${offset}: the variable there`;
  const head = at(place, () => readHead(new Elements(start, little).matrix(true)));
  const size = 8 + new Elements(start, little).next(true).length;
  const open = async (): Promise<Elements> => {
    checkBytes(`${place}, which claims ${size} bytes,`, size, body.length * MAX_DEFLATE_RATIO + 8);
    const bytes = type === COMPRESSED ? await collect(inflate(), size + 8) : stored;
    const parts = at(place, () => new Elements(bytes, little).matrix());
    readHead(parts);
    return parts;
  };
  return { ...head, open };
}

/** The fields of a single struct or object, as variables called `name.field`, or the tensor that they make up. */
async function fieldsOf(variable: Variable): Promise<Variable[]> {
  const parts = await variable.open();
  if (variable.kind === OBJECT) parts.text();
  const [width] = parts.numbers();
  const names = parts.text();
  const fields: Variable[] = [];
  for (let start = 0; width >= 1 && start < names.length; start += width) {
    const field = parts.matrix();
    const name = `${variable.name}.${names.slice(start, start + width).split('\0')[0]}`;
    fields.push({ ...readHead(field), name, open: async () => field });
  }
  const [data, subscripts, values, size] = ['data', 'subs', 'vals', 'size'].map((key) =>
    fields.find(({ name, numeric }) => numeric && name === `${variable.name}.${key}`),
  );
  if (size && subscripts && values) {
    return [{ ...values, name: variable.name, shape: checkShape((await size.open()).numbers()), subscripts }];
  }
  return size && data && fields.length === 2 ? [{ ...data, name: variable.name }] : fields;
}

function readValues(variable: Variable, parts: Elements, reading: Reading): DenseTensor | EntryStream {
  const shape = [...variable.shape];
  if (variable.kind === SPARSE) {
    const [rows, pointers] = [parts.numbers(), parts.numbers()];
    // MATLAB writes the values of a logical matrix as bytes and labels them as doubles.
    const values = variable.flags & LOGICAL_FLAG ? new Uint8Array(rows.length).fill(1) : parts.numbers();
    const columns = expandPointers(pointers, shape[1], values.length);
    return checkedEntries(
      [rows.subarray(0, columns.length), columns],
      values.subarray(0, columns.length),
      shape,
      reading,
    );
  }
  const values = parts.numbers();
  if (values.length !== checkDenseShape(shape)) {
    throw new PolyadError(`the data is corrupt: ${values.length} values do not fill the shape ${formatShape(shape)}`);
  }
  return checkedDense(values, shape, true, reading);
}

export async function readMat(bytes: Uint8Array, reading: Reading): Promise<DenseTensor | EntryStream> {
  const resave = "in MATLAB, save it again with save(file, '-v7')";
  if (byteText(bytes.subarray(0, 10)) === 'MATLAB 7.3')
    return (await import('./mat-hdf5.js')).readMatHdf5(bytes, reading);
  const order = byteText(bytes.subarray(HEADER_BYTES - 2, HEADER_BYTES));
  if (order !== 'IM' && order !== 'MI')
    throw new PolyadError(`the header is truncated or is not that of MAT v5; ${resave}`);
  const file = new Elements(bytes, order === 'IM', HEADER_BYTES);
  const variables: Variable[] = [];
  while (file.offset < bytes.length) {
    const variable = await nextVariable(file);
    const isRecord =
      (variable.kind === STRUCT || variable.kind === OBJECT) && variable.shape.every((size) => size === 1);
    if (isRecord) for (const field of await fieldsOf(variable)) variables.push(field);
    // The variable without a name is MATLAB's own store for objects.
    else if (variable.name) variables.push(variable);
  }

  const variable = chooseArray(variables, reading);
  const place = `array ${show(variable.name)}`;
  if (!variable.numeric) {
    throw new PolyadError(`${place} is ${CLASS_NAMES[variable.kind] ?? 'not numeric'}; save a numeric array`);
  }
  if (variable.flags & COMPLEX_FLAG) throw new PolyadError(`${place} is complex; save its real part or its magnitude`);
  if (variable.subscripts) {
    const [subscripts, values] = [await variable.subscripts.open(), await variable.open()];
    return at(place, () => readSptensor(subscripts.numbers(), values.numbers(), [...variable.shape], reading));
  }
  if (variable.kind !== SPARSE) at(place, () => checkDenseShape(variable.shape));
  const parts = await variable.open();
  return at(place, () => readValues(variable, parts, reading));
}
