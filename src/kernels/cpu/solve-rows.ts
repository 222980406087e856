/** Addresses and loops over the rows of small matrices, for the solve kernels. */
import { f32, f32x4, i32, v128, type Code, type FunctionBuilder, type Variable } from './assembler.js';
import { ITEM_BYTES, LANES, piecesOf, type Piece } from './lanes.js';

export const ZERO = i32.const(0);

/** The address of item `index × stride` from `base`. */
export function itemAt(base: Code, index: Code, stride = 1): Code {
  return i32.add(base, i32.mul(index, i32.const(stride * ITEM_BYTES)));
}

export const negatedSplat = (value: Code): Code => f32x4.splat(f32.neg(value));
export const NO_LANES = f32x4.const(0);

/** Visits the columns from `from`, a multiple of 4, to `size`, in runs of up to `vectors` vectors. */
export function eachRun(
  code: FunctionBuilder,
  from: Code,
  size: number,
  vectors: number,
  visit: (column: Variable, pieces: Piece[]) => void,
): void {
  const column = code.local('i32', from);
  for (const length of new Set([vectors * LANES, LANES])) {
    if (length > size) continue;
    code.while(i32.lt(column, i32.const(size - length + 1)), () => {
      visit(column, piecesOf(length));
      code.advance(column, length);
    });
  }
  if (size % LANES) visit(column, piecesOf(size % LANES));
}

/** Visits j = size − 1, …, 0. */
export function eachDown(code: FunctionBuilder, size: number, visit: (j: Variable) => void): void {
  const j = code.local('i32', i32.const(size));
  code.doWhile(() => {
    code.advance(j, -1);
    visit(j);
  }, j);
}

export const vectorAt = (pointer: Code, index: number): Code => v128.load(pointer, index * LANES * ITEM_BYTES);
