/** Emits a tiled nest of loops. There is a pointer for each view of the nest; the last is a plain number, the cell's position. */
import { isRandom } from '../formulas/expr.js';
import { at, prefetch, FunctionBuilder, int, smaller, vec, words, ZERO, ZEROS, type Code, type Variable } from './code.js';
import { emitFormulas } from './formula.js';
import { keepLanes, loadLanes, piecesOf, range, storeLanes, sumLanes } from './lanes.js';
import { CACHE_LINE_BYTES, FLOAT_BYTES } from './target.js';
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

/** Where the rows of tiles lie side by side, memory is asked for this many cache lines ahead. */
const LINES_AHEAD = 3;
/** An array that spans more than this is taken to come from memory, and not from a cache. */
const CACHED_BYTES = 2 ** 18;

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
  /** Floats in a cache line. */
  private readonly line: number;
  /** The views that tiles read or write in short runs, which the processor cannot foresee. */
  private readonly fetched: number[];

  constructor(
    private readonly code: FunctionBuilder,
    private readonly nest: Nest,
    private readonly tiling: Tiling,
  ) {
    this.firstOutput = nest.views - 1 - nest.formulas.length;
    this.isRandom = isRandom(nest.formulas);
    const floatBytes = FLOAT_BYTES[code.target.precision];
    this.line = CACHE_LINE_BYTES / floatBytes;
    const spanOf = (view: number): number =>
      [...nest.kept, ...nest.sums].reduce((span, { size, strides }) => span + (size - 1) * strides[view], 1);
    const isTiled = code.target.canPrefetch && tiling.tileRows > 1 && !tiling.lanesAlongSum;
    this.fetched = range(isTiled ? nest.views - 1 : 0).filter(
      (view) => tiling.rows.strides[view] && spanOf(view) * floatBytes > CACHED_BYTES,
    );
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
    for (const view of this.fetched) {
      if (view >= nest.summed && tiling.columns.strides[view] === 1) this.fetchBelow(pointers, cells, view);
    }
    const sums = nest.summed ? this.sums(pointers, cells, sumBlock) : [];

    cells.forEach((cell, c) => {
      const input = (n: number): Code => (n === 0 && nest.summed ? sums[c] : this.loadCell(pointers, cell, n));
      emitFormulas(code, nest.formulas, input, this.positions(pointers, cell)).forEach((value, n) => {
        const view = this.firstOutput + n;
        storeLanes(code, pointers[view], this.offset(cell, view), tiling.columns.strides[view], cell.width, value);
      });
    });
  }

  /** Asks for the lines that the next tile down has in the place of these cells. */
  private fetchBelow(pointers: readonly Code[], cells: readonly Cell[], view: number): void {
    const { rows, tileRows } = this.tiling;
    const items = cells.filter(({ column }) => column % this.line === 0).map((cell) => this.offset(cell, view));
    for (const item of new Set(items)) this.code.emit(prefetch(pointers[view], item + tileRows * rows.strides[view]));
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
    const length = sumBlock?.length ?? int.const(inner.size);
    emitLoops(code, tiling.sums.slice(0, -1), operands, (start) => this.addRun(start, length, cells, totals));
    return tiling.lanesAlongSum ? totals.map((total) => sumLanes(code, total)) : totals;
  }

  /** Adds a run of the innermost sum. Memory is asked for bit by bit within it, so that fetching overlaps the arithmetic. */
  private addRun(start: readonly Code[], length: Code, cells: readonly Cell[], totals: Variable[]): void {
    const { code, tiling, line } = this;
    const inner = tiling.sums.at(-1)!;
    const operands = this.fetched.filter((view) => view < start.length);
    const adjacent = operands.filter((view) => tiling.rows.strides[view] === 1);
    const alongSum = operands.filter((view) => inner.strides[view] === 1);
    // One term a round: given more, V8 would do all their loads first, and spill them. It unrolls the loop itself.
    const add = (pointers: readonly Code[], count: Code): void =>
      this.walk(inner, tiling.lanesAlongSum ? code.lanes : 1, count, pointers, (terms, width) => {
        for (const view of adjacent) code.emit(prefetch(terms[view], LINES_AHEAD * line));
        this.addTerms(terms, cells, totals, tiling.lanesAlongSum ? width : undefined);
      });
    if (!alongSum.length) return add(start, length);
    const addLine = (first: Code): void => {
      const pointers = moved(start, inner, first).map((pointer) => code.local(pointer));
      for (const view of alongSum) this.fetchBelow(pointers, cells, view);
      add(pointers, smaller(int.sub(length, first), int.const(line)));
    };
    code.for(ZERO, length, addLine, line);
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
