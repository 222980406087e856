import { defineProduct, emitStep, forEntries, forUnits, ofEntry } from './gather-steps.js';
import type { Deal, Product, Step } from './gather-steps.js';
import { teamSum, type Team } from './team.js';
import { floatType, wgsl, type Width } from './template.js';

/** A lane's units of a row, which it keeps in registers: for a chunk, or for a turn if the entries pick the row. */
export interface Held extends Deal {
  readonly name: string;
  readonly isOfEntry: boolean;
  /** WGSL of `e` and `unit`. */
  readonly read: string;
}

export interface GatherHoles {
  readonly team: Team;
  /** Entries that a team takes in one turn. */
  readonly entries: Width;
  readonly steps: readonly Step[];
  /** A term with more units than the slots of a team is cut into slices, each with its own workgroup. */
  readonly term: Product;
  readonly slices: number;
  /** What is staged of each `entry`. */
  readonly columns: readonly { readonly name: string; readonly type: 'u32' | 'f32'; readonly load: string }[];
  /** The operands. `key` and `entry` are the offsets that a chunk's `record` and the staged columns give. */
  readonly rows: readonly { readonly name: string; readonly key: string; readonly entry: string }[];
  readonly held: readonly Held[];
  readonly helpers: readonly string[];
  readonly record: { readonly length: number; readonly begin: number; readonly end: number; readonly target: number };
  /** Computes `weights`, one for each output, for the entries of a turn. */
  readonly weigh: readonly string[];
  readonly weights: readonly string[];
  /** Stores `sum_n[slot]` in each output n, for `row` and `unit`. A row has `cells` items. */
  readonly store: readonly string[];
  readonly cells: number;
}

/** The type with one `scalar` for each entry of a turn. */
const perEntry = (scalar: string, entries: Width): string => (entries > 1 ? `vec4${scalar[0]}` : scalar);

/** Each member loads the columns of one of its team's next turns. A turn that is short of entries repeats its last. */
function stage({ team, entries, columns }: GatherHoles): string {
  const loads = columns.map(({ name, load }) => `${ofEntry(`own_${name}`, entries)} = ${load};`);
  const barrier = team.size > 1 ? 'workgroupBarrier();' : '';
  return wgsl`
if (turn % TEAM == 0u) {
  ${barrier}
  if (place + member < last) {
    while (starts[ahead + 1u] <= place + member) {
      ahead++;
    }
    let done = (place + member - starts[ahead]) * ENTRIES;
    let begin = begins[ahead];
    let length = lengths[ahead];
    ${columns.map(({ name, type }) => `var own_${name}: ${perEntry(type, entries)};`)}
    ${forEntries(entries, ['let entry = begin + min(done + e, length - 1u);', ...loads])}
    ${columns.map(({ name }) => `${name}[lane] = own_${name};`)}
  }
  ${barrier}
}`;
}

/**
 * A workgroup takes a run of chunks, cuts them into turns of a few entries, and deals the turns out evenly to its
 * teams, however skewed the chunks are. A team has neighbouring lanes on neighbouring cells of a row, and starts the
 * loads of a whole turn before it uses any. The team in which a chunk begins stores its sum, after adding in order what
 * later teams carried for it.
 */
