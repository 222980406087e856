/** The elimination, four rows at a time, with a tile of four rows by two vectors in registers. */
import { LEAST_PIVOT, PIVOT_SHARE, type EliminateKernel } from '../solve.js';
import { at, choose, FunctionBuilder, int, real, vec, ZERO, ZEROS, type Code } from './code.js';
import type { Generated } from './generated.js';
import { loadLanes, piecesOf, range, storeLanes } from './lanes.js';
import { eachRun, negatedSplat } from './solve-rows.js';
import { lanesFor, type Target } from './target.js';

const TILE_ROWS = 4;
const TILE_VECTORS = 2;

class Elimination {
  private readonly matrix: Code;
  private readonly pivots: Code;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: EliminateKernel,
    system: Code,
  ) {
    this.matrix = code.local(at(code.address(0), system, kernel.size ** 2));
    this.pivots = code.local(at(code.address(1), system, kernel.size));
  }

  private entry(row: Code, column: Code): Code {
    return at(at(this.matrix, row, this.kernel.size), column);
  }

  keepDiagonal(): void {
    const { code } = this;
    code.for(ZERO, int.const(this.kernel.size), (j) =>
      code.emit(real.store(at(this.pivots, j), real.load(this.entry(j, j)))),
    );
  }

  /** Takes the block's finished rows, up to `end`, out of `height` rows from `row`. */
  takeOut(end: Code, row: Code, height: number): void {
    const { code } = this;
    const { size, first } = this.kernel;
    const stop = code.local(code.scratch);
    code.for(int.const(first), end, (k) => {
      const [scale, entries] = [negatedSplat(real.load(at(this.pivots, k))), this.entry(k, row)].map((x) =>
        code.local(x),
      );
      for (const { start } of piecesOf(code, height)) {
        code.emit(vec.store(stop, vec.mul(scale, vec.load(entries, start)), start));
      }
      code.advance(stop, TILE_ROWS);
    });
    eachRun(code, row, size, TILE_VECTORS, (column, pieces) => {
      const target = code.local(this.entry(row, column));
      const source = code.local(this.entry(int.const(first), column));
      const tile = range(height).map((a) =>
        pieces.map(({ start, width }) => code.local(loadLanes(target, a * size + start, 1, width))),
      );
      const multipliers = code.local(code.scratch);
      code.doWhile(
        () => {
          const above = pieces.map(({ start, width }) => code.local(loadLanes(source, start, 1, width)));
          tile.forEach((sums, a) => {
            const multiplier = code.local(vec.loadSplat(multipliers, a));
            sums.forEach((sum, p) => code.set(sum, vec.multiplyAdd(multiplier, above[p], sum)));
          });
          code.advance(source, size);
          code.advance(multipliers, TILE_ROWS);
        },
        int.lt(multipliers, stop),
      );
      tile.forEach((sums, a) =>
        pieces.forEach(({ start, width }, p) => storeLanes(code, target, a * size + start, 1, width, sums[p])),
      );
    });
  }

  /** Pivots on each of `height` rows. The vector that holds a row's diagonal is cleared up to it, so that it can be read whole. */
  finish(row: Code, height: number): void {
    const { code } = this;
    const { size } = this.kernel;
    const { precision } = code.target;
    const corner = code.local(this.entry(row, row));
    const pivots = code.local(at(this.pivots, row));
    for (const a of range(height)) {
      const pivot = code.local(real.load(corner, a * size + a));
      const share = real.mul(real.const(PIVOT_SHARE[precision]), real.load(pivots, a));
      const counts = int.and(real.gt(pivot, share), real.gt(pivot, real.const(LEAST_PIVOT[precision])));
      const reciprocal = code.local(choose(counts, real.div(real.const(1), pivot), real.const(0)));
      code.emit(real.store(pivots, reciprocal, a));

      const below = range(height).slice(a + 1);
      const multipliers = below.map((b) =>
        code.local(negatedSplat(real.mul(real.load(corner, a * size + b), reciprocal))),
      );
      const diagonal = code.local(at(row, a));
      const start = code.local(int.and(diagonal, int.const(-code.lanes)));
      const lane = code.local(vec.splat(real.fromInt(int.sub(diagonal, start))));
      eachRun(code, diagonal, size, 1, (column, [{ width }]) => {
        const pointer = code.local(this.entry(row, column));
        // All loads come first: one that reached into a row just stored would have to wait for it.
        const [above, ...rest] = [a, ...below].map((b) => code.local(loadLanes(pointer, b * size, 1, width)));
        code.if(int.ge(start, column), () => {
          code.set(above, vec.ifLess(lane, vec.const(...range(code.lanes)), above, ZEROS));
          storeLanes(code, pointer, a * size, 1, width, above);
        });
        below.forEach((b, n) =>
          storeLanes(code, pointer, b * size, 1, width, code.local(vec.multiplyAdd(multipliers[n], above, rest[n]))),
        );
      });
    }
  }
}

/** A task pivots on the block of one matrix, or updates four of its later rows. */
export function emitEliminate(kernel: EliminateKernel, target: Target): Generated {
  const { stage, count, size, first, last, outputs } = kernel;
  const code = new FunctionBuilder(target, lanesFor(target, size));
  const withHeight = (row: Code, work: (height: number) => void): void => {
    if (size % TILE_ROWS === 0 || size < TILE_ROWS) return work(Math.min(size, TILE_ROWS));
    code.if(
      int.lt(row, int.const(size - (size % TILE_ROWS))),
      () => work(TILE_ROWS),
      () => work(size % TILE_ROWS),
    );
  };
  const groups = stage === 'pivot' ? 1 : Math.ceil((size - last) / TILE_ROWS);

  code.for(code.begin, code.end, (task) => {
    const elimination = new Elimination(code, kernel, int.div(task, int.const(groups)));
    if (stage === 'update') {
      const row = code.local(at(int.const(last), int.rem(task, int.const(groups)), TILE_ROWS));
      return withHeight(row, (height) => elimination.takeOut(int.const(last), row, height));
    }
    if (first === 0) elimination.keepDiagonal();
    const pivotOn = (row: Code): void =>
      withHeight(row, (height) => {
        code.if(int.ne(row, int.const(first)), () => elimination.takeOut(row, row, height));
        elimination.finish(row, height);
      });
    code.for(int.const(first), int.const(last), pivotOn, TILE_ROWS);
  });
  return { code, views: outputs, tasks: count * groups, scratchItems: (last - first) * TILE_ROWS + code.lanes };
}
