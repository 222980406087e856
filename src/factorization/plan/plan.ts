/** The routines of one job. They are planned first, so that their cost is known, and then attached to a session. */
import { formatBytes } from '../../base/errors.js';
import type { Work } from '../../base/work.js';
import { add, mul, type Expr } from '../../kernels/formulas/expr.js';
import type { Kernel } from '../../kernels/kernel.js';
import { FLOATS, TooLargeError, type Precision, type Program, type Session } from '../../kernels/session.js';
import type { Storage } from '../../kernels/storage.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import { extentOf, Field, pick, sizeOf } from './field.js';
import { shareTemporaries, storagesOf } from './memory.js';
import { addAcrossRanks } from './ranks.js';
import { operationsOf, Script, writtenBy, type HostStep, type Step } from './script.js';
import { localPart, localSplit, type Ranks } from './shard.js';
import { sum, sumPartly } from './sums.js';

/** The storage length to plan for before a back end is chosen: that of the cpu. */
export const DEFAULT_STORAGE_LENGTH = 2 ** 29;
/** Partial sums of a total that are read back, to be added in f64. */
const MOST_PARTIAL_SUMS = 1024;

const itemBytes = (type: Storage['type'], precision: Precision): number =>
  (type === 'float' ? FLOATS[precision] : Uint32Array).BYTES_PER_ELEMENT;

export interface Routine {
  readonly name: string;
  readonly steps: readonly Step[];
  readonly operations: number;
  run(times?: number): Promise<void>;
}

/** Adds the sum of a formula over all its cells, times `scale`, to a total. */
export type AddToTotal = (value: Expr, scale?: number) => void;

/** Computes a number and reads it back. Its `routine` reads nothing. */
export interface Total {
  (): Promise<number>;
  readonly routine: Routine;
}

/** A total as a formula, for the kernels that follow in the script. */
export function totalOf(script: Script, write: (add: AddToTotal) => void): Expr {
  const terms: Expr[] = [];
  write((value, scale = 1) => terms.push(mul(scale, value.op === 'constant' ? value : sum(script, value))));
  return add(...terms);
}

export class Plan {
  readonly routines: Routine[] = [];
  private readonly slots: Storage[] = [];
  private readonly programs = new Map<Routine, Program[]>();
  private attached?: Session;

  constructor(
    readonly storageLength = DEFAULT_STORAGE_LENGTH,
    readonly ranks?: Ranks,
  ) {}

  get session(): Session {
    if (!this.attached) throw new Error('the plan has no session yet');
    return this.attached;
  }

  /** Records steps that a script runs `times` times over. They can read and write only fields that are no temporaries. */
  repeat(script: Script, name: string, times: number, write: (script: Script) => void): void {
    // The script's own temporaries are alive meanwhile, so their slots cannot be shared.
    const routine = this.routine(name, write, []);
    const writes = routine.steps.flatMap(({ action }) => writtenBy(action));
    const run = (): Promise<void> => routine.run(times);
    const repeats = { steps: routine.steps, times };
    script.record(`${name}, ${times} times`, { kind: 'host', storages: [], writes, run, repeats });
  }

  /** Records a routine. Only fields that are not the script's temporaries keep their values after it. */
  routine(name: string, write: (script: Script) => void, slots = this.slots): Routine {
    const script = this.newScript(name);
    write(script);
    return this.routineOf(name, script, slots);
  }

  /** The same for one that takes long to record, as a sweep does. */
  *longRoutine(name: string, write: (script: Script) => Work): Work<Routine> {
    const script = this.newScript(name);
    yield* write(script);
    return this.routineOf(name, script, this.slots);
  }

  private newScript(section: string): Script {
    return Object.assign(new Script(this.storageLength), { section, ranks: this.ranks });
  }

  private routineOf(name: string, script: Script, slots: Storage[]): Routine {
    const steps = shareTemporaries(script, slots);
    const routine: Routine = {
      name,
      steps,
      operations: operationsOf(steps),
      run: async (times = 1) => {
        const programs = await this.compile(routine);
        if (programs.length === 1 && steps[0].action.kind !== 'host') return programs[0].run(times);
        for (let round = 0; round < times; round++) for (const program of programs) await program.run();
      },
    };
    this.routines.push(routine);
    return routine;
  }