export function gatherShader(holes: GatherHoles): string {
  const { team, entries, term, slices, columns, rows, held, record, weigh, weights, store } = holes;
  const teams = team.lanes / team.size;
  const type = floatType(term.width);
  const steps = holes.steps.map((step, n) => emitStep(step, n, team, entries));
  const sharesSteps = holes.steps.some(({ home }) => home === 'shared');
  const entryRows = rows.filter(({ entry }) => entry);
  const hold = ({ name, isOfEntry, read, ...deal }: Held): string =>
    forUnits(deal, isOfEntry ? forEntries(entries, `${name}[e][slot] = ${read};`) : `${name}[0][slot] = ${read};`);
  const declareHeld = ({ name, isOfEntry, width, slots }: Held): string =>
    `var<private> ${name}: array<array<${floatType(width)}, ${slots}>, ${isOfEntry ? 'ENTRIES' : 1}>;`;
  const outputs = [...weights.keys()];
  const addTerm = wgsl`
if (e < left) {
  let value = term(e, unit, slot);
  ${weights.map((weight, n) => `sum_${n}[slot] += ${ofEntry(weight, entries)} * value;`)}
}`;
  const clear = outputs.map((n) => `sum_${n} = array<${type}, ${term.slots}>();`);
  const carries = outputs.map((n) => `var<workgroup> carry_${n}: array<array<${type}, ${term.units}>, TEAMS>;`);
  const carry = outputs.map((n) => `carry_${n}[team][unit] = sum_${n}[slot];`);
  const addCarried = outputs.map((n) => `sum_${n}[slot] += carry_${n}[later][unit];`);
  const carryOut = wgsl`
if (busy && !owns && (place + 1u == chunk_end || place + 1u == last)) {
  ${forUnits(term, carry)}
  ${clear}
}`;
  const carryIn = wgsl`
workgroupBarrier();
if (owns && chunk_end > last) {
  for (var later = team + 1u; later * share < chunk_end; later++) {
    ${forUnits(term, addCarried)}
  }
  store_sums(first_chunk + chunk);
}`;
  return wgsl`
const TEAM = ${team.size}u;
const TEAMS = ${teams}u;
const ENTRIES = ${entries}u;
const RECORD = ${record.length}u;

var<private> team: u32;
var<private> member: u32;
var<private> first_unit: u32;
${rows.map(({ name }) => `var<private> ${name}_key: u32;`)}
${entryRows.map(({ name }) => `var<private> ${name}_start: ${perEntry('u32', entries)};`)}
${held.map(declareHeld)}
${outputs.map((n) => `var<private> sum_${n}: array<${type}, ${term.slots}>;`)}
var<workgroup> begins: array<u32, ${team.lanes}>;
var<workgroup> lengths: array<u32, ${team.lanes}>;
// The place of each chunk among the turns of the workgroup.
var<workgroup> starts: array<u32, ${team.lanes + 1}>;
${columns.map(({ name, type }) => `var<workgroup> ${name}: array<${perEntry(type, entries)}, ${team.lanes}>;`)}
${teams > 1 ? carries : ''}

${teamSum(team, entries)}

${holes.helpers}
${steps.flatMap(({ declare }) => declare)}
${defineProduct('term', term)}

fn store_sums(chunk: u32) {
  let row = load_chunks(chunk * RECORD + ${record.target}u) * ${holes.cells}u;
  ${forUnits(term, store)}
  ${clear}
}

fn run(group: u32, lane: u32) {
  member = lane % TEAM;
  team = lane / TEAM;
  first_unit = group % ${slices}u * ${term.slots}u * TEAM + member;
  let first_chunk = group / ${slices}u * parameters.chunks_per_group;
  let chunks = min(parameters.chunks_per_group, parameters.chunks - first_chunk);

  if (lane < chunks) {
    let record = (first_chunk + lane) * RECORD;
    let begin = load_chunks(record + ${record.begin}u);
    begins[lane] = begin;
    lengths[lane] = load_chunks(record + ${record.end}u) - begin;
  }
  workgroupBarrier();
  if (lane < chunks) {
    var end = 0u;
    for (var earlier = 0u; earlier <= lane; earlier++) {
      end += (lengths[earlier] + ENTRIES - 1u) / ENTRIES;
    }
    starts[lane + 1u] = end;
  }
  let turns = workgroupUniformLoad(&starts[chunks]);
  for (var chunk = team; chunk < chunks; chunk += TEAMS) {
    if (lengths[chunk] == 0u) {
      store_sums(first_chunk + chunk);
    }
  }

  let share = (turns + TEAMS - 1u) / TEAMS;
  let first = team * share;
  let last = min(first + share, turns);
  var ahead = 0u;
  var chunk = 0u;
  var chunk_end = 0u;
  var owns = false;
  // Every team takes the same number of turns, for the barriers' sake. One that has run out adds nothing.
  for (var turn = 0u; turn < share; turn++) {
    let place = first + turn;
    let busy = place < last;
    let staged = team * TEAM + turn % TEAM;
    ${columns.length ? stage(holes) : ''}
    if (busy) {
      if (place >= chunk_end) {
        while (starts[chunk + 1u] <= place) {
          chunk++;
        }
        let record = (first_chunk + chunk) * RECORD;
        chunk_end = starts[chunk + 1u];
        owns = starts[chunk] >= first;
        ${rows.map(({ name, key }) => key && `${name}_key = ${key};`)}
        ${held.filter(({ isOfEntry }) => !isOfEntry).map(hold)}
      }
      ${entryRows.map(({ name, entry }) => `${name}_start = ${name}_key + ${entry};`)}
      ${held.filter(({ isOfEntry }) => isOfEntry).map(hold)}
    }
    ${steps.map(({ compute }) => compute)}
    if (busy) {
      let left = lengths[chunk] - (place - starts[chunk]) * ENTRIES;
      ${weigh}
      ${forUnits(term, forEntries(entries, addTerm))}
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
