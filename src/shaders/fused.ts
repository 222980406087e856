import { wgsl } from './template.js';
import { direct, fetchedTile, patch, tile, type Matrix, type Source } from './tile.js';
import { masked } from './vectors.js';

/** Sizes count quads. Every matrix may depend on `batch` and `outer` too. */
export interface FusedHoles {
  /** The first product's operands: over `row` and `inner`, and over `term` and `inner`. */
  readonly left: Source;
  readonly right: Source;
  /** The other inputs of its formula, over `row` and `term`. */
  readonly data: readonly Source[];
  /** The second product's other operand, over `column` and `term`. */
  readonly other: Source;
  readonly rowLanes: number;
  /** Lanes along the terms in the first product, and along the columns in the second. */
  readonly sideLanes: number;
  readonly inner: number;
  readonly columns: number;
  /** Computes `weight` from line `n` of `product` and of `name_here` for each of `data`. */
  readonly weigh: readonly string[];
  readonly weight: string;
  /** The place of the last item in the quad `term`. */
  readonly lastTerm?: string;
  /** Stores what follows from line `n` of a block, as `sum`, for `part`, `batch`, `row` and `column`. */
  readonly finish: string;
}

const WEIGHTS: Matrix = { name: 'weights', across: 'row', down: 'term', along: 'term' };

/**
 * Two products with a formula between them. A workgroup takes some rows, with all their columns, over one part of the
 * terms. In each turn it makes a tile of weights from the first product and the data, and multiplies that at once, so
 * the weights never leave workgroup memory.
 */
export function fusedShader(holes: FusedHoles): string {
  const { left, right, data, other, rowLanes, sideLanes, inner, columns, weigh, weight, lastTerm, finish } = holes;
  const lanes = rowLanes * sideLanes;
  return wgsl`
const ROW_LANES = ${rowLanes}u;
const SIDE = ${sideLanes}u;
const BLOCKS = ${Math.ceil(columns / sideLanes)}u;

var<private> batch: u32;
var<private> outer: u32;

${fetchedTile(left, { width: rowLanes, depth: inner }, lanes)}

${fetchedTile(right, { width: sideLanes, depth: inner }, lanes)}

${fetchedTile(other, { width: columns, depth: sideLanes }, lanes)}

${tile(WEIGHTS, { width: rowLanes, depth: sideLanes })}

${data.map(direct)}

fn weigh(row: u32, term: u32, x: u32, y: u32) {
  ${data.map((source) => `var ${source.name}_here = ${patch(source, 'row', 'term', 'term')};`)}
  var product = mat4x4f();
  for (var inner = 0u; inner < ${inner}u; inner++) {
    product += ${patch(right, 'x', 'inner', 'term')} * ${patch(left, 'y', 'inner', 'inner')};
  }
  for (var n = 0u; n < 4u; n++) {
    ${weigh}
    // Past the last term the formula may give NaN.
    weights[weights_at(y, x, n)] = select(vec4f(), ${masked(weight, lastTerm)}, term < parameters.term_quads);
  }
}

fn run(group: u32, lane: u32) {
  batch = group % parameters.batches;
  let part = group / parameters.batches % parameters.parts;
  let first_row = group / parameters.batches / parameters.parts * ROW_LANES;
  let x = lane % SIDE;
  let y = lane / SIDE;
  let row = first_row + y;

  let tiles = parameters.term_tiles;
  let first = part * parameters.span;
  let end = min(first + parameters.span, parameters.turns);
  var blocks = array<mat4x4f, BLOCKS>();
  // A turn fetches the operands of one tile while it works on the one before.
  for (var next = first; ; next++) {
    if (next < end) {
      outer = next / tiles;
      fetch_right(next % tiles * SIDE, 0u, lane);
      fetch_other(0u, next % tiles * SIDE, lane);
    }
    if (next > first) {
      outer = (next - 1u) / tiles;
      weigh(row, (next - 1u) % tiles * SIDE + x, x, y);
      workgroupBarrier();
      for (var block = 0u; block < BLOCKS; block++) {
        let column = min(x + block * SIDE, ${columns - 1}u);
        var own = mat4x4f();
        for (var term = 0u; term < SIDE; term++) {
          own += ${patch(other, 'column', 'term', 'column')} * ${patch(WEIGHTS, 'y', 'term', 'term')};
        }
        blocks[block] += own;
      }
    }
    if (next >= end) {
      break;
    }
    workgroupBarrier();
    if (next == first || next % tiles == 0u) {
      outer = next / tiles;
      fetch_left(first_row, 0u, lane);
      put_left(lane);
    }
    put_right(lane);
    put_other(lane);
    workgroupBarrier();
  }

  for (var i = 0u; i < 4u * BLOCKS; i++) {
    let column = x + i / 4u * SIDE;
    let n = i % 4u;
    let sum = blocks[i / 4u][n];
    ${finish}
  }
}`;
}
