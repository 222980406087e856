import { teamSum, type Team } from './team.js';
import { floatType, total, wgsl, type Width } from './template.js';

/**
 * Where the result of a step lives:
 * - `scalar`: one number, which every member of the team has;
 * - `registers`: each member has the cells that it computed, and no other member needs them;
 * - `shared`: in workgroup memory;
 * - `recomputed`: nowhere, for lack of room, so that each use computes the cell again.
 */
export type Home = 'scalar' | 'registers' | 'shared' | 'recomputed';

/** A product of an entry. Its units are dealt out to the team: its cells or, if it is a scalar, its terms. */
export interface Product {
  readonly width: Width;
  readonly units: number;
  /** Terms that one lane adds for one unit. */
  readonly terms: number;
  /** WGSL of `unit`, `slot` and `k`. */
  readonly factors: readonly string[];
}

export interface Step extends Product {
  readonly home: Home;
}

export interface GatherHoles {
  readonly team: Team;
  readonly steps: readonly Step[];
  readonly term: Product;
  /** Units of the term that a lane keeps sums for. A longer term is cut into slices, each with its own workgroup. */
  readonly slots: number;
  /** The operands. `key` and `entry` are the offsets that a chunk's `record` and an entry's `coordinates` give. */
  readonly rows: readonly { readonly name: string; readonly key: string; readonly entry: string }[];
  readonly record: { readonly length: number; readonly begin: number; readonly end: number; readonly target: number };
  readonly entryAxes: number;
  /** Computes `weights`, one for each output. */
  readonly weigh: readonly string[];
  readonly weights: readonly string[];
  /** Stores `sum_n[slot]` in each output n, for `row` and `unit`. */
  readonly store: readonly string[];
}

