/** NIST's MatrixMarket format. */
import { zeros } from '../tensor/dense.js';
import { PolyadError, show } from '../base/errors.js';
import type { DenseTensor } from '../tensor/types.js';
import { denseOver } from './arrays.js';
import type { Chunks } from './bytes.js';
import { EntryBuffer, NEGATIVE, type EntryBatch, type EntryStream, type EntrySummary } from './entries.js';
import { checkDenseShape } from './limits.js';
import type { Reading } from './reading.js';
import { NumericLines } from './text/numeric-lines.js';

const BANNER =
  /^%%?matrixmarket matrix (coordinate|array) (real|double|integer|unsigned-integer|pattern|complex) (general|symmetric|skew-symmetric|hermitian)$/;

/** What a cell is multiplied by to give its mirror image; 0 when there is none. */
type Mirror = -1 | 0 | 1;

function readCoordinates(lines: NumericLines, shape: number[], pattern: boolean, mirror: Mirror): EntryStream {
  const promised = lines.whole(2);
  const buffer = new EntryBuffer(2);
  let count = 0;
  const add = (row: number, column: number, value: number): void => {
    buffer.coords[0][buffer.count] = row - 1;
    buffer.coords[1][buffer.count] = column - 1;
    buffer.push(value, lines.line);
  };
  const drain = (): EntryBatch => {
    for (; lines.next(); count++) {
      lines.expectWidth(pattern ? 2 : 3, pattern ? 'row and column' : 'row, column and value');
      const row = lines.whole(0, 1, shape[0]);
      const column = lines.whole(1, 1, shape[1]);
      const value = pattern ? 1 : lines.value(2);
      add(row, column, value);
      if (mirror && row !== column) add(column, row, mirror * value);
    }
    return buffer.take();
  };
  const finish = (): EntrySummary => {
    lines.checkCount(count, promised);
    return { shape };
  };
  return { batches: lines.rest(drain), finish, unit: 'line' };
}

async function readArray(lines: NumericLines, shape: number[], mirror: Mirror): Promise<DenseTensor> {
  const cells = checkDenseShape(shape);
  const [size] = shape;
  const values = await lines.values(mirror ? (cells + mirror * size) / 2 : cells);
  await lines.expectEnd();
  if (!mirror) return denseOver(values, shape, true);
  const matrix = zeros(shape);
  for (let column = 0, next = 0; column < size; column++) {
    for (let row = mirror < 0 ? column + 1 : column; row < size; row++, next++) {
      matrix.data[row * size + column] = values[next];
      matrix.data[column * size + row] = mirror * values[next];
    }
  }
  return matrix;
}

export async function readMtx(chunks: Chunks, reading: Reading): Promise<DenseTensor | EntryStream> {
  const lines = new NumericLines(chunks, reading);
  await lines.require('the size of the matrix');
  const banner = lines.comments[0] ?? '';
  const [, storage, field, symmetry] = BANNER.exec(banner.toLowerCase()) ?? [];
  if (!storage) {
    throw new PolyadError(
      `line 1: expected a banner such as "%%MatrixMarket matrix coordinate real general", not ${show(banner)}`,
    );
  }
  if (field === 'complex') throw new PolyadError('line 1: the matrix is complex; save its real part or its magnitude');
  const mirror = symmetry === 'general' ? 0 : symmetry === 'skew-symmetric' ? -1 : 1;
  if (mirror < 0 && reading.options.nonnegative)
    throw new PolyadError(`line 1: half of a skew-symmetric matrix ${NEGATIVE}`);
  reading.details.dialect = `${storage} ${field} ${symmetry}`;

  if (storage === 'array') lines.expectWidth(2, 'rows and columns');
  else lines.expectWidth(3, 'rows, columns and entries');
  const shape = [lines.whole(0), lines.whole(1)];
  if (mirror && shape[0] !== shape[1]) throw lines.error(`a ${symmetry} matrix must be square`);
  return storage === 'array'
    ? readArray(lines, shape, mirror)
    : readCoordinates(lines, shape, field === 'pattern', mirror);
}
