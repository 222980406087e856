/** The smoother as Wasm, with four items in the four lanes. Each cell of the workspace is one vector. */
import { counterIndex, F32_RANGE, plus, termsOf, type Address, type Index, type Machine } from '../smoother/machine.js';
import { prepareStage } from '../smoother/stages.js';
import type { SmoothKernel } from '../smooth.js';
import { whole } from '../storage.js';
import { choose, f32x4, FunctionBuilder, i32, v128, type Code } from './assembler.js';
import { multiplyAdd } from './features.js';
import { ITEM_BYTES, LANES, range } from './lanes.js';
import type { WasmKernel } from './wasm-kernel.js';

const CELL_BYTES = LANES * ITEM_BYTES;
/** Unrolled code grows as the cube of the state size, and beyond these takes longer to compile than it saves. */
const MOST_UNROLLED_STATES = 6;
const LEAST_UNROLLED_STEPS = 4096;
/** Copies of more blocks of four cells than this are loops. */
const MOST_UNROLLED_BLOCKS = 4;

const CACHED_FUNCTIONS = 64;

/** Generating an unrolled stage takes longer than smoothing 50,000 steps with it, so its code is kept. */
const functions = new Map<string, Pick<WasmKernel, 'code' | 'scratchBytes'>>();

/** One i32 a lane. */
type Places = Code[];

class WasmMachine implements Machine<Code, Places> {
  readonly code = new FunctionBuilder();
  readonly tiny = F32_RANGE.tiny;
  readonly epsilon = F32_RANGE.epsilon;
  item: Places = [];
  cells = 0;
  private readonly counters: Code[] = [];

  constructor(private readonly kernel: SmoothKernel) {}

  constant = (value: number): Code => f32x4.const(value);
  add = f32x4.add;
  sub = f32x4.sub;
  mul = f32x4.mul;
  div = f32x4.div;
  abs = f32x4.abs;
  multiplyAdd = multiplyAdd;
  ifLess = (a: Code, b: Code, then: Code, otherwise: Code): Code => v128.select(then, otherwise, f32x4.lt(a, b));
  hold = (value: Code): Code => this.code.local('v128', value);

  reserve(count: number): number {
    this.cells += count;
    return this.cells - count;
  }

  /** `base` plus the counters' part of an index, in units of `bytes`. */
  private advanced(base: Code, index: Index, bytes: number): Code {
    // Outer counters come first, so that the engine finds the part that an inner loop does not change.
    const terms = termsOf(index).terms.toSorted((a, b) => a.counter - b.counter);
    return terms.reduce(
      (sum, term) => i32.add(sum, i32.mul(this.counters[term.counter], i32.const(term.scale * bytes))),
      base,
    );
  }

  private integer(index: Index, base: Code = i32.const(0), bytes = 1): Code {
    return this.advanced(i32.add(base, i32.const(termsOf(index).constant * bytes)), index, bytes);
  }

  get(at: Index): Code {
    return v128.load(this.advanced(this.code.scratch, at, CELL_BYTES), termsOf(at).constant * CELL_BYTES);
  }

  set(at: Index, value: Code): void {
    const pointer = this.advanced(this.code.scratch, at, CELL_BYTES);
    this.code.emit(v128.store(pointer, value, termsOf(at).constant * CELL_BYTES));
  }

  private pointers({ array, place, stride, index = 0 }: Address<Places>): Code[] {
    const { code } = this;
    const view = code.address(Object.keys(this.kernel.arrays).indexOf(array));
    const start = code.local('i32', this.integer(index, view, ITEM_BYTES));
    return place.map((lane) => code.local('i32', i32.add(start, i32.mul(lane, i32.const(stride * ITEM_BYTES)))));
  }

  private transposed(vectors: Code[]): Code[] {
    const [a, b, c, d] = vectors.map(this.hold);
    const zip = (x: Code, y: Code, lane: number): Code =>
      this.hold(v128.shuffle(x, y, [lane, lane + 4, lane + 1, lane + 5]));
    return [0, 2].flatMap((lane) => {
      const [first, second] = [zip(a, b, lane), zip(c, d, lane)];
      return [v128.shuffle(first, second, [0, 1, 4, 5]), v128.shuffle(first, second, [2, 3, 6, 7])];
    });
  }

