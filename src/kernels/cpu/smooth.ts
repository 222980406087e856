/** The smoother, with an item in each lane. Each cell of the workspace is one vector. */
import {
  counterIndex,
  F32_RANGE,
  F64_RANGE,
  plus,
  termsOf,
  type Address,
  type Index,
  type Machine,
} from '../smoother/machine.js';
import { prepareStage } from '../smoother/stages.js';
import type { SmoothKernel } from '../smooth.js';
import { whole } from '../storage.js';
import { at, FunctionBuilder, int, smaller, vec, ZERO, type Code } from './code.js';
import type { Generated } from './generated.js';
import { range, storeLanes, transposed } from './lanes.js';
import { lanesFor, type Target } from './target.js';

/** Unrolled code grows as the cube of the state size, and beyond these takes longer to compile than it saves. */
const MOST_UNROLLED_STATES = 6;
const LEAST_UNROLLED_STEPS = 4096;
/** Copies of more whole blocks of cells than this are loops. */
const MOST_UNROLLED_BLOCKS = 4;

const CACHED_FUNCTIONS = 64;

/** Generating an unrolled stage takes longer than smoothing 50,000 steps with it, so its code is kept. */
const functions = new Map<string, Pick<Generated, 'code' | 'scratchItems'>>();

/** One number a lane. */
type Places = Code[];

