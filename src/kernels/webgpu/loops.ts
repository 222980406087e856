/** Runs several strided axes with one flat index, and writes the loads and stores that it leads to. */
import type { Width } from '../../shaders/template.js';
import { cellCount } from '../../tensor/shape.js';
import type { View } from '../storage.js';
import type { Dispatch } from './dispatch.js';

/** A loop axis, with a stride for each operand. */
export interface Axis {
  readonly size: number;
  readonly strides: readonly number[];
}

/** The axes of `sizes`, whose strides stand in each operand's list from `first` on. */
export function axesOf(sizes: readonly number[], operands: readonly Pick<View, 'strides'>[], first = 0): Axis[] {
  return sizes.map((size, axis) => ({ size, strides: operands.map(({ strides }) => strides[first + axis] ?? 0) }));
}

export function countOf(axes: readonly Axis[]): number {
  return cellCount(axes.map(({ size }) => size));
}

/** The same walk with the fewest axes. */
export function merge(axes: readonly Axis[]): Axis[] {
  if (!countOf(axes)) return [{ size: 0, strides: axes[0].strides.map(() => 0) }];
  const merged: Axis[] = [];
  for (const axis of axes.filter(({ size }) => size > 1)) {
    const outer = merged.at(-1);
    const continues = outer?.strides.every((stride, n) => stride === axis.strides[n] * axis.size);
    if (continues) merged[merged.length - 1] = { size: outer!.size * axis.size, strides: axis.strides };
    else merged.push(axis);
  }
  return merged;
}

/** The smallest step that an operand takes along any of the axes, or Infinity if it takes none. */
export function finestStride(axes: readonly Axis[], operand: number): number {
  return Math.min(...axes.map(({ size, strides }) => (size > 1 && strides[operand]) || Infinity));
}

/** How many distinct cells of an operand the axes reach. */
export function reach(axes: readonly Axis[], operand: number): number {
  return countOf(axes.filter(({ strides }) => strides[operand]));
}

/** The operand that the axes reach most of: the one whose reads matter. */
export function largest(axes: readonly Axis[], operands: readonly number[]): number {
  return operands.reduce((best, operand) => (reach(axes, operand) > reach(axes, best) ? operand : best), operands[0]);
}

/** A flat index over axes. With width 4 it counts vectors, which lie along the last axis. */
export class Loop {
  readonly axes: readonly Axis[];
  readonly width: Width;
  readonly count: number;

  /** Takes vectors if `vectors` allows it and the last axis is a whole number of them. */
  constructor(axes: readonly Axis[], vectors = false) {
    this.axes = merge(axes);
    const inner = this.axes.at(-1)?.size;
    this.width = vectors && inner && inner % 4 === 0 ? 4 : 1;
    this.count = countOf(this.axes) / this.width;
  }

  /** Walks the axes in the memory order of one operand, so that neighbouring indices are neighbours there. */
  static along(axes: readonly Axis[], operand: number, vectors = false): Loop {
    const key = ({ strides }: Axis): number => strides[operand] || Number.MAX_SAFE_INTEGER;
    const ordered = axes.toSorted((a, b) => key(b) - key(a));
    return new Loop(ordered, vectors);
  }

  /** The terms of an operand's offset at `index`. The outermost size is not among them, so it may be a parameter. */
  terms(operand: number, index: string): string[] {
    const terms: string[] = [];
    let below = 1;
    for (let axis = this.axes.length - 1; axis >= 0; axis--) {
      const step = axis === this.axes.length - 1 ? this.width : 1;
      const size = this.axes[axis].size / step;
      const stride = this.axes[axis].strides[operand] * step;
      const position = index + (below > 1 ? ` / ${below}u` : '') + (axis ? ` % ${size}u` : '');
      if (stride) terms.unshift(stride > 1 ? `${position} * ${stride}u` : position);
      below *= size;
    }
    return terms;
  }
}

/** Where an operand is read or written: one float, or four that are `stride` apart. */
export interface Access {
  readonly at: string;
  readonly width: Width;
  readonly stride: number;
  /** The four are one aligned vec4. */
  readonly packed: boolean;
}

/** A loop, and the WGSL name of its index. */
export type Indexed = readonly [Loop, string];

/**
 * The access to an operand inside `loops`, of which at most one has vectors. `steps` are the other numbers that its
 * address is a sum of multiples of, such as the view's offset; `base` is WGSL to add to the address.
 */
export function access(operand: number, loops: readonly Indexed[], steps: readonly number[], base?: string): Access {
  const terms = loops.flatMap(([loop, index]) => loop.terms(operand, index));
  const at = (base ? [base, ...terms] : terms).join(' + ') || '0u';
  const inner = loops.find(([loop]) => loop.width === 4)?.[0].axes.at(-1);
  if (!inner) return { at, width: 1, stride: 0, packed: false };
  const outer = loops.flatMap(([loop]) => loop.axes).filter((axis) => axis !== inner);
  const aligned = [...steps, ...outer.map(({ strides }) => strides[operand])].every((step) => step % 4 === 0);
  return { at, width: 4, stride: inner.strides[operand], packed: aligned && inner.strides[operand] === 1 };
}

function fourPlaces({ at, stride }: Access): string[] {
  return [0, 1, 2, 3].map((k) => (k ? `${at} + ${k * stride}u` : at));
}

export function load(name: string, place: Access): string {
  if (place.packed) return `load4_${name}(${place.at})`;
  if (place.width === 1) return `load_${name}(${place.at})`;
  const places = place.stride ? fourPlaces(place) : [place.at];
  return `vec4f(${places.map((at) => `load_${name}(${at})`).join(', ')})`;
}

export function store(name: string, place: Access, value: string): string[] {
  if (place.packed) return [`store4_${name}(${place.at}, ${value});`];
  if (place.width === 1) return [`store_${name}(${place.at}, ${value});`];
  return fourPlaces(place).map((at, k) => `store_${name}(${at}, ${value}[${k}]);`);
}

/** The inputs and outputs of a kernel as numbered operands, inputs first. */
export class Operands {
  readonly views: readonly View[];
  readonly arrays: Dispatch['arrays'];
  private readonly names: readonly string[];

  constructor(
    readonly inputs: readonly View[],
    outputs: readonly View[],
  ) {
    this.views = [...inputs, ...outputs];
    this.names = [...inputs.map((_, n) => `in${n}`), ...outputs.map((_, n) => `out${n}`)];
    this.arrays = Object.fromEntries(this.views.map((view, operand) => [this.names[operand], view]));
  }

  load(input: number, loops: readonly Indexed[]): string {
    return load(this.names[input], access(input, loops, [this.views[input].offset]));
  }

  /** Stores one value in each output. */
  store(values: readonly string[], loops: readonly Indexed[]): string[] {
    return values.flatMap((value, n) => {
      const operand = this.inputs.length + n;
      return store(this.names[operand], access(operand, loops, [this.views[operand].offset]), value);
    });
  }
}
