/** Tensors as the pieces of a file, so that no file is ever one string. */
import { toDense } from '../tensor/convert.js';
import { contiguous } from '../tensor/dense.js';
import { PolyadError } from '../base/errors.js';
import { rowMajorStrides } from '../tensor/shape.js';
import { isSparse, type DenseTensor, type Tensor } from '../tensor/types.js';
import { csvField, csvLine } from './csv.js';
import { encodeNpy } from './npy.js';

const PIECE_LENGTH = 2 ** 16;

function* inPieces(top: string, count: number, line: (row: number) => string): Generator<string> {
  let piece = top;
  for (let row = 0; row < count; row++) {
    piece += line(row);
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = '';
  }
  yield piece;
}

/** One line for each entry, or for each cell of a dense tensor. */
function entryLines(
  tensor: Tensor,
  top: string,
  key: (axis: number, position: number) => string,
  value: (value: number) => string,
): Generator<string> {
  const { shape } = tensor;
  if (!shape.length) throw new PolyadError('a scalar has no axes to list; write it as .npy');
  const values = isSparse(tensor) ? tensor.values : contiguous(tensor);
  const strides = rowMajorStrides(shape);
  return inPieces(top, values.length, (entry) => {
    let line = '';
    for (let axis = 0; axis < shape.length; axis++) {
      line += key(
        axis,
        isSparse(tensor) ? tensor.coords[axis][entry] : Math.floor(entry / strides[axis]) % shape[axis],
      );
    }
    return `${line}${value(values[entry])}\n`;
  });
}

const labelOf = ({ labels }: Tensor, axis: number, position: number): string | number =>
  labels?.[axis]?.[position] ?? position;

/** The corner is empty, as pandas and R leave it, which also tells a reader that this is a matrix. */
function wideCsv(matrix: DenseTensor): Generator<string> {
  const [rows, columns] = matrix.shape;
  const cells = contiguous(matrix);
  const header = csvLine(['', ...Array.from({ length: columns }, (_, column) => labelOf(matrix, 1, column))]);
  return inPieces(header, rows, (row) =>
    csvLine([labelOf(matrix, 0, row), ...cells.subarray(row * columns, (row + 1) * columns)]),
  );
}

/** A dense matrix in wide layout, and anything else in long layout. Positions count from 0. */
export function encodeCsv(tensor: Tensor): Generator<string> {
  if (!isSparse(tensor) && tensor.shape.length === 2) return wideCsv(tensor);
  const header = csvLine([...(tensor.axes ?? tensor.shape.map((_, axis) => `axis${axis}`)), 'value']);
  return entryLines(tensor, header, (axis, position) => `${csvField(labelOf(tensor, axis, position))},`, csvField);
}

/** FROSTT text. The comment keeps the shape, which the entries alone may not reach. */
export function encodeTns(tensor: Tensor): Generator<string> {
  return entryLines(tensor, `# shape: ${tensor.shape.join(' ')}\n`, (_, position) => `${position + 1} `, String);
}

export function encodeDenseNpy(tensor: Tensor): Uint8Array {
  return encodeNpy({ data: contiguous(toDense(tensor)), shape: tensor.shape });
}
