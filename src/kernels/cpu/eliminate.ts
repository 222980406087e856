/** The elimination, four rows at a time, with a tile of 4 × 8 entries in registers. */
import { LEAST_PIVOT, PIVOT_SHARE, type EliminateKernel } from '../solve.js';
import { choose, f32, f32x4, FunctionBuilder, i32, i32x4, v128, type Code } from './assembler.js';
import { multiplyAdd } from './features.js';
import { ITEM_BYTES, LANES, loadLanes, range, storeLanes } from './lanes.js';
import { eachRun, itemAt, negatedSplat, ZERO } from './solve-rows.js';
import type { WasmKernel } from './wasm-kernel.js';

const TILE_VECTORS = 2;

class Elimination {
  private readonly matrix: Code;
  private readonly pivots: Code;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: EliminateKernel,
    system: Code,
  ) {
    this.matrix = code.local('i32', itemAt(code.address(0), system, kernel.size ** 2));
    this.pivots = code.local('i32', itemAt(code.address(1), system, kernel.size));
  }

  private entry(row: Code, column: Code): Code {
    return itemAt(itemAt(this.matrix, row, this.kernel.size), column);
  }

  keepDiagonal(): void {
    const { code } = this;
    code.for(ZERO, i32.const(this.kernel.size), (j) =>
      code.emit(f32.store(itemAt(this.pivots, j), f32.load(this.entry(j, j)))),
    );
  }

  /** Takes the block's finished rows, up to `end`, out of `height` rows from `row`. */
  takeOut(end: Code, row: Code, height: number): void {
    const { code } = this;
    const { size, first } = this.kernel;
    const stop = code.local('i32', code.scratch);
    code.for(i32.const(first), end, (k) => {
      const scale = negatedSplat(f32.load(itemAt(this.pivots, k)));
      code.emit(v128.store(stop, f32x4.mul(scale, loadLanes(code.local('i32', this.entry(k, row)), 0, 1, height))));
      code.advance(stop, LANES * ITEM_BYTES);
    });
    eachRun(code, row, size, TILE_VECTORS, (column, pieces) => {
      const target = code.local('i32', this.entry(row, column));
      const source = code.local('i32', this.entry(i32.const(first), column));
      const tile = range(height).map((a) =>
        pieces.map(({ start, width }) => code.local('v128', loadLanes(target, a * size + start, 1, width))),
      );
      const multipliers = code.local('i32', code.scratch);
      code.doWhile(
        () => {
          const above = pieces.map(({ start, width }) => code.local('v128', loadLanes(source, start, 1, width)));
          tile.forEach((sums, a) => {
            const multiplier = code.local('v128', v128.loadSplat(multipliers, a * ITEM_BYTES));
            sums.forEach((sum, p) => code.set(sum, multiplyAdd(multiplier, above[p], sum)));
          });
          code.advance(source, size * ITEM_BYTES);
          code.advance(multipliers, LANES * ITEM_BYTES);
        },
        i32.lt(multipliers, stop),
      );
      tile.forEach((sums, a) =>
        pieces.forEach(({ start, width }, p) => code.emit(storeLanes(target, a * size + start, 1, width, sums[p]))),
      );
    });
  }

  /** Pivots on each of `height` rows. Their first vector is cleared up to the diagonal, so that it can be read whole. */
  finish(row: Code, height: number): void {
    const { code } = this;
    const { size } = this.kernel;
    const corner = code.local('i32', this.entry(row, row));
    const pivots = code.local('i32', itemAt(this.pivots, row));
    for (const a of range(height)) {
      const vector = code.local('v128', loadLanes(corner, a * size, 1, height));
      const pivot = code.local('f32', f32x4.lane(vector, a));
      const share = f32.mul(f32.const(PIVOT_SHARE.f32), f32.load(pivots, a * ITEM_BYTES));
      const counts = i32.and(f32.gt(pivot, share), f32.gt(pivot, f32.const(LEAST_PIVOT.f32)));
      const reciprocal = code.local('f32', choose(counts, f32.div(f32.const(1), pivot), f32.const(0)));
      code.emit(f32.store(pivots, reciprocal, a * ITEM_BYTES));
      code.set(vector, v128.and(vector, i32x4.const(...range(LANES).map((lane) => (lane > a ? -1 : 0)))));
      code.emit(storeLanes(corner, a * size, 1, height, vector));

      const below = range(height).slice(a + 1);
      if (!below.length) continue;
      const multipliers = below.map((b) =>
        code.local('v128', negatedSplat(f32.mul(f32x4.lane(vector, b), reciprocal))),
      );
      eachRun(code, row, size, 1, (column, [{ width }]) => {
        const pointer = code.local('i32', this.entry(row, column));
        const above = code.local('v128', loadLanes(pointer, a * size, 1, width));
        below.forEach((b, n) => {
          const rest = code.local('v128', multiplyAdd(multipliers[n], above, loadLanes(pointer, b * size, 1, width)));
          code.emit(storeLanes(pointer, b * size, 1, width, rest));
        });
      });
    }
  }
}

/** A task pivots on the block of one matrix, or updates four of its later rows. */
export function emitEliminate(kernel: EliminateKernel): WasmKernel {
  const { stage, count, size, first, last, outputs } = kernel;
  const code = new FunctionBuilder();
  const withHeight = (row: Code, work: (height: number) => void): void => {
    if (size % LANES === 0 || size < LANES) return work(Math.min(size, LANES));
    code.if(
      i32.lt(row, i32.const(size - (size % LANES))),
      () => work(LANES),
      () => work(size % LANES),
    );
  };
  const groups = stage === 'pivot' ? 1 : Math.ceil((size - last) / LANES);

  code.for(code.begin, code.end, (task) => {
    const elimination = new Elimination(code, kernel, i32.div(task, i32.const(groups)));
    if (stage === 'update') {
      const row = code.local(
        'i32',
        i32.add(i32.const(last), i32.mul(i32.rem(task, i32.const(groups)), i32.const(LANES))),
      );
      return withHeight(row, (height) => elimination.takeOut(i32.const(last), row, height));
    }
    if (first === 0) elimination.keepDiagonal();
    const pivotOn = (row: Code): void =>
      withHeight(row, (height) => {
        code.if(i32.ne(row, i32.const(first)), () => elimination.takeOut(row, row, height));
        elimination.finish(row, height);
      });
    code.for(i32.const(first), i32.const(last), pivotOn, LANES);
  });
  return { code, views: outputs, tasks: count * groups, scratchBytes: (last - first) * LANES * ITEM_BYTES };
}
