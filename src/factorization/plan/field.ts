/** Arrays on a back end whose axes have names. Axes of one name line up, and an absent axis repeats the array. */
import { inOrder, input, type Expr } from '../../kernels/formulas/expr.js';
import { floats, type Storage, type View } from '../../kernels/storage.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';

/** Axis names with their sizes, outermost first. */
export type Extent = ReadonlyMap<string, number>;

/** A range `[begin, end)` for each axis that is cut. */
export type Window = ReadonlyMap<string, readonly [number, number]>;

/** A field is also a leaf of a formula, so `mul(A, add(B, 1))` is an array expression that a script can evaluate. */
export class Field {
  readonly op = 'input';
  readonly index = -1;

  constructor(
    readonly storage: Storage,
    readonly axes: readonly string[],
    readonly shape: readonly number[],
    readonly strides: readonly number[] = rowMajorStrides(shape),
    readonly offset = 0,
  ) {}

  /** A row-major field over a new storage, which starts as zeros or as `contents`. */
  static of(extent: Extent, contents?: ArrayLike<number>): Field {
    return new Field(floats(contents ?? sizeOf(extent)), [...extent.keys()], [...extent.values()]);
  }

  get extent(): Extent {
    return new Map(this.axes.map((axis, i) => [axis, this.shape[i]]));
  }

  get size(): number {
    return cellCount(this.shape);
  }

  /** The axes from the longest stride to the shortest. */
  get memoryOrder(): string[] {
    return this.axes.toSorted((a, b) => this.strideOf(b) - this.strideOf(a));
  }

  /** A field of the same layout over a new storage of zeros. */
  blank(): Field {
    return new Field(floats(this.storage.length), this.axes, this.shape, this.strides, this.offset);
  }

  strideOf(axis: string): number {
    return this.strides[this.axes.indexOf(axis)] ?? 0;
  }

  /** The same cells under other axis names, given in order or by a function. */
  renamed(names: readonly string[] | ((axis: string) => string)): Field {
    const axes = typeof names === 'function' ? this.axes.map(names) : names;
    return new Field(this.storage, axes, this.shape, this.strides, this.offset);
  }

  /** The same cells with the axes in this order. An axis that the field lacks repeats it. */
  over(extent: Extent): Field {
    const axes = [...extent.keys()];
    return new Field(this.storage, axes, [...extent.values()], this.view(axes).strides, this.offset);
  }

  slice(window: Window): Field {
    const ranges = this.axes.map((axis, i) => window.get(axis) ?? [0, this.shape[i]]);
    const offset = ranges.reduce((sum, [begin], i) => sum + begin * this.strides[i], this.offset);
    return new Field(
      this.storage,
      this.axes,
      ranges.map(([begin, end]) => end - begin),
      this.strides,
      offset,
    );
  }

  /** The slice at one position of an axis, without that axis. */
  at(axis: string, position: number): Field {
    return this.slice(new Map([[axis, [position, position + 1]]])).over(without(this.extent, [axis]));
  }

  view(axes: readonly string[] = this.axes): View {
    return { storage: this.storage, offset: this.offset, strides: axes.map((axis) => this.strideOf(axis)) };
  }

  /** Whether these axes, in this order, are one unbroken run of memory. */
  isPacked(axes: readonly string[] = this.axes): boolean {
    const sizes = axes.map((axis) => this.shape[this.axes.indexOf(axis)]);
    return rowMajorStrides(sizes).every((stride, i) => sizes[i] === 1 || stride === this.strideOf(axes[i]));
  }
}

/** A field of one number. */
export const scalar = (value?: number): Field => Field.of(new Map(), value === undefined ? undefined : [value]);

/** A number that depends on the back end's precision, times `scale`. */
export function byPrecision(numbers: Readonly<Record<'f32' | 'f64', number>>, scale = 1): Field {
  const fill: Storage['fill'] = (target) =>
    target.fill(scale * numbers[target instanceof Float64Array ? 'f64' : 'f32']);
  return new Field({ type: 'float', length: 1, fill }, [], []);
}

/** 0, 1, 2, … along an axis. */
export const positionsAlong = (axis: string, size: number): Field =>
  Field.of(new Map([[axis, size]]), [...Array(size).keys()]);

export const sizeOf = (extent: Extent): number => cellCount([...extent.values()]);

export function pick(extent: Extent, axes: readonly string[]): Extent {
  return new Map(axes.map((axis) => [axis, extent.get(axis)!]));
}

export function without(extent: Extent, axes: readonly string[]): Extent {
  return new Map([...extent].filter(([axis]) => !axes.includes(axis)));
}

/** All the axes, in order of first appearance. */
export function unite(extents: readonly Extent[]): Extent {
  const united = new Map<string, number>();
  for (const [axis, size] of extents.flatMap((extent) => [...extent])) {
    if ((united.get(axis) ?? size) !== size) throw new Error(`axis ${axis} has sizes ${united.get(axis)} and ${size}`);
    united.set(axis, size);
  }
  return united;
}

export function fieldsIn(formulas: readonly Expr[]): Field[] {
  return inOrder(formulas).filter((expr) => expr instanceof Field);
}

/** The axes of a formula's fields, in the memory order of the largest. */
export function extentOf(formulas: readonly Expr[]): Extent {
  const fields = fieldsIn(formulas).sort((a, b) => b.size - a.size);
  const [largest = new Map(), ...others] = fields.map((field) => pick(field.extent, field.memoryOrder));
  return unite([...others.map((extent) => without(extent, [...largest.keys()])), largest, ...others]);
}

export function replaceFields(formulas: readonly Expr[], replace: (field: Field) => Expr): Expr[] {
  const replaced = new Map<Expr, Expr>();
  for (const expr of inOrder(formulas)) {
    if (expr instanceof Field) replaced.set(expr, replace(expr));
    else replaced.set(expr, 'args' in expr ? { op: expr.op, args: expr.args.map((arg) => replaced.get(arg)!) } : expr);
  }
  return formulas.map((formula) => replaced.get(formula)!);
}

/** The formulas as a kernel takes them, with their fields numbered as inputs from `first`. */
export function numberFields(roots: readonly Expr[], first = 0): { fields: Field[]; formulas: Expr[] } {
  const fields: Field[] = [];
  return { fields, formulas: replaceFields(roots, (field) => input(first + fields.push(field) - 1)) };
}
