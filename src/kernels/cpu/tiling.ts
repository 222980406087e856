/** Decides how a nest of loops maps to SIMD lanes, register tiles and cache blocks. */
import type { Expr } from '../formulas/expr.js';
import type { FunctionBuilder } from './code.js';
import { FLOAT_BYTES, type Target } from './target.js';

/** A loop, with its stride in each view. */
export interface Axis {
  readonly size: number;
  readonly strides: readonly number[];
}

/**
 * The general form of the dense kernels. The views are: `summed` inputs that `term` reads, the inputs that are read once
 * a cell, one output for each formula, and last a view without memory whose offset is the cell's position.
 * With `summed` inputs, input 0 of the formulas is the sum.
 */
export interface Nest {
  readonly kept: readonly Axis[];
  readonly sums: readonly Axis[];
  readonly views: number;
  readonly summed: number;
  /** A product is of two inputs, or of three where the lanes do not run along the sum. */
  readonly term: Expr | 'product';
  readonly formulas: readonly Expr[];
}

export interface Tiling {
  /** A tile spans `tileRows` × `tileColumns` cells of these two kept axes. */
  readonly rows: Axis;
  readonly columns: Axis;
  readonly tileRows: number;
  readonly tileColumns: number;
  /** Lanes run along the columns, or else along the innermost sum. */
  readonly lanesAlongSum: boolean;
  readonly outer: readonly Axis[];
  /** Outermost first. */
  readonly sums: readonly Axis[];
  /** The extent of one task, and how much of the innermost sum it takes at a time. */
  readonly blockRows: number;
  readonly blockColumns: number;
  readonly blockSum: number;
}

/** The operand that a block rereads stays in the first-level cache. */
const PANEL_BYTES = 32768;
/** Each row of a tile may be a run of memory of its own, and a cache's set holds eight. With 32 registers, it takes them all. */
const mostTileRows = ({ accumulators }: Target): number => (accumulators < 24 ? 6 : 8);
/** Blocks are made smaller than they could be only to give threads this many tasks. */
const LEAST_TASKS = 8;

/** Drops loops of one step, and joins loops that walk every view as one longer loop would. */
export function simplify(axes: readonly Axis[]): Axis[] {
  const empty = axes.find((axis) => axis.size === 0);
  if (empty) return [empty];
  const rest = axes.filter((axis) => axis.size !== 1);
  for (const outer of rest) {
    const inner = rest.find(
      (axis) => axis !== outer && axis.strides.every((s, n) => s * axis.size === outer.strides[n]),
    );
    if (!inner) continue;
    const joined = { size: outer.size * inner.size, strides: inner.strides };
    return simplify(rest.filter((axis) => axis !== outer).map((axis) => (axis === inner ? joined : axis)));
  }
  return rest;
}

function cheapest<T>(items: readonly T[], cost: (item: T) => number): T | undefined {
  return items.reduce<T | undefined>((best, item) => (best && cost(best) < cost(item) ? best : item), undefined);
}

export function chooseTiling(
  { lanes: width, target }: Pick<FunctionBuilder, 'lanes' | 'target'>,
  nest: Nest,
  allowed = { lanesAlongSum: true },
): Tiling {
  const kept = simplify(nest.kept);
  const sums = simplify(nest.sums);
  const terms = sums.reduce((count, axis) => count * axis.size, 1);
  const unit: Axis = { size: 1, strides: Array(nest.views).fill(0) };
  const accesses = (strides: readonly number[]): number => strides.reduce((n, s) => n + (s > 1 ? 2 * width : 1), 0);

  // Memory accesses for one cell, if the lanes run along this axis.
  const laneCost = (axis: Axis): number => {
    const lanesUsed = axis.size / Math.ceil(axis.size / width) || 1;
    const inSum = (terms * accesses(axis.strides.slice(0, nest.summed))) / lanesUsed;
    if (sums.includes(axis)) return 1.1 * inSum + 8;
    return inSum + accesses(axis.strides.slice(nest.summed, -1)) / lanesUsed;
  };
  const lanes = cheapest(allowed.lanesAlongSum ? [...kept, ...sums] : kept, laneCost) ?? unit;
  const lanesAlongSum = sums.includes(lanes);

  // A tile gains where each operand is constant along one of its two axes.
  const constantIn = (axis: Axis, n: number): boolean => n < nest.summed && axis.strides[n] === 0;
  const longestStep = (axis: Axis): number => Math.max(...axis.strides.slice(0, -1));
  const columns = lanesAlongSum ? (cheapest(kept, longestStep) ?? unit) : lanes;
  const reuses = (axis: Axis): boolean => [0, 1].some((n) => constantIn(axis, n) && !constantIn(columns, n));
  const others = kept.filter((axis) => axis !== columns);
  const rows = cheapest(others.filter(reuses), (axis) => -axis.size) ?? cheapest(others, longestStep) ?? unit;

  const isProduct = nest.term === 'product';
  const columnsEach = lanesAlongSum ? 1 : width;
  const across = !isProduct ? 1 : reuses(rows) && rows.size >= 4 && target.accumulators < 24 ? 2 : 4;
  const tileColumns = Math.min(columns.size, across * columnsEach);
  const down = target.accumulators / Math.ceil(tileColumns / columnsEach);
  const tileRows = isProduct && reuses(rows) ? Math.min(rows.size, Math.floor(down), mostTileRows(target)) : 1;

  const sumStep = (axis: Axis): number => axis.strides.slice(0, nest.summed).reduce((a, b) => a + b, 0);
  sums.sort((a, b) => Number(a === lanes) - Number(b === lanes) || sumStep(b) - sumStep(a));

  // A block whose rows lie side by side in memory is tall and shallow: it reads no more runs of cache lines at once than
  // a processor's prefetcher can follow, or twice as many where the code asks for them itself.
  const rowsAdjacent = rows.strides.slice(0, nest.summed).includes(1);
  const isPlainSum = nest.formulas.length === 1 && nest.formulas[0].op === 'input' && nest.formulas[0].index === 0;
  const canBlock = isProduct && isPlainSum && sums.length === 1 && !lanesAlongSum;
  const blockSum = canBlock ? Math.min(terms, rowsAdjacent ? (target.canPrefetch ? 48 : 24) : 256) : terms;
  const inTiles = (count: number, tile: number): number => Math.max(1, Math.floor(count / tile)) * tile;
  const outer = others.filter((axis) => axis !== rows);
  const rowBlocks = Math.ceil(LEAST_TASKS / outer.reduce((count, axis) => count * axis.size, 1));
  return {
    rows,
    columns,
    tileRows,
    tileColumns,
    lanesAlongSum,
    outer,
    sums: sums.length ? sums : [unit],
    blockRows: inTiles(Math.min(rowsAdjacent ? 512 : 32, rows.size / rowBlocks + tileRows - 1), tileRows),
    blockColumns: inTiles(PANEL_BYTES / FLOAT_BYTES[target.precision] / Math.max(1, blockSum), tileColumns),
    blockSum,
  };
}
