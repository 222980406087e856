/** Records array operations as kernels. Nothing runs and nothing is allocated, so a script is also a plan. */
import { operationCount, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Storage } from '../../kernels/storage.js';
import type { Floats } from '../../tensor/types.js';
import { extentOf, Field, numberFields, pick, sizeOf, unite, type Extent } from './field.js';
import type { Ranks } from './shard.js';

/** Work on the host between kernels. It gets copies of the storages, and what it leaves in them is written back. */
export interface HostStep {
  readonly kind: 'host';
  readonly storages: readonly Storage[];
  readonly run: (arrays: Floats[]) => void | Promise<void>;
  /** What it writes, if not those storages. */
  readonly writes?: readonly Storage[];
  /** Whether it is a sum across ranks. */
  readonly isExchange?: boolean;
  /** Set if all it does is to run other steps some times over. */
  readonly repeats?: { readonly steps: readonly Step[]; readonly times: number };
}

export type Assignment = readonly [target: Field, value: Value];

export interface Step {
  /** What the step is part of, such as the update of one factor. */
  readonly section: string;
  readonly description: string;
  readonly action: Kernel | HostStep;
}

/** Floating-point operations on the back end. */
export function operationsOf(steps: readonly Step[]): number {
  return steps.reduce((total, { action }) => total + (action.kind === 'host' ? 0 : action.operations), 0);
}

export function writtenBy(action: Kernel | HostStep): readonly Storage[] {
  return action.kind === 'host' ? (action.writes ?? action.storages) : action.outputs.map((view) => view.storage);
}

export const formatAxes = (axes: Iterable<string>): string => `[${[...axes].join(',')}]`;

export class Script {
  readonly steps: Step[] = [];
  /** Storages that live only while this script runs, and so can share memory. They start with any contents. */
  readonly temporaries = new Set<Storage>();
  /** Labels the steps that follow. */
  section = '';
  /** The storage that will be written next but one. Results that do not depend on it can be used again. */
  upcoming?: Storage;
  /** The processes that share the plan, if there are several. */
  ranks?: Ranks;
  private readonly names = new Map<object, string>();
  private readonly results = new Map<string, Field>();
  private nextName = 0;

  /** `storageLength` is the most items that one storage may have. */
  constructor(readonly storageLength: number) {}

  temporary(extent: Extent): Field {
    const field = Field.of(extent);
    this.temporaries.add(field.storage);
    return field;
  }

  record(description: string, action: Kernel | HostStep): void {
    this.steps.push({ section: this.section, description, action });
    for (const storage of writtenBy(action)) this.names.delete(storage);
  }

  /** A name for an object. A storage gets a new one whenever it is written, so equal keys mean equal contents. */
  nameOf(object: object): string {
    if (!this.names.has(object)) this.names.set(object, `#${this.nextName++}`);
    return this.names.get(object)!;
  }

  keyOf({ storage, offset, axes, shape, strides }: Field): string {
    return `${this.nameOf(storage)}+${offset}(${axes.map((axis, i) => `${axis}:${shape[i]}:${strides[i]}`).sort()})`;
  }

  has(key: string): boolean {
    return this.results.has(key);
  }

  /** Computes a result once for each key. What it gives must not be written to. */
  once(key: string, compute: () => Field): Field {
    if (!this.results.has(key)) this.results.set(key, compute());
    return this.results.get(key)!;
  }

  assign(target: Field, value: Value): void {
    this.assignAll([[target, value]]);
  }

  /** Sets fields of one extent at once, each from the values that all had before. */
  assignAll(assignments: readonly Assignment[]): void {
    const [[first]] = assignments;
    const axes = first.memoryOrder;
    const { fields: read, formulas } = numberFields(assignments.map(([, value]) => toExpr(value)));
    // A kernel may overwrite only the cell that it reads, so any other view of a target is copied first.
    const place = (field: Field): string => `${field.offset} ${field.view(axes).strides}`;
    const clashes = (field: Field): boolean =>
      assignments.some(([target]) => target.storage === field.storage && place(target) !== place(field));
    const fields = read.map((field) => (clashes(field) ? this.evaluate(field) : field));
    const extent = unite([pick(first.extent, axes), ...fields.map((field) => field.extent)]);
    if (extent.size !== axes.length)
      throw new Error(`cannot assign ${formatAxes(extent.keys())} to ${formatAxes(axes)}`);
    this.record(`map ${formatAxes(axes)}`, {
      kind: 'map',
      shape: [...extent.values()],
      inputs: fields.map((field) => field.view(axes)),
      outputs: assignments.map(([target]) => target.view(axes)),
      formulas,
      operations: sizeOf(extent) * Math.max(1, operationCount(formulas)),
    });
  }

  /** A new row-major temporary that holds the value. */
  evaluate(value: Value, extent: Extent = extentOf([toExpr(value)])): Field {
    const result = this.temporary(extent);
    this.assign(result, value);
    return result;
  }

  /** A new temporary that holds the value, over the axes of a field and laid out as it is. */
  like(field: Field, value: Value): Field {
    return this.evaluate(value, pick(field.extent, field.memoryOrder)).over(field.extent);
  }

  /** The value as a field, without a copy if it is one. */
  materialize(value: Expr): Field {
    return value instanceof Field ? value : this.evaluate(value);
  }

  /** The field with `inner` as its innermost axes, in one run of memory; copied only if it does not lie so. */
  packed(field: Field, inner: readonly string[]): Field {
    if (field.isPacked(inner)) return field;
    const axes = [...field.memoryOrder.filter((axis) => !inner.includes(axis)), ...inner];
    return this.once(`${this.keyOf(field)} as ${axes}`, () => this.evaluate(field, pick(field.extent, axes)));
  }
}
