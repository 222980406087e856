/** The smoother as WGSL. An invocation takes a chunk of a small state, and a workgroup takes one of a large state. */
import { smoothShader, type WorkspaceHome } from '../../shaders/smooth.js';
import { counterIndex, F32_RANGE, plus, termsOf, type Address, type Index, type Machine } from '../smoother/machine.js';
import { prepareStage } from '../smoother/stages.js';
import type { SmoothKernel } from '../smooth.js';
import { floats, type Storage } from '../storage.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { floatLiteral } from './formula.js';
import { powerOfTwoAbove } from './limits.js';

/** The workspace is about 12 n² floats, and WGSL promises an invocation only 8 KiB. */
const MOST_PRIVATE_STATES = 8;
const WORKGROUP_SIZE = 64;
/** Workspaces too large for workgroup memory share a storage of at most this many floats, a dispatch at a time. */
const SHARED_WORKSPACE = 2 ** 24;

/** Kernels run one after another, so all of a session's can use the same workspace. */
const workspaces = new Map<number, Storage>();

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
  /** How many invocations share an item, and the barrier that orders their use of its workspace. */
  team?: { size: number; barrier: string };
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
    return this.declare('let', value);
  }

  reserve(count: number): number {
    this.cells += count;
    return this.cells - count;
  }

  get(at: Index): string {
    return `cell(${integer(at)})`;
  }

  set(at: Index, value: string): void {
    this.say(`set_cell(${integer(at)}, ${value});`);
  }

  read(source: Address<string>, at: number, count: number): void {
    this.across(0, count, (k) => this.set(plus(at, k), `load_${source.array}(${positionOf(source, k)})`));
  }

  /** An invocation of a team always writes and reads the same items of a record, so it sees its own writes. */
  write(target: Address<string>, at: number, count: number): void {
    this.across(0, count, (k) =>
      this.say(`store_${target.array}(${positionOf(target, k)}, ${this.get(plus(at, k))});`),
    );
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
    const carried = this.declare('var', initial);
    this.turns(integer(from), to, descending ? -1 : 1, (i) => this.say(`${carried} = ${body(carried, i)};`));
    return carried;
  }

  loop(from: Index, to: Index, body: (i: Index) => void): void {
    this.turns(integer(from), to, 1, body);
  }

  across(from: Index, to: Index, body: (i: Index) => void): void {
    if (!this.team) return this.loop(from, to, body);
    this.say(this.team.barrier);
    this.turns(`lane + ${integer(from)}`, to, this.team.size, body);
    this.say(this.team.barrier);
  }

  repeat(count: number, body: (i: Index) => void, descending = false): void {
    this.turns('0u', count, descending ? -1 : 1, body);
  }
}

export function dispatchSmooth(kernel: SmoothKernel, limits: ShaderLimits): Dispatch[] {
  const { items, states } = kernel;
  const machine = new WgslMachine();
  const work = prepareStage(machine, kernel);
  const { cells } = machine;
  const teamHome = 4 * cells <= limits.workgroupBytes ? 'workgroup' : 'storage';
  const home: WorkspaceHome = states <= MOST_PRIVATE_STATES ? 'private' : teamHome;
  const workgroupSize = Math.min(limits.workgroupSize, home === 'private' ? WORKGROUP_SIZE : powerOfTwoAbove(states));
  if (home !== 'private') machine.team = { size: workgroupSize, barrier: `${home}Barrier();` };
  work();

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
  const source = smoothShader({ statements: machine.statements, cells, home, workgroupSize });
  const arrays = Object.fromEntries(Object.entries(storages).map(([name, storage]) => [name, { storage, offset: 0 }]));
  return Array.from({ length: Math.ceil(items / share) }, (_, part) => ({
    label: `smooth ${kernel.stage}`,
    source,
    arrays,
    parameters: { first_item: part * share, items },
    workgroupSize,
    groups: home === 'private' ? Math.ceil(items / workgroupSize) : Math.min(share, items - part * share),
  }));
}
