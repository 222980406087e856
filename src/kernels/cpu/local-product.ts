/** The small products that a gather kernel computes for one entry. */
import { rowMajorStrides } from '../../tensor/shape.js';
import { input, mul } from '../formulas/expr.js';
import type { LocalProduct } from '../kernel.js';
import { FunctionBuilder, int, vec, ZERO, type Code } from './code.js';
import { keepLanes, loadLanes, piecesOf, range, type Piece } from './lanes.js';
import { emitLoops, NestEmitter } from './nest.js';
import { chooseTiling, simplify, type Axis, type Nest } from './tiling.js';

/** Longer rows go through loops, which keeps the code small. */
const LONGEST_UNROLLED = 128;
/** A row of up to this many vectors is also passed on in registers. */
const MOST_REGISTERS = 8;
/**
 * V8 puts all loads first and all arithmetic last, unless a store needs its result. So a long sum is stored after this
 * many vectors, or its loads would spill out of the registers.
 */
const VECTORS_BETWEEN_STORES = 4;

/** A small array in memory, and perhaps in registers too. */
export interface LocalArray {
  readonly pointer: Code;
  readonly registers?: readonly Code[];
  /** If it is one number, kept as a vector's lanes that are still to be added up. */
  readonly isSpread?: boolean;
}

export function axesOf({ shape, sums, factors }: LocalProduct): { kept: Axis[]; sums: Axis[] } {
  const axis = (size: number, position: number, resultStride: number): Axis => ({
    size,
    strides: [...factors.map((local) => local.strides[position]), resultStride],
  });
  return {
    kept: shape.map((size, position) => axis(size, position, rowMajorStrides(shape)[position])),
    sums: sums.map((size, position) => axis(size, shape.length + position, 0)),
  };
}

function emitFlat(
  code: FunctionBuilder,
  axis: Axis,
  isSum: boolean,
  operands: LocalArray[],
  pointer: Code,
): LocalArray {
  const read = ({ start, width }: Piece): Code[] =>
    operands.map(({ pointer: from, registers }, n) => {
      const stride = axis.strides[n];
      return (stride && registers?.[start / code.lanes]) || loadLanes(from, start * stride, stride, width);
    });
  const times = ([a = vec.const(1), b]: Code[]): Code => (b ? vec.mul(a, b) : a);
  const pieces = piecesOf(code, axis.size);

  if (!isSum) {
    const registers = pieces.map((piece) => {
      const value = code.local(times(read(piece)));
      code.emit(vec.store(pointer, value, piece.start));
      return value;
    });
    return { pointer, registers: pieces.length <= MOST_REGISTERS ? registers : undefined };
  }
  let total: Code | undefined;
  pieces.forEach((piece, p) => {
    const [a, b] = read(piece);
    const term = keepLanes(code, times([a, b]), piece.width);
    total = code.local(
      !total ? term : b && piece.width === code.lanes ? vec.multiplyAdd(a, b, total) : vec.add(total, term),
    );
    if ((p + 1) % VECTORS_BETWEEN_STORES === 0 || p === pieces.length - 1) code.emit(vec.store(pointer, total));
  });
  return { pointer, isSpread: true };
}

/** Stores the product at `pointer`, which has room for a whole number of vectors. */
export function emitLocalProduct(
  code: FunctionBuilder,
  product: LocalProduct,
  operands: LocalArray[],
  pointer: Code,
): LocalArray {
  const axes = axesOf(product);
  const sums = simplify(axes.sums);
  const [axis = { size: 1, strides: [0, 0] }, second] = [...simplify(axes.kept), ...sums];
  if (!second && axis.size > 0 && axis.size <= LONGEST_UNROLLED && axis.strides.every((stride) => stride <= 1)) {
    return emitFlat(code, axis, sums.length > 0, operands, pointer);
  }

  const summed = product.sums.length ? operands.length : 0;
  const pointers = [...operands.map((operand) => operand.pointer), pointer, ZERO];
  const withPosition = ({ size, strides }: Axis): Axis => ({ size, strides: [...strides, 0] });
  const nest: Nest = {
    kept: axes.kept.map(withPosition),
    sums: axes.sums.map(withPosition),
    views: pointers.length,
    summed,
    term: summed === 2 ? 'product' : input(0),
    formulas: [summed ? input(0) : mul(...range(operands.length).map(input))],
  };
  const tiling = chooseTiling(code, nest);
  const emitter = new NestEmitter(code, nest, tiling);
  emitLoops(code, tiling.outer, pointers, (start) =>
    emitter.block(start, int.const(tiling.rows.size), int.const(tiling.columns.size)),
  );
  return { pointer };
}
