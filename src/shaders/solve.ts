import { teamSum, type Team } from './team.js';
import { wgsl } from './template.js';

export interface SystemHoles {
  readonly size: number;
  /** The lanes that share one system. */
  readonly team: Team;
  readonly leastPivot: string;
}

function constants({ size, team, leastPivot }: SystemHoles): string {
  return wgsl`
const SIZE = ${size}u;
const TEAM = ${team.size}u;
const TEAMS = ${team.lanes / team.size}u;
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
export function pivotShader(holes: SystemHoles, pivotShare: string): string {
  const barrier = holes.team.size > 1 ? 'storageBarrier();' : '';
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
        let least = max(${pivotShare} * load_pivots(rows + row), LEAST_PIVOT);
        store_pivots(rows + row, select(0.0, 1.0 / max(entry, least), entry > least));
      }
    }
  }
}`;
}

/** A lane takes one entry of the later rows. */
export function updateShader(holes: SystemHoles): string {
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

export interface SideHoles extends SystemHoles {
  /** The place of unknown `j` of right-hand side `side` of matrix `system`, in one of the arrays. */
  readonly placeIn: (array: string) => string;
}

/** A team takes a right-hand side. Each member keeps every TEAM-th unknown to itself. */
function sidesShader(holes: SideHoles, initial: string, work: string): string {
  const { size, team, placeIn } = holes;
  return wgsl`
${constants(holes)}
${teamSum(team)}

var<private> x: array<f32, ${Math.ceil(size / team.size)}>;

// The sum of matrices[line + k * stride] * x[k] over k from \`begin\` to \`end\`.
fn times_x(line: u32, stride: u32, begin: u32, end: u32, lane: u32) -> f32 {
  var sum = 0.0;
  for (var k = begin + (lane + TEAM - begin % TEAM) % TEAM; k < end; k += TEAM) {
    sum += load_matrices(line + k * stride) * x[k / TEAM];
  }
  return team_sum(sum, lane);
}

fn run(group: u32, lane: u32) {
  // Teams past the end repeat the last one's work, so that all reach the barriers.
  let task = group * TEAMS + lane / TEAM;
  let tasks = parameters.count * parameters.sides;
  let system = min(task, tasks - 1u) / parameters.sides;
  let side = min(task, tasks - 1u) % parameters.sides;
  let member = lane % TEAM;
  let rows = system * SIZE;
  for (var j = member; j < SIZE; j += TEAM) {
    x[j / TEAM] = load_${initial}(${placeIn(initial)});
  }
  ${work}
  for (var j = member; j < SIZE && task < tasks; j += TEAM) {
    store_solutions(${placeIn('solutions')}, x[j / TEAM]);
  }
}`;
}

export function substituteShader(holes: SideHoles, isDraw: boolean): string {
  const { placeIn } = holes;
  const work = wgsl`
for (var j = 0u; j < SIZE; j++) {
  let earlier = times_x(rows * SIZE + j, SIZE, 0u, j, lane);
  if (member == j % TEAM) {
    let reciprocal = load_pivots(rows + j);
    x[j / TEAM] = select(load_starts(${placeIn('starts')}), (x[j / TEAM] - earlier) * reciprocal, reciprocal > 0.0);
  }
}
for (var j = SIZE; j > 0u;) {
  j--;
  let later = times_x((rows + j) * SIZE, 1u, j + 1u, SIZE, lane);
  if (member == j % TEAM) {
    let reciprocal = load_pivots(rows + j);
    x[j / TEAM] -= reciprocal * later;
    ${isDraw ? `x[j / TEAM] += sqrt(reciprocal) * load_noise(${placeIn('noise')});` : ''}
  }
}`;
  return sidesShader(holes, 'rights', work);
}

export function descendShader(holes: SideHoles): string {
  const work = wgsl`
for (var step = 0u; step < parameters.passes * SIZE; step++) {
  let j = step % SIZE;
  let product = times_x((rows + j) * SIZE, 1u, 0u, SIZE, lane);
  if (member == j % TEAM) {
    let slope = load_rights(${holes.placeIn('rights')}) - product;
    let curvature = load_matrices((rows + j) * SIZE + j);
    if (curvature > LEAST_PIVOT) {
      x[j / TEAM] = max(0.0, x[j / TEAM] + slope / curvature);
    } else if (slope < 0.0) {
      x[j / TEAM] = 0.0;
    }
  }
}`;
  return sidesShader(holes, 'starts', work);
}
