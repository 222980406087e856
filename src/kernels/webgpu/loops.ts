/** Runs several strided axes with one flat index, and writes the loads and stores that it leads to. */
import type { Width } from '../../shaders/template.js';
import { unaligned } from '../../shaders/vectors.js';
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

/** The axes in the memory order of one operand, so that neighbouring indices are neighbours there. */
export function inOrderOf(axes: readonly Axis[], operand: number): Axis[] {
  const key = ({ strides }: Axis): number => strides[operand] || Number.MAX_SAFE_INTEGER;
  return axes.toSorted((a, b) => key(b) - key(a));
}

/** A flat index over axes. With width 4 it counts vectors, which lie along the last axis. */
export class Loop {
  readonly axes: readonly Axis[];
  readonly inner: Axis;
  readonly width: Width;
  readonly count: number;
  /** The last vector along the last axis is not full. */
  readonly isRagged: boolean;

  /** With `true`, takes vectors if the last axis is a whole number of them; with `'padded'`, whatever its size. */
  constructor(axes: readonly Axis[], vectors: boolean | 'padded' = false) {
    this.axes = merge(axes);
    this.inner = this.axes.at(-1) ?? { size: 1, strides: [] };
    const { size } = this.inner;
    this.width = vectors === 'padded' || (vectors && size && size % 4 === 0) ? 4 : 1;
    this.count = countOf(this.axes.slice(0, -1)) * Math.ceil(size / this.width);
    this.isRagged = size % this.width > 0;
  }

  static along(axes: readonly Axis[], operand: number, vectors = false): Loop {
    return new Loop(inOrderOf(axes, operand), vectors);
  }

  /** The place of the last item in the vector at `index`, if that can be other than 3. */
  last(index: string, length = `${this.inner.size}u`): string | undefined {
    const position = this.axes.length > 1 ? `${index} % ${Math.ceil(this.inner.size / 4)}u` : index;
    return this.isRagged ? `min(3u, ${length} - 1u - ${position} * 4u)` : undefined;
  }

  /** The terms of an operand's offset at `index`. The outermost size is not among them, so it may be a parameter. */
  terms(operand: number, index: string): string[] {
    const terms: string[] = [];
    let below = 1;
    for (let axis = this.axes.length - 1; axis >= 0; axis--) {
      const step = axis === this.axes.length - 1 ? this.width : 1;
      const size = Math.ceil(this.axes[axis].size / step);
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
  /** The place of the last of the four that exists. A load gives anything for the others, even NaN. */
  readonly last?: string;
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
  const [vectors, index] = loops.find(([loop]) => loop.width === 4) ?? [];
  if (!vectors) return { at, width: 1, stride: 0, packed: false };
  const stride = vectors.inner.strides[operand] ?? 0;
  const outer = loops.flatMap(([loop]) => (loop === vectors ? loop.axes.slice(0, -1) : loop.axes));
  const aligned = [...steps, ...outer.map(({ strides }) => strides[operand])].every((step) => step % 4 === 0);
  return { at, width: 4, stride, packed: aligned && stride === 1, last: vectors.last(index!) };
}

/** `before` is put before the address, as further arguments. */
export function load(name: string, { at, width, stride, packed, last }: Access, before = ''): string {
  if (packed) return `load4_${name}(${before}${at})`;
  const one = (k: number): string => {
    const step = last ? `min(${k}u, ${last}) * ${stride}u` : `${k * stride}u`;
    return `load_${name}(${before}${k ? `${at} + ${step}` : at})`;
  };
  return width === 1 ? one(0) : `vec4f(${(stride ? [0, 1, 2, 3] : [0]).map(one).join(', ')})`;
}

export interface Read {
  readonly text: string;
  /** The floats that it loads. */
  readonly items: number;
  /** A function that the text calls, for module scope. */
  readonly helper?: string;
}

/** A load from an array. Given the array's `offset`, four neighbours that are not aligned are cut from two vectors. */
export function read(name: string, place: Access, offset?: number): Read {
  if (place.stride !== 1 || place.packed || offset === undefined) {
    return { text: load(name, place), items: place.stride ? 4 : 1 };
  }
  return { text: `four_${name}(${place.at}, ${place.last ?? '3u'})`, items: 8, helper: unaligned(name, offset % 4) };
}

export function store(name: string, { at, width, stride, packed, last }: Access, value: string): string[] {
  if (packed && !last) return [`store4_${name}(${at}, ${value});`];
  if (width === 1) return [`store_${name}(${at}, ${value});`];
  const each = `for (var item = 0u; item <= ${last ?? '3u'}; item++)`;
  return [`${each} { store_${name}(${at} + item * ${stride}u, ${value}[item]); }`];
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
    return this.read(input, loops).text;
  }

  read(input: number, loops: readonly Indexed[], realigns = false): Read {
    const { offset } = this.views[input];
    return read(this.names[input], access(input, loops, [offset]), realigns ? offset : undefined);
  }

  /** Stores one value in each output. */
  store(values: readonly string[], loops: readonly Indexed[]): string[] {
    return values.flatMap((value, n) => {
      const operand = this.inputs.length + n;
      return store(this.names[operand], access(operand, loops, [this.views[operand].offset]), value);
    });
  }
}
