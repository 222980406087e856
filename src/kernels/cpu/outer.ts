/** Sums of outer products, with a tile of 4 × 8 results in registers. */
import { f32x4, i32, v128, type Code, type FunctionBuilder } from './assembler.js';
import { multiplyAdd } from './features.js';
import { ITEM_BYTES, LANES, loadLanes, range, storeLanes } from './lanes.js';
import { eachRun, itemAt, ZERO } from './solve-rows.js';

const TILE_VECTORS = 2;
/** Terms that are put aside before they are added. At rank 32 they fill half of a first-level cache. */
const BATCH = 64;

/** One vector for each term. `stride` counts the items from one to the next. */
interface Vectors {
  readonly start: Code;
  readonly stride: number;
}

/** Up to four rows of a row-major matrix of `size` columns, from column `from`, a multiple of 4. */
interface Strip {
  readonly start: Code;
  readonly height: number;
  readonly size: number;
  readonly from: Code;
}

/** Adds Σ left right' to the strip, over at least one term: those whose left vector lies before `stop`. */
export function addOuterProducts(code: FunctionBuilder, strip: Strip, left: Vectors, right: Vectors, stop: Code): void {
  const { height, size } = strip;
  eachRun(code, strip.from, size, TILE_VECTORS, (column, pieces) => {
    const target = code.local('i32', itemAt(strip.start, column));
    const tile = range(height).map((a) =>
      pieces.map(({ start, width }) => code.local('v128', loadLanes(target, a * size + start, 1, width))),
    );
    const [lefts, rights] = [code.local('i32', left.start), code.local('i32', itemAt(right.start, column))];
    code.doWhile(
      () => {
        const run = pieces.map(({ start, width }) => code.local('v128', loadLanes(rights, start, 1, width)));
        tile.forEach((sums, a) => {
          const multiplier = code.local('v128', v128.loadSplat(lefts, a * ITEM_BYTES));
          sums.forEach((sum, p) => code.set(sum, multiplyAdd(multiplier, run[p], sum)));
        });
        code.advance(lefts, left.stride * ITEM_BYTES);
        code.advance(rights, right.stride * ITEM_BYTES);
      },
      i32.lt(lefts, stop),
    );
    tile.forEach((sums, a) =>
      pieces.forEach(({ start, width }, p) => code.emit(storeLanes(target, a * size + start, 1, width, sums[p]))),
    );
  });
}

/** Adds outer products to a matrix as they come, a batch at a time. `reserve` gives scratch memory of so many items. */
export function outerProductSum(
  code: FunctionBuilder,
  matrix: Code,
  [rows, size]: readonly number[],
  reserve: (items: number) => Code,
): { add(weight: Code, left: Code, right: Code): void; finish(): void } {
  const [leftItems, rightItems] = [rows, size].map((items) => LANES * Math.ceil(items / LANES));
  const stride = leftItems + rightItems;
  const batch = reserve(BATCH * stride);
  const next = code.local('i32', batch);
  const past = (pointer: Code, items: number): Code => i32.add(pointer, i32.const(items * ITEM_BYTES));

  const flush = (): void => {
    eachRun(code, ZERO, rows, 1, (row, [{ width: height }]) => {
      const strip = { start: itemAt(matrix, row, size), height, size, from: ZERO };
      addOuterProducts(
        code,
        strip,
        { start: itemAt(batch, row), stride },
        { start: past(batch, leftItems), stride },
        next,
      );
    });
    code.set(next, batch);
  };
  const copy = (source: Code, length: number, offset: number, finish: (vector: Code) => Code): void =>
    eachRun(code, ZERO, length, 1, (at, [{ width }]) => {
      const vector = finish(loadLanes(itemAt(source, at), 0, 1, width));
      code.emit(v128.store(itemAt(next, at), vector, offset * ITEM_BYTES));
    });
  return {
    add(weight, left, right) {
      copy(left, rows, 0, (vector) => f32x4.mul(weight, vector));
      copy(right, size, leftItems, (vector) => vector);
      code.advance(next, stride * ITEM_BYTES);
      code.if(i32.eq(next, past(batch, BATCH * stride)), flush);
    },
    finish: () => code.if(i32.ne(next, batch), flush),
  };
}
