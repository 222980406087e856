/** The smoother as WGSL. A lane takes a chunk of a small state in its registers, and a team of lanes shares any other. */
import { smoothShader, type SmoothHoles } from '../../shaders/smooth.js';
import { costOfItem, type ItemCost } from '../smoother/cost.js';
import { counterIndex, F32_RANGE, plus, termsOf, type Address, type Index, type Machine } from '../smoother/machine.js';
import { prepareStage } from '../smoother/stages.js';
import type { SmoothKernel } from '../smooth.js';
import { floats, type Storage } from '../storage.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { floatLiteral } from './formula.js';
import { powerOfTwoAbove, powerOfTwoBelow, SHARED_BYTES } from './limits.js';

/** The workspace is over 12 n² floats, and few GPUs give a lane more than 256 registers. */
const MOST_UNROLLED_STATES = 4;
/** One subgroup on most GPUs. A workgroup takes many registers or much memory, so a wider one would fit on fewer cores. */
const LANES = 32;
/** Workspaces too large for workgroup memory share a storage of at most this many floats, a dispatch at a time. */
const SHARED_WORKSPACE = 2 ** 24;

/** Kernels run one after another, so all of a session's can use the same workspace. */
const workspaces = new Map<number, Storage>();

type Layout = Omit<SmoothHoles, 'statements'>;
type Stage = Layout & ItemCost & { readonly source: string };

const CACHED_STAGES = 32;
/** The rounds of a scan have one shader, as do the passes of EM, and an unrolled one has thousands of lines. */
const stages = new Map<string, Stage>();

function integer(index: Index): string {
  const { constant, terms } = termsOf(index);
  const parts = terms.map(({ counter, scale }) => (scale === 1 ? `i${counter}` : `${scale}u * i${counter}`));
  return (constant || !parts.length ? [`${constant}u`, ...parts] : parts).join(' + ');
}

function positionOf({ place, stride, index = 0 }: Address<string>, within: Index = 0): string {
  return `${place} * ${stride}u + ${integer(plus(index, within))}`;
}

class WgslMachine implements Machine<string, string> {
  readonly item = 'item';
  readonly tiny = F32_RANGE.tiny;
  readonly epsilon = F32_RANGE.epsilon;
  readonly statements: string[] = [];
  cells = 0;
  /**
   * How many lanes share an item, and the barrier that orders their use of its workspace. Without a team, the loops over
   * states are unrolled, so that each cell is a variable.
   */
  team?: { size: number; barrier: string };
  /** Unrolled cells whose variables are out of date, with their values. Compilers take long over needless assignments. */
  private readonly pending = new Map<Index, string>();
  private names = 0;
  private indent = '';

  constant = floatLiteral;
  add = (a: string, b: string): string => `(${a} + ${b})`;
  sub = (a: string, b: string): string => `(${a} - ${b})`;
  mul = (a: string, b: string): string => `(${a} * ${b})`;
  div = (a: string, b: string): string => `(${a} / ${b})`;
  multiplyAdd = (a: string, b: string, c: string): string => `fma(${a}, ${b}, ${c})`;
  abs = (a: string): string => `abs(${a})`;
  ifLess = (a: string, b: string, then: string, otherwise: string): string =>
    `select(${otherwise}, ${then}, (${a} < ${b}))`;

  private say(statement: string): void {
    const line = this.indent + statement;
    const isRepeatedBarrier = statement === this.team?.barrier && line === this.statements.at(-1);
    if (!isRepeatedBarrier) this.statements.push(line);
  }

  private declare(keyword: 'let' | 'var', value: string): string {
    const name = `v${this.names++}`;
    this.say(`${keyword} ${name} = ${value};`);
    return name;
  }

  hold(value: string): string {
    const isHeld = !this.team && /^v\d+$/.test(value);
    return isHeld ? value : this.declare('let', value);
  }

  reserve(count: number): number {
    this.cells += count;
    return this.cells - count;
  }

  get(at: Index): string {
    return this.team ? `cell(${integer(at)})` : (this.pending.get(at) ?? `c${at}`);
  }

  set(at: Index, value: string): void {
    if (this.team) this.say(`set_cell(${integer(at)}, ${value});`);
    else this.pending.set(at, this.hold(value));
  }

  read(source: Address<string>, at: number, count: number): void {
    this.across(0, count, (k) => this.set(plus(at, k), `load_${source.array}(${positionOf(source, k)})`));
  }

  /** A lane of a team always writes and reads the same items of a record, so it sees its own writes. */
  write(target: Address<string>, at: number, count: number): void {
    this.across(0, count, (k) => {
      const store = `store_${target.array}(${positionOf(target, k)}, ${this.get(plus(at, k))});`;
      this.say(this.team ? `if (is_needed) { ${store} }` : store);
    });
  }

  lookup(source: Address<string>): string {
    return this.hold(`load_${source.array}(${positionOf(source)})`);
  }

