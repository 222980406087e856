/**
 * Builds, factors and solves systems in one dispatch. A crew of lanes takes a matrix, and each of the crew's teams takes one
 * of its right-hand sides. A matrix with more sides than that is built and factored by several workgroups, each for itself.
 */
import { teamSum, type Team } from './team.js';
import { wgsl } from './template.js';

/** How the matrices get into workgroup memory, and what becomes of them there. */
export interface Matrices {
  readonly helpers: string;
  /** Computes `value`, which is item `cell` of all the matrices. */
  readonly lines: readonly string[];
  readonly value: string;
  /** They are factored here, were factored before, or are used as they are. */
  readonly state: 'factor' | 'factored' | 'whole';
  /** The arrays that take the result of factoring. */
  readonly kept: readonly ('matrices' | 'pivots')[];
}

export interface Sides {
  readonly stage: 'substitute' | 'descend';
  /** For each of `rights`, `starts`, perhaps `noise`, and `solutions`: the strides of the system, the side and the unknown. */
  readonly strides: Readonly<Record<string, readonly number[]>>;
}

export interface SolveHoles {
  readonly size: number;
  readonly team: Team;
  readonly crew: number;
  readonly leastPivot: string;
  readonly pivotShare: string;
  /** Without them, the sides read the matrices from storage. */
  readonly matrices?: Matrices;
  readonly sides?: Sides;
}

/** Floats of workgroup memory for a matrix and its pivots. An odd row length spreads a column over the memory banks. */
export const roomFor = (size: number): number => (size + 1) * (size | 1);

const FROM_STORAGE = wgsl`
fn entry(row: u32, column: u32) -> f32 { return load_matrices((system * SIZE + row) * SIZE + column); }`;

function fromWorkgroup({ size, team, crew }: SolveHoles, helpers: string): string {
  return wgsl`
const ROW = ${size | 1}u;
const ROOM = ${roomFor(size)}u;

${helpers}
// Each matrix is followed by a row of pivots.
var<workgroup> held: array<f32, ${(team.lanes / crew) * roomFor(size)}>;
var<private> home: u32;

fn entry(row: u32, column: u32) -> f32 { return held[home + row * ROW + column]; }`;
}

/** All lanes walk the workgroup's matrices in memory order. */
function forEntries(body: string): string {
  return wgsl`
for (var i = lane; i < systems * SIZE * SIZE; i += LANES) {
  let cell = first * SIZE * SIZE + i;
  let row = i / SIZE % SIZE;
  let column = i % SIZE;
  let at = i / (SIZE * SIZE) * ROOM + column;
  ${body}
}`;
}

function fill({ lines, value, state }: Matrices): string {
  const pivot = state === 'factor' ? value : 'load_pivots(cell / SIZE)';
  return wgsl`
home = min(lane / CREW, systems - 1u) * ROOM;
${forEntries(wgsl`
if (${state === 'whole' ? 'true' : 'column >= row'}) {
  ${lines}
  held[at + row * ROW] = ${value};
  ${state === 'whole' ? '' : `if (column == row) { held[at + SIZE * ROW] = ${pivot}; }`}
}`)}
workgroupBarrier();`;
}

/** The crew stands in a rectangle over the later rows. Until the end, a pivot's place keeps the diagonal entry. */
function factor({ crew, pivotShare }: SolveHoles, { kept }: Matrices): string {
  const across = 2 ** Math.ceil(Math.log2(crew) / 2);
  const reciprocal = wgsl`
let least = max(${pivotShare} * entry(SIZE, j), LEAST_PIVOT);
let reciprocal = select(0.0, 1.0 / max(entry(j, j), least), entry(j, j) > least);`;
  const keep = wgsl`
if (block == 0u && column >= row) {
  ${kept.includes('matrices') ? 'store_matrices(cell, held[at + row * ROW]);' : ''}
  ${kept.includes('pivots') ? 'if (column == row) { store_pivots(cell / SIZE, held[at + SIZE * ROW]); }' : ''}
}`;
  return wgsl`
let end = select(0u, SIZE, lane / CREW < systems);
for (var j = 0u; j + 1u < SIZE; j++) {
  ${reciprocal}
  for (var row = j + 1u + lane % CREW / ${across}u; row < end; row += ${crew / across}u) {
    let multiplier = entry(j, row) * reciprocal;
    for (var column = row + lane % ${across}u; column < SIZE; column += ${across}u) {
      held[home + row * ROW + column] -= multiplier * entry(j, column);
    }
  }
  workgroupBarrier();
}
for (var j = lane % CREW; j < end; j += CREW) {
  ${reciprocal}
  held[home + SIZE * ROW + j] = reciprocal;
}
workgroupBarrier();
${kept.length ? forEntries(keep) : ''}`;
}

