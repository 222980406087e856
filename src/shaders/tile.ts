/**
 * Matrices in patches of 4 × 4. Each index counts quads of items. A patch is a `mat4x4f` of four lines, which lie as
 * they do in memory, so that a line is one load.
 */
import { wgsl } from './template.js';

export interface Matrix {
  readonly name: string;
  /** The names of its two indices. Lanes that read a tile at one time differ in `across`. */
  readonly across: string;
  readonly down: string;
  /** The one of them along which a line lies. */
  readonly along: string;
}

/** A matrix in a storage buffer. */
export interface Source extends Matrix {
  /** Whether line `n` of the patch at the two indices exists, and its load. */
  readonly inside: string;
  readonly read: string;
  readonly helper?: string;
}

/** A part of a matrix in workgroup memory. Its sizes count quads. */
export interface Size {
  readonly width: number;
  readonly depth: number;
}

const fourLines = (line: (n: string) => string): string => `mat4x4f(${['0u', '1u', '2u', '3u'].map(line).join(', ')})`;

/** The patch at two indices, turned so that its lines lie `along` the given one. */
export function patch(matrix: Matrix, across: string, down: string, along: string): string {
  const call = `${matrix.name}_patch(${across}, ${down})`;
  return matrix.along === along ? call : `transpose(${call})`;
}

/** Defines `name_line`, which is zero outside the matrix. */
function lines({ name, across, down, inside, read, helper = '' }: Source): string {
  return wgsl`
${helper}
fn ${name}_line(${across}: u32, ${down}: u32, n: u32) -> vec4f {
  if (${inside}) {
    return ${read};
  }
  return vec4f();
}`;
}

/** Defines the patches of a matrix that is read straight into registers. */
export function direct(source: Source): string {
  return wgsl`
${lines(source)}

fn ${source.name}_patch(across: u32, down: u32) -> mat4x4f {
  return ${fourLines((n) => `${source.name}_line(across, down, ${n})`)};
}`;
}

/** Defines a tile, its patches, and `name_at`, the place of a line in it. */
export function tile({ name, down, along }: Matrix, { width, depth }: Size): string {
  return wgsl`
var<workgroup> ${name}: array<vec4f, ${4 * width * depth}>;

// Each run of lines starts one further on, which spreads a column of the tile over the memory banks.
fn ${name}_at(across: u32, down: u32, n: u32) -> u32 {
  let order = ${along === down ? `n * ${depth}u + down` : 'down * 4u + n'};
  return order * ${width}u + (across + order) % ${width}u;
}

fn ${name}_patch(across: u32, down: u32) -> mat4x4f {
  return ${fourLines((n) => `${name}[${name}_at(across, down, ${n})]`)};
}`;
}

/**
 * Defines a tile that all lanes fill in two steps: `fetch_name` loads it into their registers, and `put_name` moves it
 * to workgroup memory. Work between the two hides the wait. Neighbouring lanes load neighbouring vectors.
 */
export function fetchedTile(source: Source, size: Size, lanes: number): string {
  const { name, down, along } = source;
  const { width, depth } = size;
  const count = 4 * width * depth;
  const slots = Math.ceil(count / lanes);
  const [acrossOf, downOf, lineOf] =
    along === down
      ? [`i / ${4 * depth}u`, `i % ${depth}u`, `i / ${depth}u % 4u`]
      : [`i % ${width}u`, `i / ${4 * width}u`, `i / ${width}u % 4u`];
  const forLines = (statement: string): string => wgsl`
for (var slot = 0u; slot < ${slots}u; slot++) {
  let i = lane + slot * ${lanes}u;
  ${count % lanes ? `if (i < ${count}u) { ${statement} }` : statement}
}`;
  return wgsl`
${tile(source, size)}

${lines(source)}

var<private> next_${name}: array<vec4f, ${slots}>;

fn fetch_${name}(across: u32, down: u32, lane: u32) {
  ${forLines(`next_${name}[slot] = ${name}_line(across + ${acrossOf}, down + ${downOf}, ${lineOf});`)}
}

fn put_${name}(lane: u32) {
  ${forLines(`${name}[${name}_at(${acrossOf}, ${downOf}, ${lineOf})] = next_${name}[slot];`)}
}`;
}
