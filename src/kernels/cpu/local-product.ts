/** The small products that a gather kernel computes for one entry. */
import { rowMajorStrides } from '../../tensor/shape.js';
import { input, mul } from '../formulas/expr.js';
import type { LocalProduct } from '../kernel.js';
import { FunctionBuilder, int, vec, ZERO, type Code } from './code.js';
import { keepLanes, loadLanes, piecesOf, range } from './lanes.js';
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

/** The product's only loop, if it has no other, is short, and reads each operand in order or not at all. */
export function flatAxisOf(product: LocalProduct): { axis: Axis; isSum: boolean } | undefined {
  const axes = axesOf(product);
  const sums = simplify(axes.sums);
  const [axis = { size: 1, strides: [0, 0] }, second] = [...simplify(axes.kept), ...sums];
  const isFlat =
    !second && axis.size > 0 && axis.size <= LONGEST_UNROLLED && axis.strides.every((stride) => stride <= 1);
  return isFlat ? { axis, isSum: sums.length > 0 } : undefined;
}

const times = ([a = vec.const(1), b]: readonly Code[]): Code => (b ? vec.mul(a, b) : a);

/** `operands` has up to two vectors for each piece of a row. `visit` follows each piece. */
export function flatProducts(
  code: FunctionBuilder,
  operands: readonly Code[][],
  visit?: (value: Code, piece: number) => void,
): Code[] {
  return operands.map((factors, p) => {
    const value = code.local(times(factors));
    visit?.(value, p);
    return value;
  });
}

/** The same products, added up lane by lane. `visit` gets the sum so far. */
export function flatSum(
  code: FunctionBuilder,
  length: number,
  operands: readonly Code[][],
  visit?: (total: Code, piece: number) => void,
): Code {
  let total: Code | undefined;
  piecesOf(code, length).forEach(({ width }, p) => {
    const [a, b] = operands[p];
    const term = keepLanes(code, times([a, b]), width);
    total = code.local(!total ? term : b && width === code.lanes ? vec.multiplyAdd(a, b, total) : vec.add(total, term));
    visit?.(total, p);
  });
  return total!;
}

function emitFlat(code: FunctionBuilder, axis: Axis, isSum: boolean, arrays: LocalArray[], pointer: Code): LocalArray {
  const operands = piecesOf(code, axis.size).map(({ start, width }, p) =>
    arrays.map(({ pointer: from, registers }, n) => {
      const stride = axis.strides[n];
      return (stride && registers?.[p]) || loadLanes(from, start * stride, stride, width);
    }),
  );
  if (!isSum) {
    const registers = flatProducts(code, operands, (value, p) => code.emit(vec.store(pointer, value, p * code.lanes)));
    return { pointer, registers: operands.length <= MOST_REGISTERS ? registers : undefined };
  }
  flatSum(code, axis.size, operands, (total, p) => {
    if ((p + 1) % VECTORS_BETWEEN_STORES === 0 || p === operands.length - 1) code.emit(vec.store(pointer, total));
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
  const flat = flatAxisOf(product);
  if (flat) return emitFlat(code, flat.axis, flat.isSum, operands, pointer);

  const axes = axesOf(product);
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