/** A member keeps every TEAM-th unknown, four to a vector. It has one vector, unless the workgroup has too few lanes. */
function solveSides({ size, team, matrices }: SolveHoles, { stage, strides }: Sides): string {
  const slots = Math.ceil(size / (4 * team.size));
  const each = (body: string | readonly string[]): string => wgsl`
${slots > 1 ? `for (var slot = 0u; slot < ${slots}u; slot++) {` : '{\n  const slot = 0u;'}
  let own = lane % TEAM + TEAM * (4u * slot + vec4u(0u, 1u, 2u, 3u));
  let k = min(own, vec4u(SIZE - 1u));
  ${body}
}`;
  const parts = ['x', 'y', 'z', 'w'];
  const four = (read: (k: string) => string): string => `vec4f(${parts.map((n) => read(`k.${n}`)).join(', ')})`;
  const place = (array: string, k: string): string =>
    ['system', 'side', k].map((index, axis) => `${index} * ${strides[array][axis]}u`).join(' + ');
  const given = Object.keys(strides).filter((array) => array !== 'solutions');
  /** Sums a line of the matrix times x over the `wanted` unknowns, and gives unknown j its next value. */
  const step = (line: (k: string) => string, wanted: string, scale: string, next: string): string => wgsl`
var terms = vec4f();
${each(`terms += select(vec4f(), ${four(line)} * x[slot], ${wanted});`)}
let sum = team_sum(dot(terms, vec4f(1.0)), lane);
let ${scale};
${each([`let next = ${next};`, 'x[slot] = select(x[slot], next, own == vec4u(j));'])}`;

  const [row, column] = [(k: string) => `entry(j, ${k})`, (k: string) => `entry(${k}, j)`];
  const reciprocal = `reciprocal = ${matrices ? 'entry(SIZE, j)' : 'load_pivots(system * SIZE + j)'}`;
  const forward = 'select(starts[slot], (rights[slot] - sum) * reciprocal, reciprocal > 0.0)';
  const backward = `x[slot] - reciprocal * sum${strides.noise ? ' + sqrt(reciprocal) * noise[slot]' : ''}`;
  const substitute = wgsl`
for (var j = 0u; j < SIZE; j++) {
  ${step(column, 'own < vec4u(j)', reciprocal, forward)}
}
for (var j = SIZE; j > 0u;) {
  j--;
  ${step(row, '(own > vec4u(j)) & (own == k)', reciprocal, backward)}
}`;
  const downhill = wgsl`
select(
  select(x[slot], vec4f(), rights[slot] < vec4f(sum)),
  max(vec4f(), x[slot] + (rights[slot] - sum) / max(curvature, LEAST_PIVOT)),
  curvature > LEAST_PIVOT,
)`;
  const descend = wgsl`
for (var turn = 0u; turn < parameters.passes * SIZE; turn++) {
  let j = turn % SIZE;
  ${step(row, 'own == k', 'curvature = entry(j, j)', downhill)}
}`;
  return wgsl`
let wanted = block * (CREW / TEAM) + lane % CREW / TEAM;
let side = min(wanted, parameters.sides - 1u);
${given.map((array) => `var ${array}: array<vec4f, ${slots}>;`)}
${each(given.map((array) => `${array}[slot] = ${four((k) => `load_${array}(${place(array, k)})`)};`))}
var x = starts;
${stage === 'descend' ? descend : substitute}
if (wanted == side && lane / CREW < systems) {
  ${each(parts.map((n) => `if (own.${n} < SIZE) { store_solutions(${place('solutions', `k.${n}`)}, x[slot].${n}); }`))}
}`;
}

/** Lanes past the last system or side repeat its work and store nothing, so that all reach the barriers. */
export function solveShader(holes: SolveHoles): string {
  const { size, team, crew, matrices, sides } = holes;
  return wgsl`
const SIZE = ${size}u;
const LANES = ${team.lanes}u;
const CREW = ${crew}u;
const TEAM = ${team.size}u;
const LEAST_PIVOT = ${holes.leastPivot};

var<private> system: u32;
${matrices ? fromWorkgroup(holes, matrices.helpers) : FROM_STORAGE}
${sides ? teamSum(team) : ''}

fn run(group: u32, lane: u32) {
  let block = group % parameters.blocks;
  let first = group / parameters.blocks * (LANES / CREW);
  let systems = min(LANES / CREW, parameters.count - first);
  system = first + min(lane / CREW, systems - 1u);
  ${matrices ? fill(matrices) : ''}
  ${matrices?.state === 'factor' ? factor(holes, matrices) : ''}
  ${sides ? solveSides(holes, sides) : ''}
}`;
}
