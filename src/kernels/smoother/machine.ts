/**
 * The few operations in which the smoother is written, once. The reference back end carries them out as they come;
 * the others write them down as CPU code or WGSL. `F` is a back end's float, and `P` its whole number that differs by item.
 */
import type { SmoothArray } from '../smooth.js';

/** A constant plus multiples of loop counters, which a back end knows by number. It is the same for every item. */
export type Index = number | { readonly constant: number; readonly terms: readonly Term[] };
type Term = { readonly counter: number; readonly scale: number };

export function counterIndex(counter: number): Index {
  return { constant: 0, terms: [{ counter, scale: 1 }] };
}

export function termsOf(index: Index): Exclude<Index, number> {
  return typeof index === 'number' ? { constant: index, terms: [] } : index;
}

/** a + b × scale. */
export function plus(a: Index, b: Index, scale = 1): Index {
  if (typeof a === 'number' && typeof b === 'number') return a + b * scale;
  const [first, second] = [termsOf(a), termsOf(b)];
  const scaled = second.terms.map((term) => ({ ...term, scale: term.scale * scale }));
  return { constant: first.constant + second.constant * scale, terms: [...first.terms, ...scaled] };
}

/** In `array`, the position `place` × `stride` + `index`. */
export interface Address<P> {
  readonly array: SmoothArray;
  readonly place: P;
  readonly stride: number;
  readonly index?: Index;
}

export interface Machine<F, P> {
  readonly item: P;
  /** Just above the smallest normal float. */
  readonly tiny: number;
  /** The spacing of floats at 1. */
  readonly epsilon: number;

  constant(value: number): F;
  add(a: F, b: F): F;
  sub(a: F, b: F): F;
  mul(a: F, b: F): F;
  div(a: F, b: F): F;
  /** a × b + c. */
  multiplyAdd(a: F, b: F, c: F): F;
  abs(a: F): F;
  ifLess(a: F, b: F, then: F, otherwise: F): F;
  /** Computes a value here and now. Any other value may be computed where it is used, from the workspace as it is then. */
  hold(value: F): F;

  /** Sets aside cells of the item's workspace, with any contents, and gives the position of the first. */
  reserve(count: number): number;
  get(at: Index): F;
  /** Only inside `across`, and to a cell that no other turn of it touches. */
  set(at: Index, value: F): void;
  /** Copies `count` floats into the workspace from `at` on, or out of it. */
  read(source: Address<P>, at: number, count: number): void;
  write(target: Address<P>, at: number, count: number): void;
  lookup(source: Address<P>): P;

  /** A loop over states, which a back end may unroll, carrying one value from turn to turn. */
  fold(from: Index, to: Index, initial: F, body: (carried: F, i: Index) => F, descending?: boolean): F;
  loop(from: Index, to: Index, body: (i: Index) => void): void;
  /** A loop over states whose turns are independent, so that a team of invocations may share them. Never nested. */
  across(from: Index, to: Index, body: (i: Index) => void): void;
  /** A loop over steps or sensors, which is never unrolled. */
  repeat(count: number, body: (i: Index) => void, descending?: boolean): void;
}

export const F32_RANGE = { tiny: 1e-36, epsilon: 2 ** -23 };
export const F64_RANGE = { tiny: 1e-300, epsilon: Number.EPSILON };

/** A row-major matrix in the workspace. With one column, it is a vector. */
export class Matrix<F, P> {
  readonly start: number;

  constructor(
    private readonly machine: Machine<F, P>,
    readonly rows: number,
    readonly columns = 1,
  ) {
    this.start = machine.reserve(rows * columns);
  }

  get(i: Index, j: Index = 0): F {
    return this.machine.get(plus(plus(this.start, i, this.columns), j));
  }

  set(i: Index, j: Index, value: F): void {
    this.machine.set(plus(plus(this.start, i, this.columns), j), value);
  }

  assign(entry: (i: Index, j: Index) => F): void {
    this.machine.across(0, this.rows, (i) => this.machine.loop(0, this.columns, (j) => this.set(i, j, entry(i, j))));
  }

  /** Takes the entries below the diagonal and on it, and mirrors them. */
  assignSymmetric(entry: (i: Index, j: Index) => F): void {
    this.machine.across(0, this.rows, (i) =>
      this.machine.loop(0, plus(i, 1), (j) => {
        const value = this.machine.hold(entry(i, j));
        this.set(i, j, value);
        this.set(j, i, value);
      }),
    );
  }

  /** `initial` plus the product of row i and the vector `x`. */
  rowTimes(i: Index, x: (k: Index) => F, initial?: F): F {
    return dot(this.machine, 0, this.columns, (k) => this.get(i, k), x, initial);
  }

  /** The same for the unit triangular matrix that is held below the diagonal. */
  unitRowTimes(i: Index, x: (k: Index) => F): F {
    return dot(this.machine, 0, i, (k) => this.get(i, k), x, x(i));
  }

  /** Sets row i to that of a diagonal matrix. */
  setDiagonalRow(i: Index, value: number): void {
    this.machine.loop(0, this.columns, (j) => this.set(i, j, this.machine.constant(0)));
    this.set(i, i, this.machine.constant(value));
  }

  read(source: Address<P>): void {
    this.machine.read(source, this.start, this.rows * this.columns);
  }

  write(target: Address<P>): void {
    this.machine.write(target, this.start, this.rows * this.columns);
  }
}

/** `initial` plus the sum of `a(k)` × `b(k)`. */
export function dot<F, P>(
  machine: Machine<F, P>,
  from: Index,
  to: Index,
  a: (k: Index) => F,
  b: (k: Index) => F,
  initial = machine.constant(0),
): F {
  return machine.fold(from, to, initial, (sum, k) => machine.multiplyAdd(a(k), b(k), sum));
}

/** Work that one invocation of a team does for all. */
export function once<F, P>(machine: Machine<F, P>, body: () => void): void {
  machine.across(0, 1, body);
}

/** A variance or precision and its reciprocal. Both are 0 where it is too small to have one. */
export function pivotOf<F, P>(machine: Machine<F, P>, value: F): [pivot: F, inverse: F] {
  const [held, tiny, zero] = [machine.hold(value), machine.constant(machine.tiny), machine.constant(0)];
  const inverse = machine.div(machine.constant(1), held);
  return [
    machine.hold(machine.ifLess(held, tiny, zero, held)),
    machine.hold(machine.ifLess(held, tiny, zero, inverse)),
  ];
}

/** Rounds to 0 a ratio whose square would underflow. Such ratios decay for ever, and subnormal numbers are very slow. */
export function flush<F, P>(machine: Machine<F, P>, ratio: F): F {
  const held = machine.hold(ratio);
  return machine.ifLess(machine.abs(held), machine.constant(Math.sqrt(machine.tiny)), machine.constant(0), held);
}