class LaneMachine implements Machine<Code, Places> {
  readonly tiny: number;
  readonly epsilon: number;
  item: Places = [];
  cells = 0;
  private readonly counters: Code[] = [];

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: SmoothKernel,
  ) {
    ({ tiny: this.tiny, epsilon: this.epsilon } = code.target.precision === 'f32' ? F32_RANGE : F64_RANGE);
  }

  constant = vec.const;
  add = vec.add;
  sub = vec.sub;
  mul = vec.mul;
  div = vec.div;
  abs = vec.abs;
  multiplyAdd = vec.multiplyAdd;
  ifLess = vec.ifLess;
  hold = (value: Code): Code => this.code.local(value);

  reserve(count: number): number {
    this.cells += count;
    return this.cells - count;
  }

  /** `base` plus the counters' part of an index, in units of `stride`. */
  private advanced(base: Code, index: Index, stride: number): Code {
    // Outer counters come first, so that the compiler finds the part that an inner loop does not change.
    const terms = termsOf(index).terms.toSorted((a, b) => a.counter - b.counter);
    return terms.reduce((sum, term) => at(sum, this.counters[term.counter], term.scale * stride), base);
  }

  private moved(index: Index, base = ZERO, stride = 1): Code {
    return this.advanced(at(base, termsOf(index).constant, stride), index, stride);
  }

  get(cell: Index): Code {
    const { scratch, lanes } = this.code;
    return vec.load(this.advanced(scratch, cell, lanes), termsOf(cell).constant * lanes);
  }

  set(cell: Index, value: Code): void {
    const { scratch, lanes } = this.code;
    this.code.emit(vec.store(this.advanced(scratch, cell, lanes), value, termsOf(cell).constant * lanes));
  }

  private pointers({ array, place, stride, index = 0 }: Address<Places>, type?: 'indices'): Code[] {
    const { code } = this;
    const start = code.local(this.moved(index, code.address(Object.keys(this.kernel.arrays).indexOf(array), type)));
    return place.map((lane) => code.local(at(start, lane, stride)));
  }

  /** Covers `count` cells by blocks of up to a vector's width, each with its lanes' pointers and its cells. */
  private copy(
    address: Address<Places>,
    first: number,
    count: number,
    block: (pointers: Code[], cells: Index[]) => void,
  ): void {
    const { lanes } = this.code;
    const pointers = this.pointers(address);
    const copyBlock = (b: Index, width = lanes): void =>
      block(
        pointers.map((pointer) => this.moved(b, pointer, lanes)),
        range(width).map((k) => plus(first + k, b, lanes)),
      );
    const blocks = Math.floor(count / lanes);
    this.turns(0, blocks, blocks <= MOST_UNROLLED_BLOCKS, false, copyBlock);
    if (count % lanes) copyBlock(blocks, count % lanes);
  }

  read(source: Address<Places>, first: number, count: number): void {
    this.copy(source, first, count, (pointers, cells) => {
      // What is not stored is not computed.
      const vectors =
        cells.length === 1
          ? [vec.loadEach(pointers, Array(pointers.length).fill(0))]
          : transposed(
              this.code,
              pointers.map((pointer) => vec.load(pointer)),
            );
      cells.forEach((cell, k) => this.set(cell, vectors[k]));
    });
  }

  write(target: Address<Places>, first: number, count: number): void {
    const { code } = this;
    this.copy(target, first, count, (pointers, cells) => {
      const values = cells.map((cell) => this.hold(this.get(cell)));
      if (cells.length === 1) return pointers.forEach((to, lane) => code.emit(vec.storePart(to, values[0], 0, lane)));
      const rows = transposed(
        code,
        range(code.lanes).map((k) => values[k % values.length]),
      );
      pointers.forEach((to, lane) => storeLanes(code, to, 0, 1, cells.length, rows[lane]));
    });
  }

  lookup(source: Address<Places>): Places {
    return this.pointers(source, 'indices').map((pointer) => this.code.local(int.load(pointer)));
  }

  private turns(from: Index, to: Index, unrolled: boolean, descending: boolean, body: (i: Index) => void): void {
    const { code } = this;
    if (typeof from === 'number' && typeof to === 'number' && (unrolled || to - from < 2)) {
      for (let i = from; i < to; i++) body(descending ? from + to - 1 - i : i);
    } else if (descending) {
      const i = code.local(this.moved(to));
      code.while(int.lt(this.moved(from), i), () => {
        code.advance(i, -1);
        body(counterIndex(this.counters.push(i) - 1));
      });
    } else {
      code.for(this.moved(from), this.moved(to), (i) => body(counterIndex(this.counters.push(i) - 1)));
    }
  }

  private get unrolls(): boolean {
    const { states, items, span } = this.kernel;
    return states <= MOST_UNROLLED_STATES && items * span >= LEAST_UNROLLED_STEPS;
  }

  fold(from: Index, to: Index, initial: Code, body: (carried: Code, i: Index) => Code, descending = false): Code {
    const carried = this.code.local(initial);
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

function generate(kernel: SmoothKernel, target: Target): Pick<Generated, 'code' | 'scratchItems'> {
  // Rows of states are transposed into lanes and out again, so lanes beyond a row's length cost more than they give.
  const code = new FunctionBuilder(target, lanesFor(target, Math.min(kernel.items, kernel.states)));
  const machine = new LaneMachine(code, kernel);
  const work = prepareStage(machine, kernel);
  const last = int.const(kernel.items - 1);
  code.for(code.begin, code.end, (task) => {
    // Spare lanes repeat the last item, and write what it writes.
    machine.item = range(code.lanes).map((lane) =>
      code.local(smaller(code.local(at(int.const(lane), task, code.lanes)), last)),
    );
    work();
  });
  return { code, scratchItems: machine.cells * code.lanes };
}

export function emitSmooth(kernel: SmoothKernel, target: Target): Generated {
  const { stage, items, states, sensors, span, arrays } = kernel;
  const key = [target.name, stage, items, states, sensors, span, ...Object.keys(arrays)].join();
  if (!functions.has(key)) {
    if (functions.size === CACHED_FUNCTIONS) functions.clear();
    functions.set(key, generate(kernel, target));
  }
  const known = functions.get(key)!;
  const views = Object.values(arrays).map((storage) => whole(storage));
  return { ...known, views, tasks: Math.ceil(items / known.code.lanes) };
}
