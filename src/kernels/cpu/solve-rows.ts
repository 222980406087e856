/** Loops over the rows of small matrices, for the solve kernels. */
import { int, real, vec, type Code, type FunctionBuilder, type Variable } from './code.js';
import { piecesOf, type Piece } from './lanes.js';

export const negatedSplat = (value: Code): Code => vec.splat(real.neg(value));

/** Visits the columns up to `size`, from the start of the vector that holds column `from`, in runs of up to `vectors` vectors. */
export function eachRun(
  code: FunctionBuilder,
  from: Code,
  size: number,
  vectors: number,
  visit: (column: Variable, pieces: Piece[]) => void,
): void {
  const { lanes } = code;
  const column = code.local(int.and(from, int.const(-lanes)));
  for (const length of new Set([vectors * lanes, lanes])) {
    if (length > size) continue;
    code.while(int.lt(column, int.const(size - length + 1)), () => {
      visit(column, piecesOf(code, length));
      code.advance(column, length);
    });
  }
  if (size % lanes) visit(column, piecesOf(code, size % lanes));
}

/** Visits j = size − 1, …, 0. */
export function eachDown(code: FunctionBuilder, size: number, visit: (j: Variable) => void): void {
  const j = code.local(int.const(size));
  code.doWhile(() => {
    code.advance(j, -1);
    visit(j);
  }, j);
}