  /** Covers `count` cells by blocks of four, each with its lanes' pointers and its first cell, and then one by one. */
  private copy(
    address: Address<Places>,
    at: number,
    count: number,
    block: (pointers: Code[], cell: (k: number) => Index) => void,
    single: (pointers: Code[], offset: number, cell: number) => void,
  ): void {
    const pointers = this.pointers(address);
    const blocks = Math.floor(count / LANES);
    this.turns(0, blocks, blocks <= MOST_UNROLLED_BLOCKS, false, (b) => {
      const moved = pointers.map((pointer) => this.integer(b, pointer, CELL_BYTES));
      block(moved, (k) => plus(at + k, b, LANES));
    });
    for (let k = blocks * LANES; k < count; k++) single(pointers, k * ITEM_BYTES, at + k);
  }

  read(source: Address<Places>, at: number, count: number): void {
    const gather = ([first, ...others]: Code[], offset: number): Code =>
      others.reduce((sofar, pointer, k) => v128.loadLane(pointer, sofar, k + 1, offset), v128.load32(first, offset));
    this.copy(
      source,
      at,
      count,
      (pointers, cell) => this.transposed(pointers.map((p) => v128.load(p))).forEach((v, k) => this.set(cell(k), v)),
      (pointers, offset, cell) => this.set(cell, gather(pointers, offset)),
    );
  }

  write(target: Address<Places>, at: number, count: number): void {
    const { code } = this;
    this.copy(
      target,
      at,
      count,
      (pointers, cell) => {
        const lanes = this.transposed(range(LANES).map((k) => this.get(cell(k))));
        code.emit(pointers.map((pointer, lane) => v128.store(pointer, lanes[lane])));
      },
      (pointers, offset, cell) => {
        const value = this.hold(this.get(cell));
        code.emit(pointers.map((pointer, lane) => v128.storeLane(pointer, value, lane, offset)));
      },
    );
  }

  lookup(source: Address<Places>): Places {
    return this.pointers(source).map((pointer) => this.code.local('i32', i32.load(pointer)));
  }

  private turns(from: Index, to: Index, unrolled: boolean, descending: boolean, body: (i: Index) => void): void {
    const { code } = this;
    if (typeof from === 'number' && typeof to === 'number' && (unrolled || to - from < 2)) {
      for (let i = from; i < to; i++) body(descending ? from + to - 1 - i : i);
    } else if (descending) {
      const i = code.local('i32', this.integer(to));
      code.while(i32.lt(this.integer(from), i), () => {
        code.advance(i, -1);
        body(counterIndex(this.counters.push(i) - 1));
      });
    } else {
      code.for(this.integer(from), this.integer(to), (i) => body(counterIndex(this.counters.push(i) - 1)));
    }
  }

  private get unrolls(): boolean {
    const { states, items, span } = this.kernel;
    return states <= MOST_UNROLLED_STATES && items * span >= LEAST_UNROLLED_STEPS;
  }

  fold(from: Index, to: Index, initial: Code, body: (carried: Code, i: Index) => Code, descending = false): Code {
    const carried = this.code.local('v128', initial);
    this.turns(from, to, this.unrolls, descending, (i) => this.code.set(carried, body(carried, i)));
    return carried;
  }

  loop(from: Index, to: Index, body: (i: Index) => void): void {
    this.turns(from, to, this.unrolls, false, body);
  }

  across = this.loop;

  repeat(count: number, body: (i: Index) => void, descending = false): void {
    this.turns(0, count, false, descending, body);
  }
}

function generate(kernel: SmoothKernel): Pick<WasmKernel, 'code' | 'scratchBytes'> {
  const machine = new WasmMachine(kernel);
  const work = prepareStage(machine, kernel);
  const { code } = machine;
  const last = i32.const(kernel.items - 1);
  code.for(code.begin, code.end, (task) => {
    // Spare lanes repeat the last item, and write what it writes.
    machine.item = range(LANES).map((lane) => {
      const item = code.local('i32', i32.add(i32.mul(task, i32.const(LANES)), i32.const(lane)));
      return code.local('i32', choose(i32.lt(item, last), item, last));
    });
    work();
  });
  return { code, scratchBytes: machine.cells * CELL_BYTES };
}

export function emitSmooth(kernel: SmoothKernel): WasmKernel {
  const { stage, items, states, sensors, span, arrays } = kernel;
  const key = [stage, items, states, sensors, span, ...Object.keys(arrays)].join();
  if (!functions.has(key)) {
    if (functions.size === CACHED_FUNCTIONS) functions.clear();
    functions.set(key, generate(kernel));
  }
  const views = Object.values(arrays).map((storage) => whole(storage));
  return { ...functions.get(key)!, views, tasks: Math.ceil(items / LANES) };
}
