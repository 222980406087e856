/** Emits a tiled nest of loops. Pointers are byte addresses, one for each view of the nest. */
import { isRandom } from '../formulas/expr.js';
import { choose, f32x4, i32, i32x4, type Code, type FunctionBuilder, type Variable } from './assembler.js';
import { multiplyAdd } from './features.js';
import { emitFormulas } from './formula.js';
import { ITEM_BYTES, keepLanes, LANES, loadLanes, piecesOf, range, storeLanes, sumLanes } from './lanes.js';
import type { Axis, Nest, Tiling } from './tiling.js';

/** One register of a tile: `width` cells from a row and column. */
interface Cell {
  readonly row: number;
  readonly column: number;
  readonly width: number;
}

/** The part of the innermost sum that a tile takes. */
interface SumBlock {
  /** Whether to add to what the output holds. */
  readonly resume: Code;
  readonly length: Code;
}

export const smaller = (a: Code, b: Code): Code => choose(i32.lt(a, b), a, b);

/** The pointers, moved `steps` along an axis. */
export function moved(pointers: readonly Code[], axis: Axis, steps: Code): Code[] {
  return pointers.map((pointer, n) =>
    axis.strides[n] ? i32.add(pointer, i32.mul(steps, i32.const(axis.strides[n] * ITEM_BYTES))) : pointer,
  );
}

/** Runs `body` at every cell of the axes. */
export function emitLoops(
  code: FunctionBuilder,
  axes: readonly Axis[],
  pointers: readonly Code[],
  body: (pointers: readonly Code[]) => void,
): void {
  if (!axes.length) return body(pointers);
  code.for(i32.const(0), i32.const(axes[0].size), (i) => {
    const inner = moved(pointers, axes[0], i).map((pointer) => code.local('i32', pointer));
    emitLoops(code, axes.slice(1), inner, body);
  });
}

