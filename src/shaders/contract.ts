import { wgsl } from './template.js';
import { fetchedTile, patch, type Source } from './tile.js';

export interface ContractHoles {
  /** Over `row` and `term`, for `batch`. */
  readonly left: Source;
  /** Over `column` and `term`, for `batch`. */
  readonly right: Source;
  readonly rowLanes: number;
  readonly columnLanes: number;
  /** Quads of terms in a tile. */
  readonly depth: number;
  /** Stores what follows from line `n` of a block, as `sum`, for `part`, `batch`, `row` and `column`. */
  readonly finish: string;
}

/** A workgroup computes one tile of the product over one part of the terms, and each lane an 8 × 4 block of it. */
export function contractShader({ left, right, rowLanes, columnLanes, depth, finish }: ContractHoles): string {
  const lanes = rowLanes * columnLanes;
  return wgsl`
const ROW_LANES = ${rowLanes}u;
const COLUMN_LANES = ${columnLanes}u;
const DEPTH = ${depth}u;

var<private> batch: u32;

${fetchedTile(left, { width: 2 * rowLanes, depth }, lanes)}

${fetchedTile(right, { width: columnLanes, depth }, lanes)}

fn run(group: u32, lane: u32) {
  let part = group % parameters.parts;
  let tile = group / parameters.parts;
  let first_column = tile % parameters.column_tiles * COLUMN_LANES;
  let first_row = tile / parameters.column_tiles % parameters.row_tiles * 2u * ROW_LANES;
  batch = tile / parameters.column_tiles / parameters.row_tiles;
  let x = lane % COLUMN_LANES;
  let y = lane / COLUMN_LANES;

  let first = part * parameters.span;
  let end = min(first + parameters.span, parameters.term_quads);
  var upper = mat4x4f();
  var lower = mat4x4f();
  // A turn fetches one tile while it multiplies the one before.
  for (var next = first; ; next += DEPTH) {
    if (next < end) {
      fetch_left(first_row, next, lane);
      fetch_right(first_column, next, lane);
    }
    if (next > first) {
      for (var term = 0u; term < DEPTH; term++) {
        let b = ${patch(right, 'x', 'term', 'column')};
        upper += b * ${patch(left, 'y', 'term', 'term')};
        lower += b * ${patch(left, 'y + ROW_LANES', 'term', 'term')};
      }
    }
    if (next >= end) {
      break;
    }
    workgroupBarrier();
    put_left(lane);
    put_right(lane);
    workgroupBarrier();
  }

  var blocks = array(upper, lower);
  let column = first_column + x;
  for (var i = 0u; i < 8u; i++) {
    let row = first_row + y + i / 4u * ROW_LANES;
    let n = i % 4u;
    let sum = blocks[i / 4u][n];
    ${finish}
  }
}`;
}
