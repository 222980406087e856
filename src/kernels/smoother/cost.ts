/** What a stage costs, counted by walking through it. */
import type { SmoothKernel } from '../smooth.js';
import type { Address, Index, Machine } from './machine.js';
import { prepareStage } from './stages.js';

export interface ItemCost {
  /** A multiply-add is two. */
  operations: number;
  /** Floats and indices that are read from the kernel's arrays or written to them. */
  moved: number;
  /** Reads and writes of the workspace. */
  touched: number;
}

const NOTHING = 0;

class CountingMachine implements Machine<number, number> {
  readonly item = 0;
  readonly tiny = 0;
  readonly epsilon = 0;
  readonly cost: ItemCost = { operations: 0, moved: 0, touched: 0 };
  /** How often the operation at hand is carried out. */
  private times = 1;

  private count(what: keyof ItemCost, amount = 1): number {
    this.cost[what] += amount * this.times;
    return NOTHING;
  }

  constant = (): number => NOTHING;
  hold = this.constant;
  reserve = this.constant;
  add = (): number => this.count('operations');
  sub = this.add;
  mul = this.add;
  div = this.add;
  abs = this.add;
  ifLess = this.add;
  multiplyAdd = (): number => this.count('operations', 2);
  get = (): number => this.count('touched');
  set = this.get;
  lookup = (): number => this.count('moved');
  read = (_: Address<number>, _at: number, count: number): number =>
    this.count('moved', count) + this.count('touched', count);
  write = this.read;

  fold(from: number, to: number, _: number, body: (carried: number, i: Index) => number): number {
    this.loop(from, to, (i) => body(NOTHING, i));
    return NOTHING;
  }

  loop(from: number, to: number, body: (i: Index) => void): void {
    for (let i = from; i < to; i++) body(i);
  }

  across = this.loop;

  /** Every step costs the same, as does every sensor. */
  repeat(count: number, body: (i: Index) => void): void {
    const { times } = this;
    this.times *= count;
    body(0);
    this.times = times;
  }
}

export function walkThrough(kernel: SmoothKernel): ItemCost {
  const machine = new CountingMachine();
  prepareStage(machine, kernel)();
  return machine.cost;
}

/** Loops over states are nested at most three deep, so each count is a cubic in the states, which four small sizes fix. */
export function costOfItem(kernel: SmoothKernel): ItemCost {
  const [a, b, c, d] = [1, 2, 3, 4].map((states) => walkThrough({ ...kernel, states }));
  const k = kernel.states - 1;
  // Newton's forward differences.
  const cubic = (what: keyof ItemCost): number =>
    a[what] +
    k * (b[what] - a[what]) +
    ((k * (k - 1)) / 2) * (c[what] - 2 * b[what] + a[what]) +
    ((k * (k - 1) * (k - 2)) / 6) * (d[what] - 3 * c[what] + 3 * b[what] - a[what]);
  return { operations: cubic('operations'), moved: cubic('moved'), touched: cubic('touched') };
}