/** Runs `body` for each of this lane's units. */
function forUnits(units: number, slots: number, body: string | readonly string[], first = 'member'): string {
  return wgsl`
${slots > 1 ? `for (var slot = 0u; slot < ${slots}u; slot++) {` : '{\n  const slot = 0u;'}
  let unit = ${first} + slot * TEAM;
  if (unit < ${units}u) {
    ${body}
  }
}`;
}

function defineProduct(name: string, { width, terms, factors }: Product): string {
  const type = floatType(width);
  const product = factors.join(' * ') || `${type}(1.0)`;
  const summed = wgsl`
var sum = ${type}();
for (var k = 0u; k < ${terms}u; k++) {
  sum += ${product};
}
return sum;`;
  return wgsl`
fn ${name}(unit: u32, slot: u32) -> ${type} {
  ${terms === 1 ? `return ${product};` : summed}
}`;
}

/** Declares a step with its `load_stepN`, and gives the statements that compute it for an entry. */
function emitStep(step: Step, n: number, team: Team): { declare: string[]; compute: string } {
  const { home, units, width } = step;
  const [name, product, type] = [`step${n}`, `product${n}`, floatType(width)];
  const slots = Math.max(1, Math.ceil(units / team.size));
  const reader = (item: string): string => `fn load_${name}(i: u32) -> f32 { return ${item}; }`;
  const declare = [defineProduct(product, step)];
  switch (home) {
    case 'scalar':
      declare.push(`var<private> ${name}: f32;`, reader(name));
      if (units === 1) return { declare, compute: `${name} = ${total(`${product}(0u, 0u)`, width)};` };
      return {
        declare,
        compute: wgsl`
var own${n} = ${type}();
${forUnits(units, slots, `own${n} += ${product}(unit, slot);`)}
${name} = team_sum(${total(`own${n}`, width)}, lane);`,
      };
    case 'registers':
      declare.push(`var<private> ${name}: array<${type}, ${slots}>;`);
      // A single unit is kept by every member, since a scalar that uses it is not dealt out.
      if (units === 1) return { declare, compute: `${name}[0] = ${product}(0u, 0u);` };
      return { declare, compute: forUnits(units, slots, `${name}[slot] = ${product}(unit, slot);`) };
    case 'shared':
      declare.push(`var<workgroup> ${name}: array<array<${type}, ${Math.max(1, units)}>, TEAMS>;`);
      declare.push(reader(width === 4 ? `${name}[team][i / 4u][i % 4u]` : `${name}[team][i]`));
      if (width === 4) declare.push(`fn load4_${name}(i: u32) -> vec4f { return ${name}[team][i / 4u]; }`);
      return {
        declare,
        compute: `${forUnits(units, slots, `${name}[team][unit] = ${product}(unit, slot);`)}\nworkgroupBarrier();`,
      };
    case 'recomputed':
      return { declare: [...declare, reader(`${product}(i, 0u)`)], compute: '' };
  }
}

/**
 * A workgroup takes a run of chunks and deals their entries out evenly to its teams, however skewed the chunks are.
 * A team walks through its share one entry at a time, with neighbouring lanes on neighbouring cells of a row. The team
 * in which a chunk begins stores its sum, after adding in order what later teams carried for it.
 */
export function gatherShader(holes: GatherHoles): string {
  const { team, term, slots, rows, record, entryAxes, weigh, weights, store } = holes;
  const teams = team.lanes / team.size;
  const type = floatType(term.width);
  const steps = holes.steps.map((step, n) => emitStep(step, n, team));
  const sharesSteps = holes.steps.some(({ home }) => home === 'shared');
  const outputs = [...weights.keys()];
  const forTerm = (body: readonly string[]): string => forUnits(term.units, slots, body, 'first_unit');
  const clear = outputs.map((n) => `sum_${n} = array<${type}, ${slots}>();`);
  const carries = outputs.map((n) => `var<workgroup> carry_${n}: array<array<${type}, ${term.units}>, TEAMS>;`);
  const carryOut = wgsl`
if (busy && !owns && (place + 1u == chunk_end || place + 1u == last)) {
  ${forTerm(outputs.map((n) => `carry_${n}[team][unit] = sum_${n}[slot];`))}
  ${clear}
}`;
  const carryIn = wgsl`
workgroupBarrier();
if (owns && chunk_end > last) {
  for (var later = team + 1u; later * share < chunk_end; later++) {
    ${forTerm(outputs.map((n) => `sum_${n}[slot] += carry_${n}[later][unit];`))}
  }
  store_sums(first_chunk + chunk);
}`;
  return wgsl`
const TEAM = ${team.size}u;
const TEAMS = ${teams}u;
const RECORD = ${record.length}u;

var<private> team: u32;
var<private> first_unit: u32;
${rows.map(({ name }) => `var<private> ${name}_start: u32;`)}
${outputs.map((n) => `var<private> sum_${n}: array<${type}, ${slots}>;`)}
var<workgroup> lengths: array<u32, ${team.lanes}>;
// The place of each chunk among the entries of the workgroup.
var<workgroup> starts: array<u32, ${team.lanes + 1}>;
${teams > 1 ? carries : ''}

${teamSum(team)}

${steps.flatMap(({ declare }) => declare)}
${defineProduct('term', term)}

fn store_sums(chunk: u32) {
  let row = load_chunks(chunk * RECORD + ${record.target}u) * ${term.units * term.width}u;
  ${forTerm(store)}
  ${clear}
}

fn run(group: u32, lane: u32) {
  let member = lane % TEAM;
  team = lane / TEAM;
  first_unit = group % parameters.slices * ${slots}u * TEAM + member;
  let first_chunk = group / parameters.slices * parameters.chunks_per_group;
  let chunks = min(parameters.chunks_per_group, parameters.chunks - first_chunk);

  if (lane < chunks) {
    let record = (first_chunk + lane) * RECORD;
    lengths[lane] = load_chunks(record + ${record.end}u) - load_chunks(record + ${record.begin}u);
  }
  workgroupBarrier();
  if (lane < chunks) {
    var end = 0u;
    for (var earlier = 0u; earlier <= lane; earlier++) {
      end += lengths[earlier];
    }
    starts[lane + 1u] = end;
  }
  let entries = workgroupUniformLoad(&starts[chunks]);
  for (var chunk = team; chunk < chunks; chunk += TEAMS) {
    if (lengths[chunk] == 0u) {
      store_sums(first_chunk + chunk);
    }
  }

  let share = (entries + TEAMS - 1u) / TEAMS;
  let first = team * share;
  let last = min(first + share, entries);
  var chunk = 0u;
  var chunk_end = 0u;
  var owns = false;
  var shift = 0u;
  ${rows.map(({ name }) => `var ${name}_key = 0u;`)}
  // Every team takes the same number of turns, for the barriers' sake. One that has run out adds nothing.
  for (var turn = 0u; turn < share; turn++) {
    let place = min(first + turn, entries - 1u);
    let busy = first + turn < last;
    if (place >= chunk_end) {
      while (starts[chunk + 1u] <= place) {
        chunk++;
      }
      let record = (first_chunk + chunk) * RECORD;
      chunk_end = starts[chunk + 1u];
      owns = starts[chunk] >= first;
      shift = load_chunks(record + ${record.begin}u) - starts[chunk];
      ${rows.map(({ name, key }) => `${name}_key = ${key};`)}
    }
    let entry = place + shift;
    let coordinates = entry * ${entryAxes}u;
    ${rows.map(({ name, entry }) => `${name}_start = ${name}_key + ${entry};`)}
    ${steps.map(({ compute }) => compute)}
    ${weigh}
    if (busy) {
      ${forTerm(['let value = term(unit, slot);', ...weights.map((weight, n) => `sum_${n}[slot] += ${weight} * value;`)])}
    }
    ${sharesSteps ? 'workgroupBarrier();' : ''}
    ${teams > 1 ? carryOut : ''}
    if (busy && owns && place + 1u == chunk_end) {
      store_sums(first_chunk + chunk);
    }
  }
  ${teams > 1 ? carryIn : ''}
}`;
}
