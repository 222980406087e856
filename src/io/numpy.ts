/** NumPy and SciPy files as tensors. */
import { PolyadError, show } from '../base/errors.js';
import { checkShape, MAX_AXIS } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import { checkedDense, checkedEntries, chooseArray, expandPointers } from './arrays.js';
import type { Numbers } from './binary.js';
import type { EntryStream } from './entries.js';
import { at } from './messages.js';
import { decodeNpy, type NpyArray } from './npy.js';
import { decodeNpz, type NpzMember } from './npz.js';
import type { Reading } from './reading.js';

function numbersOf({ data }: NpyArray): Numbers {
  if (Array.isArray(data)) throw new PolyadError('the array holds text, not numbers');
  return data;
}

function tensorOf(array: NpyArray, reading: Reading): DenseTensor {
  return checkedDense(numbersOf(array), array.shape, array.columnMajor === true, reading);
}

export function readNpy(bytes: Uint8Array, reading: Reading): DenseTensor {
  return tensorOf(decodeNpy(bytes), reading);
}

/** What `scipy.sparse.save_npz` writes. */
function readScipy(members: Map<string, NpzMember>, reading: Reading): EntryStream {
  const member = (name: string): NpyArray => {
    if (!members.has(name)) throw new PolyadError(`the SciPy sparse matrix lacks its array ${show(name)}`);
    return members.get(name)!.read();
  };
  const numbers = (name: string): Numbers => numbersOf(member(name));
  const format = String(member('format').data[0]);
  const sizes = numbers('shape');
  const huge = sizes.find((size) => size > MAX_AXIS);
  if (huge) throw new PolyadError(`an axis of size ${huge} is too large: the limit is ${MAX_AXIS}`);
  const shape = checkShape(sizes);
  const data = numbers('data');
  reading.details.dialect = `SciPy ${format}`;

  if (format === 'coo' && members.has('coords')) {
    const coords = member('coords');
    const all = numbersOf(coords);
    if (coords.columnMajor || all.length !== shape.length * data.length) {
      throw new PolyadError('the array "coords" does not hold one row for each axis');
    }
    const lists = shape.map((_, axis) => all.subarray(axis * data.length, (axis + 1) * data.length));
    return checkedEntries(lists, data, shape, reading);
  }
  if (format === 'coo') return checkedEntries([numbers('row'), numbers('col')], data, shape, reading);
  if (format !== 'csr' && format !== 'csc') {
    throw new PolyadError(`SciPy's format ${show(format)} is not read; save the matrix after calling tocsr()`);
  }
  const major = expandPointers(numbers('indptr'), shape[format === 'csr' ? 0 : 1], data.length);
  const lists = [major, numbers('indices').subarray(0, major.length)];
  return checkedEntries(format === 'csr' ? lists : lists.reverse(), data.subarray(0, major.length), shape, reading);
}

export function readNpz(bytes: Uint8Array, reading: Reading): DenseTensor | EntryStream {
  const members = decodeNpz(bytes);
  if (!members.size)
    throw new PolyadError('the zip archive holds no .npy arrays; unzip it, or export a workbook as CSV');
  const isScipy = ['format', 'shape', 'data'].every((name) => members.has(name));
  if (isScipy && reading.options.array === undefined) return readScipy(members, reading);
  const arrays = Array.from(members, ([name, member]) => {
    const { type, shape } = member.header();
    return { name, shape, numeric: /^[<>|=]?[fiub]\d/.test(type), member };
  });
  const { name, member } = chooseArray(arrays, reading);
  const array = member.read();
  return at(`array ${show(name)}`, () => tensorOf(array, reading));
}