export class NestEmitter {
  private readonly firstOutput: number;
  private readonly isRandom: boolean;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly nest: Nest,
    private readonly tiling: Tiling,
  ) {
    this.firstOutput = nest.views - 1 - nest.formulas.length;
    this.isRandom = isRandom(nest.formulas);
  }

  /** Computes `rowCount` × `columnCount` cells. A count is a whole number of tiles, or reaches the end of its axis. */
  block(pointers: readonly Code[], rowCount: Code, columnCount: Code): void {
    const { code, tiling } = this;
    const [inner] = tiling.sums;
    if (tiling.sums.length > 1 || inner.size <= tiling.blockSum) return this.tiles(pointers, rowCount, columnCount);
    const terms = i32.const(inner.size);
    const inBlock = (start: Code): void => {
      const length = code.local('i32', smaller(i32.sub(terms, start), i32.const(tiling.blockSum)));
      const atStart = moved(pointers, inner, start).map((pointer) => code.local('i32', pointer));
      this.tiles(atStart, rowCount, columnCount, { resume: start, length });
    };
    code.for(i32.const(0), terms, inBlock, tiling.blockSum);
  }

  /** The same for one block of the sum, if that is given. */
  tiles(pointers: readonly Code[], rowCount: Code, columnCount: Code, sumBlock?: SumBlock): void {
    const { tiling } = this;
    this.walk(tiling.rows, tiling.tileRows, rowCount, pointers, (atRow, rows) =>
      this.walk(tiling.columns, tiling.tileColumns, columnCount, atRow, (at, columns) =>
        this.tile(at, rows, columns, sumBlock),
      ),
    );
  }

  /** Covers `count` items of an axis in runs of `step`, and then the axis's last, shorter run if it is reached. */
  private walk(
    axis: Axis,
    step: number,
    count: Code,
    start: readonly Code[],
    body: (pointers: readonly Code[], length: number) => void,
  ): void {
    const { code } = this;
    if (axis.size <= step) return axis.size ? body(start, axis.size) : undefined;
    const pointers = start.map((pointer, n) => (axis.strides[n] ? code.local('i32', pointer) : pointer));
    const left = code.local('i32', count);
    code.while(i32.ge(left, i32.const(step)), () => {
      body(pointers, step);
      pointers.forEach((pointer, n) => code.advance(pointer as Variable, axis.strides[n] * step * ITEM_BYTES));
      code.advance(left, -step);
    });
    if (axis.size % step) code.if(left, () => body(pointers, axis.size % step));
  }

  private offset(cell: Cell, view: number): number {
    return cell.row * this.tiling.rows.strides[view] + cell.column * this.tiling.columns.strides[view];
  }

  private loadCell(pointers: readonly Code[], cell: Cell, view: number): Code {
    return loadLanes(pointers[view], this.offset(cell, view), this.tiling.columns.strides[view], cell.width);
  }

  private tile(pointers: readonly Code[], rows: number, columns: number, sumBlock?: SumBlock): void {
    const { code, nest, tiling } = this;
    const pieces = tiling.lanesAlongSum ? range(columns).map((start) => ({ start, width: 1 })) : piecesOf(columns);
    const cells = range(rows).flatMap((row) => pieces.map(({ start, width }) => ({ row, column: start, width })));
    const sums = nest.summed ? this.sums(pointers, cells, sumBlock) : [];

    cells.forEach((cell, c) => {
      const input = (n: number): Code => (n === 0 && nest.summed ? sums[c] : this.loadCell(pointers, cell, n));
      emitFormulas(code, nest.formulas, input, this.positions(pointers, cell)).forEach((value, n) => {
        const view = this.firstOutput + n;
        code.emit(storeLanes(pointers[view], this.offset(cell, view), tiling.columns.strides[view], cell.width, value));
      });
    });
  }

  private positions(pointers: readonly Code[], cell: Cell): Code {
    const view = this.nest.views - 1;
    if (!this.isRandom) return [];
    const lanes = range(LANES).map((lane) => this.offset(cell, view) + lane * this.tiling.columns.strides[view]);
    return i32x4.add(i32x4.splat(i32.div(pointers[view], i32.const(ITEM_BYTES))), i32x4.const(...lanes));
  }

  private sums(pointers: readonly Code[], cells: readonly Cell[], sumBlock?: SumBlock): Code[] {
    const { code, nest, tiling } = this;
    const inner = tiling.sums.at(-1)!;
    const totals = cells.map(() => code.local('v128', f32x4.const(0)));
    const operands = pointers.slice(0, nest.summed);
    if (sumBlock) {
      const resume = (cell: Cell, c: number): void =>
        code.set(totals[c], this.loadCell(pointers, cell, this.firstOutput));
      code.if(sumBlock.resume, () => cells.forEach(resume));
    }
    // One term a round: given more, V8 would do all their loads first, and spill them. It unrolls the loop itself.
    const step = tiling.lanesAlongSum ? LANES : 1;
    emitLoops(code, tiling.sums.slice(0, -1), operands, (start) =>
      this.walk(inner, step, sumBlock?.length ?? i32.const(inner.size), start, (at, length) =>
        this.addTerms(at, cells, totals, tiling.lanesAlongSum ? length : undefined),
      ),
    );
    return tiling.lanesAlongSum ? totals.map((total) => sumLanes(code, total)) : totals;
  }

  /** Adds the next term of the innermost sum to each cell, or the next `sumWidth`. Cells share the loads that they can. */
  private addTerms(at: readonly Code[], cells: readonly Cell[], totals: Variable[], sumWidth?: number): void {
    const { code, nest, tiling } = this;
    const inner = tiling.sums.at(-1)!;
    const lanes = sumWidth ? inner : tiling.columns;
    const loaded = new Map<string, Code>();
    cells.forEach((cell, c) => {
      const operand = (n: number): Code => {
        const offset = this.offset(cell, n);
        const width = lanes.strides[n] ? (sumWidth ?? cell.width) : LANES;
        const key = `${n} ${offset} ${width}`;
        if (!loaded.has(key)) loaded.set(key, code.local('v128', loadLanes(at[n], offset, lanes.strides[n], width)));
        return loaded.get(key)!;
      };
      if (nest.term === 'product' && (sumWidth ?? LANES) === LANES) {
        const first = nest.summed > 2 ? f32x4.mul(operand(0), operand(2)) : operand(0);
        return code.set(totals[c], multiplyAdd(first, operand(1), totals[c]));
      }
      const term =
        nest.term === 'product' ? f32x4.mul(operand(0), operand(1)) : emitFormulas(code, [nest.term], operand);
      code.set(totals[c], f32x4.add(totals[c], keepLanes(term, sumWidth ?? LANES)));
    });
  }
}
