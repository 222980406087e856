/** Tensors of which a rank holds, or will read, only a part. */
import { countsOf } from '../../base/arrays.js';
import { PolyadError } from '../../base/errors.js';
import { joined, type EntrySummary } from '../../io/entries.js';
import { option } from '../../io/messages.js';
import { mergeInPlace } from '../../io/repeats.js';
import { formatCell } from '../../tensor/labels.js';
import { cellCount } from '../../tensor/shape.js';
import type { RepeatRule } from '../../tensor/sparse.js';
import { isSparse, type Absent, type Floats, type Labels, type SparseTensor, type Tensor } from '../../tensor/types.js';
import { emptyLike, startsOf, type Communicator } from './communicator.js';
import { freeCopiesOf } from './garbage.js';

/** Outwardly a tensor of the whole shape and labels with no observed cell, which is enough to settle a model's indices. */
export abstract class Part implements SparseTensor {
  readonly shape: number[];
  readonly labels?: Labels;
  readonly axes?: string[];
  readonly coords: Uint32Array[];
  readonly values: Floats = new Float64Array();
  readonly absent = 'missing';
  /** @internal */
  readonly hasAbsentZeros: boolean;

  /** @internal */
  constructor({ shape, labels, axes, absent }: EntrySummary & { absent?: Absent }) {
    this.hasAbsentZeros = absent === 'zero';
    [this.shape, this.labels, this.axes] = [shape, labels, axes];
    this.coords = shape.map(() => new Uint32Array());
  }

  /**
   * The values that the whole tensor stores at each position of an axis.
   * @internal
   */
  abstract storedAlong(axis: number): Float64Array;

  /** @internal */
  abstract whole(): Promise<Tensor>;
}

export function evenlyAlong(shape: readonly number[], axis: number): Float64Array {
  return new Float64Array(shape[axis]).fill(cellCount(shape.toSpliced(axis, 1)));
}

/** A tensor that every rank has whole. */
export class CopiedPart extends Part {
  constructor(readonly tensor: Tensor) {
    super(tensor);
  }

  storedAlong(axis: number): Float64Array {
    const { tensor, shape } = this;
    return isSparse(tensor) ? Float64Array.from(countsOf(tensor.coords[axis], shape[axis])) : evenlyAlong(shape, axis);
  }

  async whole(): Promise<Tensor> {
    return this.tensor;
  }
}

/** What to do with a cell that several entries name. */
export interface Repeats {
  readonly rule: RepeatRule;
  /** Names the tensor in a refusal. */
  readonly name: string;
  /** Hears how many entries were merged, on all ranks together. */
  readonly onMerged?: (count: number) => void;
}

/** Any of the entries of a sparse tensor. Without `repeats`, no cell is named twice on any rank or on two. */
export class EntriesPart extends Part {
  constructor(
    private readonly world: Communicator,
    private readonly entries: SparseTensor,
    private repeats?: Repeats,
  ) {
    super(entries);
  }

  storedAlong(axis: number): Float64Array {
    return this.world.add(Float64Array.from(countsOf(this.entries.coords[axis], this.shape[axis])));
  }

  /** Sends each entry to the owner of its position along the axis. The part is changed in place, to free what has left. */
  move(axis: number, owners: Floats): SparseTensor {
    const { world, entries } = this;
    const places = entries.coords[axis].slice();
    for (let entry = 0; entry < places.length; entry++) places[entry] = owners[places[entry]];
    const counts = countsOf(places, world.size);
    const next = startsOf(counts);
    for (let entry = 0; entry < places.length; entry++) places[entry] = next[places[entry]]++;

    const sent = <T extends Uint32Array | Floats>(column: T): T => {
      freeCopiesOf(column.length);
      const sorted = emptyLike(column, column.length);
      for (let entry = 0; entry < column.length; entry++) sorted[places[entry]] = column[entry];
      return world.exchange(sorted, counts);
    };
    entries.values = sent(entries.values);
    for (let n = 0; n < entries.coords.length; n++) entries.coords[n] = sent(entries.coords[n]);
    this.mergeRepeats();
    // Where every cell is listed there is no absent zero, though one rank's entries alone would seem to leave many.
    const isFull = world.total(entries.values.length) === cellCount(this.shape);
    return { ...entries, absent: isFull ? 'missing' : entries.absent };
  }

  /** All the entries of a cell must be on one rank. */
  private mergeRepeats(): void {
    const { entries, repeats } = this;
    if (!repeats) return;
    const merged = mergeInPlace(entries, repeats.rule, (entry) => {
      const cell = formatCell(
        entries.coords.map((list) => list[entry]),
        this.labels,
      );
      return new PolyadError(
        `${repeats.name}: cell ${cell} (counted from 0) is given twice; see ${option('repeated')}`,
      );
    });
    [entries.coords, entries.values, this.repeats] = [merged.coords, merged.values, undefined];
    const count = this.world.total(merged.repeats ?? 0);
    if (count) repeats.onMerged?.(count);
  }

  async whole(): Promise<Tensor> {
    const { world, entries, shape } = this;
    if (this.repeats)
      this.move(
        0,
        new Float64Array(shape[0]).map((_, position) => position % world.size),
      );
    return {
      ...entries,
      coords: entries.coords.map((list) => joined(Uint32Array, world.gather(list))),
      values: joined(Float64Array, world.gather(entries.values)),
    };
  }
}
