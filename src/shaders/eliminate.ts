/** Elimination in storage, a block of rows at a time, for matrices that workgroup memory cannot hold. */
import { wgsl } from './template.js';

export interface EliminateHoles {
  readonly size: number;
  readonly lanes: number;
  /** The lanes that share one system. */
  readonly members: number;
  readonly leastPivot: string;
  readonly pivotShare: string;
}

function constants({ size, lanes, members, leastPivot }: EliminateHoles): string {
  return wgsl`
const SIZE = ${size}u;
const TEAM = ${members}u;
const TEAMS = ${lanes / members}u;
const LEAST_PIVOT = ${leastPivot};`;
}

const REDUCED = wgsl`
// The entry, less what the block's rows before \`end\` take out of it.
fn reduced(system: u32, row: u32, column: u32, end: u32) -> f32 {
  let rows = system * SIZE;
  var rest = load_matrices((rows + row) * SIZE + column);
  for (var k = rows + parameters.first; k < rows + end; k++) {
    rest -= load_matrices(k * SIZE + row) * load_pivots(k) * load_matrices(k * SIZE + column);
  }
  return rest;
}`;

/** A team takes a matrix, and its members take turns along each row. */
export function pivotShader(holes: EliminateHoles): string {
  const barrier = holes.members > 1 ? 'storageBarrier();' : '';
  return wgsl`
${constants(holes)}
${REDUCED}

fn run(group: u32, lane: u32) {
  let system = group * TEAMS + lane / TEAM;
  let member = lane % TEAM;
  let rows = system * SIZE;
  let end = select(0u, SIZE, system < parameters.count);
  if (parameters.first == 0u) {
    for (var j = member; j < end; j += TEAM) {
      store_pivots(rows + j, load_matrices((rows + j) * SIZE + j));
    }
  }
  for (var row = parameters.first; row < parameters.last; row++) {
    ${barrier}
    for (var column = row + member; column < end; column += TEAM) {
      let entry = reduced(system, row, column, row);
      if (column > row) {
        store_matrices((rows + row) * SIZE + column, entry);
      } else {
        let least = max(${holes.pivotShare} * load_pivots(rows + row), LEAST_PIVOT);
        store_pivots(rows + row, select(0.0, 1.0 / max(entry, least), entry > least));
      }
    }
  }
}`;
}

/** A lane takes one entry of the later rows. */
export function updateShader(holes: EliminateHoles): string {
  return wgsl`
${constants(holes)}
${REDUCED}

fn run(group: u32, lane: u32) {
  let later = SIZE - parameters.last;
  let cell = group * TEAMS + lane;
  let system = cell / (later * later);
  let row = parameters.last + cell / later % later;
  let column = parameters.last + cell % later;
  if (system < parameters.count && column >= row) {
    store_matrices((system * SIZE + row) * SIZE + column, reduced(system, row, column, parameters.last));
  }
}`;
}