  private turns(from: string, to: Index, step: number, body: (i: Index) => void): void {
    const counter = this.names++;
    const [i, end, outer] = [`i${counter}`, integer(to), this.indent];
    if (step > 0) this.say(`for (var ${i} = ${from}; ${i} < ${end}; ${i} += ${step}u) {`);
    else this.say(`for (var ${i} = ${end}; ${i} > ${from};) {`);
    this.indent += '  ';
    if (step < 0) this.say(`${i}--;`);
    body(counterIndex(counter));
    this.indent = outer;
    this.say('}');
  }

  fold(from: Index, to: Index, initial: string, body: (sofar: string, i: Index) => string, descending = false): string {
    if (!this.team) {
      const turns = Array.from({ length: Number(to) - Number(from) }, (_, k) => Number(from) + k);
      return (descending ? turns.reverse() : turns).reduce((sofar, i) => this.hold(body(sofar, i)), this.hold(initial));
    }
    const carried = this.declare('var', initial);
    this.turns(integer(from), to, descending ? -1 : 1, (i) => this.say(`${carried} = ${body(carried, i)};`));
    return carried;
  }

  loop(from: Index, to: Index, body: (i: Index) => void): void {
    if (this.team) this.turns(integer(from), to, 1, body);
    else for (let i = Number(from); i < Number(to); i++) body(i);
  }

  across(from: Index, to: Index, body: (i: Index) => void): void {
    if (!this.team) return this.loop(from, to, body);
    this.say(this.team.barrier);
    this.turns(`member + ${integer(from)}`, to, this.team.size, body);
    this.say(this.team.barrier);
  }

  repeat(count: number, body: (i: Index) => void, descending = false): void {
    if (count === 1) return body(0);
    this.assignPending();
    this.turns('0u', count, descending ? -1 : 1, (i) => {
      body(i);
      this.assignPending();
    });
  }

  private assignPending(): void {
    for (const [at, value] of this.pending) this.say(`c${at} = ${value};`);
    this.pending.clear();
  }
}

/** Where the workspace lives, and how the lanes of a workgroup are dealt to items. */
function layoutOf(states: number, cells: number, limits: ShaderLimits): Layout {
  const lanes = Math.min(LANES, limits.workgroupSize);
  if (states <= MOST_UNROLLED_STATES) return { home: 'registers', cells, teams: lanes, members: 1 };
  const members = Math.min(powerOfTwoAbove(states), limits.workgroupSize);
  // At an odd distance, the same cell of each team is in another bank.
  const spaced = cells | 1;
  if (16 * Math.ceil(spaced / 4) > limits.workgroupBytes) return { home: 'storage', cells, teams: 1, members };
  const room = Math.min(SHARED_BYTES, limits.workgroupBytes) / (4 * spaced + 16);
  return { home: 'workgroup', cells: spaced, teams: powerOfTwoBelow(Math.min(room, lanes / members)), members };
}

function stageOf(kernel: SmoothKernel, limits: ShaderLimits): Stage {
  const { stage, states, sensors, span, arrays } = kernel;
  const key = [
    stage,
    states,
    sensors,
    span,
    limits.workgroupSize,
    limits.workgroupBytes,
    ...Object.keys(arrays),
  ].join();
  if (!stages.has(key)) {
    const machine = new WgslMachine();
    const work = prepareStage(machine, kernel);
    const layout = layoutOf(states, machine.cells, limits);
    if (layout.home !== 'registers') machine.team = { size: layout.members, barrier: `${layout.home}Barrier();` };
    work();
    const source = smoothShader({ ...layout, statements: machine.statements });
    if (stages.size === CACHED_STAGES) stages.clear();
    stages.set(key, { ...layout, ...costOfItem(kernel), source });
  }
  return stages.get(key)!;
}

export function dispatchSmooth(kernel: SmoothKernel, limits: ShaderLimits): Dispatch[] {
  const { items } = kernel;
  const { source, home, cells, teams, members, operations, moved, touched } = stageOf(kernel, limits);
  const storages: Record<string, Storage> = { ...kernel.arrays };
  let share = items;
  if (home === 'storage') {
    const length = Math.max(
      cells,
      Math.min(powerOfTwoAbove(items * cells), SHARED_WORKSPACE, limits.storageLength ?? Infinity),
    );
    if (!workspaces.has(length)) workspaces.set(length, floats(length));
    storages.workspace = workspaces.get(length)!;
    share = Math.floor(length / cells);
  }
  const arrays = Object.fromEntries(Object.entries(storages).map(([name, storage]) => [name, { storage, offset: 0 }]));
  return Array.from({ length: Math.ceil(items / share) }, (_, part) => {
    const count = Math.min(share, items - part * share);
    return {
      label: `smooth ${kernel.stage}`,
      source,
      arrays,
      parameters: { first_item: part * share, items },
      workgroupSize: teams * members,
      groups: Math.ceil(count / teams),
      operations: count * operations,
      bytes: 4 * count * (home === 'storage' ? moved + touched : moved),
    };
  });
}
