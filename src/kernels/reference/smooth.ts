import { F64_RANGE, type Address, type Index, type Machine } from '../smoother/machine.js';
import { prepareStage } from '../smoother/stages.js';
import type { SmoothKernel } from '../smooth.js';
import type { Memory } from './loops.js';

/** Carries out each operation as it comes. Every index is then a plain number. */
class DirectMachine implements Machine<number, number> {
  item = 0;
  readonly tiny = F64_RANGE.tiny;
  readonly epsilon = F64_RANGE.epsilon;
  private workspace = new Float64Array(0);

  constructor(private readonly arrays: Record<string, ReturnType<Memory>>) {}

  constant = (value: number): number => value;
  hold = (value: number): number => value;
  add = (a: number, b: number): number => a + b;
  sub = (a: number, b: number): number => a - b;
  mul = (a: number, b: number): number => a * b;
  div = (a: number, b: number): number => a / b;
  multiplyAdd = (a: number, b: number, c: number): number => a * b + c;
  abs = Math.abs;
  ifLess = (a: number, b: number, then: number, otherwise: number): number => (a < b ? then : otherwise);

  reserve(count: number): number {
    const start = this.workspace.length;
    this.workspace = new Float64Array(start + count);
    return start;
  }

  get(at: number): number {
    return this.workspace[at];
  }

  set(at: number, value: number): void {
    this.workspace[at] = value;
  }

  read(source: Address<number>, at: number, count: number): void {
    const [array, start] = [this.arrays[source.array], positionOf(source)];
    for (let k = 0; k < count; k++) this.workspace[at + k] = array[start + k];
  }

  write(target: Address<number>, at: number, count: number): void {
    const [array, start] = [this.arrays[target.array], positionOf(target)];
    for (let k = 0; k < count; k++) array[start + k] = this.workspace[at + k];
  }

  lookup(source: Address<number>): number {
    return this.arrays[source.array][positionOf(source)];
  }

  fold(from: number, to: number, value: number, body: (value: number, i: Index) => number, descending = false): number {
    for (let i = from; i < to; i++) value = body(value, descending ? from + to - 1 - i : i);
    return value;
  }

  loop(from: number, to: number, body: (i: Index) => void): void {
    for (let i = from; i < to; i++) body(i);
  }

  across = this.loop;

  repeat(count: number, body: (i: Index) => void, descending = false): void {
    for (let i = 0; i < count; i++) body(descending ? count - 1 - i : i);
  }
}

function positionOf({ place, stride, index = 0 }: Address<number>): number {
  return place * stride + (index as number);
}

export function runSmooth(kernel: SmoothKernel, memory: Memory): void {
  const arrays = Object.entries(kernel.arrays).map(([name, storage]) => [name, memory(storage)]);
  const machine = new DirectMachine(Object.fromEntries(arrays));
  const work = prepareStage(machine, kernel);
  for (; machine.item < kernel.items; machine.item++) work();
}