  /** Records a routine that computes one number. With `into`, kernels can use the number too, in their own precision. */
  total(name: string, write: (script: Script, add: AddToTotal) => void, into?: Field): Total {
    const parts: { kept: Field; scale: number }[] = [];
    let constant = 0;
    const { ranks } = this;
    const routine = this.routine(name, (script) => {
      write(script, (value, scale = 1) => {
        if (value.op === 'constant') return void (constant += scale * value.value);
        let partials: Expr = value;
        while (sizeOf(extentOf([partials])) > MOST_PARTIAL_SUMS) partials = sumPartly(script, partials, []);
        const kept = Field.of(extentOf([partials]));
        script.assign(kept, partials);
        // Each rank counts its own rows, and the first counts what all of them hold.
        const split = localSplit(ranks, extentOf([value]).keys());
        if (!ranks || (split ? !split.isSpare : ranks.isFirst)) parts.push({ kept, scale });
      });
      if (!into) return;
      // Without their axes' names the parts are summed on this rank alone.
      const own = parts.map(({ kept, scale }) =>
        mul(scale, sum(script, new Field(kept.storage, ['(part)'], [kept.size]))),
      );
      script.assign(into, add(...own, ranks?.isFirst === false ? 0 : constant));
      addAcrossRanks(script, into);
    });
    const read = async (): Promise<number> => {
      await routine.run();
      const total = new Float64Array(1);
      const arrays = await this.session.read(parts.map(({ kept }) => kept.storage));
      arrays.forEach((array, n) => array.forEach((value) => (total[0] += parts[n].scale * value)));
      ranks?.add(total);
      return constant + total[0];
    };
    return Object.assign(read, { routine });
  }

  private get storages(): Storage[] {
    return [...new Set(this.routines.flatMap(({ steps }) => steps.flatMap(({ action }) => storagesOf(action))))];
  }

  /** The memory that the back end will hold. */
  bytesIn(precision: Precision): number {
    return this.storages.reduce((total, { type, length }) => total + length * itemBytes(type, precision), 0);
  }

  get longestStorage(): number {
    return this.storages.reduce((longest, { length }) => Math.max(longest, length), 0);
  }

  /** Refuses a job that the session cannot hold. Nothing is allocated until a routine first runs. */
  attach(session: Session): void {
    const { backend, precision, limits } = session;
    const bytes = this.bytesIn(precision);
    const refuse = (reason: string): never => {
      const need = `this job needs about ${formatBytes(bytes)} of memory`;
      throw new TooLargeError(`${need}, ${reason}; use smaller sizes, sparse data, or several MPI ranks`);
    };
    if (bytes > limits.totalBytes) refuse(`and the ${backend} back end has ${formatBytes(limits.totalBytes)}`);
    if (this.longestStorage > limits.storageLength) {
      const [longest, limit] = [this.longestStorage, limits.storageLength].map((items) =>
        formatBytes(items * itemBytes('float', precision)),
      );
      refuse(`with one array of ${longest}, and the ${backend} back end allows ${limit} an array`);
    }
    this.attached = session;
    this.programs.clear();
  }

  private async compile(routine: Routine): Promise<Program[]> {
    if (this.programs.has(routine)) return this.programs.get(routine)!;
    const programs: Program[] = [];
    let kernels: Kernel[] = [];
    const flush = async (): Promise<void> => {
      if (kernels.length) programs.push(await this.session.compile(kernels));
      kernels = [];
    };
    for (const { action } of routine.steps) {
      if (action.kind !== 'host') kernels.push(action);
      else {
        await flush();
        programs.push({ run: () => this.runOnHost(action) });
      }
    }
    await flush();
    this.programs.set(routine, programs);
    return programs;
  }

  private async runOnHost({ storages, run }: HostStep): Promise<void> {
    const arrays = storages.length ? await this.session.read(storages) : [];
    await run(arrays);
    storages.forEach((storage, n) => this.session.write(storage, arrays[n]));
  }

  /** Row-major copies of fields, over their axes in order, with the rows of every rank. */
  async read(fields: readonly Field[]): Promise<DenseTensor[]> {
    return this.tensorsOf(fields, await this.session.read(fields.map((field) => field.storage)));
  }

  /** Takes the same copies without stopping the device, and gives the function that fetches them. It is free after a read. */
  async readLater(fields: readonly Field[]): Promise<() => Promise<DenseTensor[]>> {
    const fetch = this.session.readLater?.(fields.map((field) => field.storage));
    if (fetch) return async () => this.tensorsOf(fields, await fetch());
    const arrays = await this.session.read(fields.map((field) => field.storage));
    return async () => this.tensorsOf(fields, arrays);
  }

  private tensorsOf(fields: readonly Field[], arrays: readonly Floats[]): DenseTensor[] {
    return fields.map(({ axes, shape, strides, offset }, n) => {
      const own = { data: arrays[n], shape: [...shape], stride: [...strides], offset };
      const split = localSplit(this.ranks, axes);
      const whole = split ? this.ranks!.join(own, axes.indexOf(split.index)) : own;
      return rowMajor(contiguous(whole), whole.shape);
    });
  }

  /** Sets a field that covers its storage, from a whole tensor over its axes in order or from its own row-major values. */
  write(field: Field, values: DenseTensor | ArrayLike<number>): void {
    const tensor =
      'shape' in values ? localPart(this.ranks, field.axes, values) : rowMajor(Float64Array.from(values), field.shape);
    this.session.write(field.storage, inMemoryOrder(field, tensor));
  }
}

/** A tensor's cells in the order that a field over the same axes keeps them. */
export function inMemoryOrder(field: Field, tensor: DenseTensor): DenseTensor['data'] {
  const order = field.memoryOrder;
  const stride = order.map((axis) => tensor.stride[field.axes.indexOf(axis)]);
  return contiguous({ ...tensor, shape: [...pick(field.extent, order).values()], stride });
}
