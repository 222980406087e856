import { floatType, wgsl, type Width } from './template.js';

/** One operand of the product: the left one has the rows, and the right one the columns. */
export interface Side {
  /** Lanes along this side of the tile. Each has four rows or columns. */
  readonly lanes: number;
  readonly width: Width;
  /** Reads the operand for `batch`, `index` and `k`. With width 4, `index` counts vectors. */
  readonly read: string;
  /** Neighbours in memory differ in `k`, so neighbouring lanes must too. */
  readonly alongTerms: boolean;
}

export interface ContractHoles {
  readonly left: Side;
  readonly right: Side;
  /** Terms in a tile. */
  readonly depth: number;
  /** Stores what follows from `sum`, for `part`, `batch`, `row` and `column`, in the width of the right side. */
  readonly finish: readonly string[];
}

/** A tile in workgroup memory, and the function with which all lanes fill it. Terms past the end are zeros. */
function tile(name: string, count: string, { lanes, width, read, alongTerms }: Side): string {
  const clamped = [0, 1, 2, 3].map((n) => `${name}_at(batch, min(4u * quad + ${n}u, parameters.${count} - 1u), k),`);
  const fourScalars = wgsl`
vec4f(
  ${clamped}
)`;
  return wgsl`
// One vector of padding for each term spreads a column of the tile over the memory banks.
var<workgroup> ${name}: array<array<vec4f, ${lanes + 1}>, DEPTH>;

fn ${name}_at(batch: u32, index: u32, k: u32) -> ${floatType(width)} {
  return ${read};
}

fn fill_${name}(batch: u32, first_quad: u32, first_k: u32, end: u32, lane: u32) {
  for (var i = lane; i < DEPTH * ${lanes}u; i += LANES) {
    let across = ${alongTerms ? 'i / DEPTH' : `i % ${lanes}u`};
    let down = ${alongTerms ? 'i % DEPTH' : `i / ${lanes}u`};
    let quad = first_quad + across;
    let k = first_k + down;
    var value = vec4f();
    if (k < end && 4u * quad < parameters.${count}) {
      value = ${width === 4 ? `${name}_at(batch, quad, k)` : fourScalars};
    }
    ${name}[down][across] = value;
  }
}`;
}

/** A workgroup computes one tile of the product over one part of the terms, and each lane a 4 × 4 block of it. */
export function contractShader({ left, right, depth, finish }: ContractHoles): string {
  return wgsl`
const ROW_LANES = ${left.lanes}u;
const COLUMN_LANES = ${right.lanes}u;
const LANES = ROW_LANES * COLUMN_LANES;
const DEPTH = ${depth}u;
const WIDTH = ${right.width}u;

${tile('left', 'rows', left)}

${tile('right', 'columns', right)}

fn run(group: u32, lane: u32) {
  let part = group % parameters.parts;
  let tile = group / parameters.parts;
  let first_column = tile % parameters.column_tiles * COLUMN_LANES;
  let first_row = tile / parameters.column_tiles % parameters.row_tiles * ROW_LANES;
  let batch = tile / parameters.column_tiles / parameters.row_tiles;
  let x = lane % COLUMN_LANES;
  let y = lane / COLUMN_LANES;

  let end = min((part + 1u) * parameters.span, parameters.terms);
  var block = mat4x4f();
  for (var first_k = part * parameters.span; first_k < end; first_k += DEPTH) {
    fill_left(batch, first_row, first_k, end, lane);
    fill_right(batch, first_column, first_k, end, lane);
    workgroupBarrier();
    // Summing each tile apart keeps the rounding error of a long sum small.
    var own = mat4x4f();
    for (var k = 0u; k < DEPTH; k++) {
      let a = left[k][y];
      let b = right[k][x];
      own += mat4x4f(a.x * b, a.y * b, a.z * b, a.w * b);
    }
    block += own;
    workgroupBarrier();
  }

  for (var i = 0u; i < 4u; i++) {
    for (var j = 0u; j < 4u; j += WIDTH) {
      let row = 4u * (first_row + y) + i;
      let column = (4u * (first_column + x) + j) / WIDTH;
      if (row < parameters.rows && column * WIDTH < parameters.columns) {
        let sum = ${right.width === 4 ? 'block[i]' : 'block[i][j]'};
        ${finish}
      }
    }
  }
}`;
}
