/** Emits a tiled nest of loops. There is a pointer for each view of the nest; the last is a plain number, the cell's position. */
import { isRandom } from '../formulas/expr.js';
import { at, FunctionBuilder, int, smaller, vec, words, ZERO, ZEROS, type Code, type Variable } from './code.js';
import { emitFormulas } from './formula.js';
import { keepLanes, loadLanes, piecesOf, range, storeLanes, sumLanes } from './lanes.js';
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

/** The pointers, moved `steps` along an axis. */
export function moved(pointers: readonly Code[], axis: Axis, steps: Code): Code[] {
  return pointers.map((pointer, n) => at(pointer, steps, axis.strides[n]));
}

/** Runs `body` at every cell of the axes. */
export function emitLoops(
  code: FunctionBuilder,
  axes: readonly Axis[],
  pointers: readonly Code[],
  body: (pointers: readonly Code[]) => void,
): void {
  if (!axes.length) return body(pointers);
  code.for(ZERO, int.const(axes[0].size), (i) => {
    const inner = moved(pointers, axes[0], i).map((pointer) => code.local(pointer));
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
    const terms = int.const(inner.size);
    const inBlock = (start: Code): void => {
      const length = code.local(smaller(int.sub(terms, start), int.const(tiling.blockSum)));
      const atStart = moved(pointers, inner, start).map((pointer) => code.local(pointer));
      this.tiles(atStart, rowCount, columnCount, { resume: start, length });
    };
    code.for(ZERO, terms, inBlock, tiling.blockSum);
  }

  /** The same for one block of the sum, if that is given. */
  tiles(pointers: readonly Code[], rowCount: Code, columnCount: Code, sumBlock?: SumBlock): void {
    const { tiling } = this;
    this.walk(tiling.rows, tiling.tileRows, rowCount, pointers, (atRow, rows) =>
      this.walk(tiling.columns, tiling.tileColumns, columnCount, atRow, (corner, columns) =>
        this.tile(corner, rows, columns, sumBlock),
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
    const pointers = start.map((pointer, n) => (axis.strides[n] ? code.local(pointer) : pointer));
    const left = code.local(count);
    code.while(int.ge(left, int.const(step)), () => {
      body(pointers, step);
      pointers.forEach((pointer, n) => code.advance(pointer as Variable, axis.strides[n] * step));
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
    const pieces = tiling.lanesAlongSum
      ? range(columns).map((start) => ({ start, width: 1 }))
      : piecesOf(code, columns);
    const cells = range(rows).flatMap((row) => pieces.map(({ start, width }) => ({ row, column: start, width })));
    const sums = nest.summed ? this.sums(pointers, cells, sumBlock) : [];

    cells.forEach((cell, c) => {
      const input = (n: number): Code => (n === 0 && nest.summed ? sums[c] : this.loadCell(pointers, cell, n));
      emitFormulas(code, nest.formulas, input, this.positions(pointers, cell)).forEach((value, n) => {
        const view = this.firstOutput + n;
        storeLanes(code, pointers[view], this.offset(cell, view), tiling.columns.strides[view], cell.width, value);
      });
    });
  }

  private positions(pointers: readonly Code[], cell: Cell): Code {
    const view = this.nest.views - 1;
    if (!this.isRandom) return words.const(0);
    const lanes = range(this.code.lanes).map(
      (lane) => this.offset(cell, view) + lane * this.tiling.columns.strides[view],
    );
    return words.add(words.splat(pointers[view]), words.const(...lanes));
  }

  private sums(pointers: readonly Code[], cells: readonly Cell[], sumBlock?: SumBlock): Code[] {
    const { code, nest, tiling } = this;
    const inner = tiling.sums.at(-1)!;
    const totals = cells.map(() => code.local(ZEROS));
    const operands = pointers.slice(0, nest.summed);
    if (sumBlock) {
      const resume = (cell: Cell, c: number): void =>
        code.set(totals[c], this.loadCell(pointers, cell, this.firstOutput));
      code.if(sumBlock.resume, () => cells.forEach(resume));
    }
    // One term a round: given more, V8 would do all their loads first, and spill them. It unrolls the loop itself.
    const step = tiling.lanesAlongSum ? code.lanes : 1;
    emitLoops(code, tiling.sums.slice(0, -1), operands, (start) =>
      this.walk(inner, step, sumBlock?.length ?? int.const(inner.size), start, (terms, length) =>
        this.addTerms(terms, cells, totals, tiling.lanesAlongSum ? length : undefined),
      ),
    );
    return tiling.lanesAlongSum ? totals.map((total) => sumLanes(code, total)) : totals;
  }

  /** Adds the next term of the innermost sum to each cell, or the next `sumWidth`. Cells share the loads that they can. */
  private addTerms(pointers: readonly Code[], cells: readonly Cell[], totals: Variable[], sumWidth?: number): void {
    const { code, nest, tiling } = this;
    const inner = tiling.sums.at(-1)!;
    const lanes = sumWidth ? inner : tiling.columns;
    const loaded = new Map<string, Code>();
    cells.forEach((cell, c) => {
      const operand = (n: number): Code => {
        const offset = this.offset(cell, n);
        const width = lanes.strides[n] ? (sumWidth ?? cell.width) : code.lanes;
        const key = `${n} ${offset} ${width}`;
        if (!loaded.has(key)) loaded.set(key, code.local(loadLanes(pointers[n], offset, lanes.strides[n], width)));
        return loaded.get(key)!;
      };
      if (nest.term === 'product' && (sumWidth ?? code.lanes) === code.lanes) {
        const first = nest.summed > 2 ? vec.mul(operand(0), operand(2)) : operand(0);
        return code.set(totals[c], vec.multiplyAdd(first, operand(1), totals[c]));
      }
      const term =
        nest.term === 'product' ? vec.mul(operand(0), operand(1)) : emitFormulas(code, [nest.term], operand)[0];
      code.set(totals[c], vec.add(totals[c], keepLanes(code, term, sumWidth ?? code.lanes)));
    });
  }
}
