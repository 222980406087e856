/** MAT-files of version 7.3, which are HDF5. */
import { Dataset, File, Group, ready } from 'h5wasm';
import { PolyadError, show } from '../base/errors.js';
import { checkShape } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import { checkedDense, checkedEntries, chooseArray, expandPointers, readSptensor, type NamedArray } from './arrays.js';
import type { Numbers } from './binary.js';
import type { EntryStream } from './entries.js';
import { checkBytes, checkDenseShape, checkExpansion, MAX_HDF5_BYTES } from './limits.js';
import { at } from './messages.js';
import type { Reading } from './reading.js';

interface Variable extends NamedArray {
  read(): DenseTensor | EntryStream;
}

const NUMERIC = /^(double|single|logical|u?int(8|16|32|64))$/;
const attribute = ({ attrs }: Dataset | Group, name: string): unknown => attrs[`MATLAB_${name}`]?.value;
/** MATLAB's columns are HDF5's rows. */
const shapeOf = (dataset: Dataset): number[] =>
  checkShape(attribute(dataset, 'empty') ? [0, 0] : dataset.shape!.toReversed());

function variablesIn(group: Group, prefix: string, size: number, reading: Reading): Variable[] {
  const numbersOf = (dataset: unknown): Numbers => {
    if (!(dataset instanceof Dataset) || attribute(dataset, 'empty')) return new Float64Array();
    if (dataset.metadata.compound_type) throw new PolyadError('it is complex; save its real part or its magnitude');
    const bytes = checkDenseShape(shapeOf(dataset)) * dataset.metadata.size;
    checkExpansion('it', bytes, size);
    checkBytes('it', bytes, MAX_HDF5_BYTES);
    const { value } = dataset;
    return value instanceof BigInt64Array || value instanceof BigUint64Array
      ? Float64Array.from(value, Number)
      : (value as Numbers);
  };
  // Names that start with # are MATLAB's own stores for cells and objects.
  return group
    .keys()
    .filter((key) => !key.startsWith('#'))
    .flatMap((key): Variable[] => {
      const [name, member] = [prefix + key, group.get(key)];
      if (member instanceof Dataset) {
        const [shape, numeric] = [shapeOf(member), NUMERIC.test(String(attribute(member, 'class')))];
        return [{ name, shape, numeric, read: () => checkedDense(numbersOf(member), shape, true, reading) }];
      }
      if (!(member instanceof Group)) return [];
      const part = (field: string): Numbers => numbersOf(member.get(field));
      const has = (...fields: string[]): boolean => fields.every((field) => member.keys().includes(field));
      if (attribute(member, 'sparse') !== undefined) {
        const pointers = part('jc');
        const shape = checkShape([Number(attribute(member, 'sparse')), pointers.length - 1]);
        const read = (): EntryStream => {
          const values = part('data');
          return checkedEntries(
            [part('ir'), expandPointers(pointers, shape[1], values.length)],
            values,
            shape,
            reading,
          );
        };
        return [{ name, shape, numeric: true, read }];
      }
      if (has('subs', 'vals', 'size')) {
        const shape = checkShape(part('size'));
        return [{ name, shape, numeric: true, read: () => readSptensor(part('subs'), part('vals'), shape, reading) }];
      }
      const fields = prefix ? [] : variablesIn(member, `${name}.`, size, reading);
      return has('data', 'size') && fields.length === 2
        ? [{ ...fields.find((field) => field.name.endsWith('.data'))!, name }]
        : fields;
    });
}

/** "GCOL", version 1, opens a heap of texts. Its header is as long as that of each object in it. */
const HEAP = { signature: [0x47, 0x43, 0x4f, 0x4c, 1], header: 16 };

/** The library walks a heap by the sizes that its objects claim, and never returns from one that claims none. */
function checkHeaps(bytes: Uint8Array): void {
  const { signature, header } = HEAP;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const sizeAt = (place: number): number => Number(view.getBigUint64(place + 8, true));
  for (let start = 0; (start = bytes.indexOf(signature[0], start + 1)) > 0;) {
    if (!signature.every((byte, n) => bytes[start + n] === byte) || start + header > bytes.length) continue;
    const end = start + sizeAt(start);
    // Five bytes of data may spell the signature by chance, but hardly with the three reserved zeros after them.
    if (end > bytes.length && view.getUint32(start + 4, true) !== 1) continue;
    if (end > bytes.length) throw new Error('a heap ends past the file');
    for (let place = start + header; place + header <= end;) {
      // Object 0 is the free space, whose size counts its header.
      const step = view.getUint16(place, true) ? header + 8 * Math.ceil(sizeAt(place) / 8) : sizeAt(place);
      place += step;
      if (step < header || place > end) throw new Error('a heap is damaged');
    }
  }
}

export async function readMatHdf5(bytes: Uint8Array, reading: Reading): Promise<DenseTensor | EntryStream> {
  const library = await ready;
  library.activate_throwing_error_handler();
  // The library opens files in a file system of its own, in memory. Nothing awaits while this one is there.
  const path = '/polyad.mat';
  library.FS.writeFile(path, bytes, { canOwn: true } as object);
  let file: File | undefined;
  try {
    checkHeaps(bytes);
    file = new File(path, 'r');
    const variable = chooseArray(variablesIn(file, '', bytes.length, reading), reading);
    if (!variable.numeric) throw new PolyadError(`array ${show(variable.name)} is not numeric; save a numeric array`);
    return at(`array ${show(variable.name)}`, variable.read);
  } catch (error) {
    // The library's own message is a trace of its calls.
    throw error instanceof PolyadError
      ? error
      : new PolyadError('the HDF5 data of this file, saved with -v7.3, is truncated or corrupt');
  } finally {
    file?.close();
    library.FS.unlink(path);
  }
}
