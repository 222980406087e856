/** Lists of entries that were made apart, each with its own shape and labels, as parts of one tensor. */
import { joined, type EntryBatch, type EntrySummary } from '../../io/entries.js';
import { showNames } from '../../io/messages.js';
import { PolyadError } from '../../base/errors.js';
import { LabelIndex } from '../../tensor/labels.js';
import type { Absent, SparseTensor } from '../../tensor/types.js';
import type { Communicator } from './communicator.js';

export interface Outline extends EntrySummary {
  /** Where the piece came from. */
  readonly name: string;
}

export interface Piece {
  readonly outline: Outline;
  readonly batches: EntryBatch[];
}

function describe({ shape, labels, axes }: Outline): string {
  const labelled = shape.flatMap((_, axis) => (labels?.[axis] ? [axis] : []));
  const naming = axes ? ` (${showNames(axes)})` : labelled.length ? ` (${labelled} labelled)` : '';
  return `${shape.length} axes${naming}`;
}

/** One axis of all the pieces. Labels are numbered as they would be in the pieces laid end to end. */
class JoinedAxis {
  private readonly index?: LabelIndex;
  /** A piece that happens to lack position 0 counts from 0 all the same, if another does. */
  private base = 1;
  private reach = 0;

  constructor(
    private readonly axis: number,
    first: Outline,
  ) {
    if (first.labels?.[axis]) this.index = new LabelIndex();
  }

  add({ shape, base, labels }: Outline): void {
    const { axis } = this;
    for (const label of labels?.[axis] ?? []) this.index!.add(label);
    this.base = Math.min(this.base, base?.[axis] ?? 0);
    this.reach = Math.max(this.reach, shape[axis] + (base?.[axis] ?? 0));
  }

  get labels(): string[] | null {
    return this.index?.labels ?? null;
  }

  get size(): number {
    return this.labels?.length ?? this.reach - this.base;
  }

  coordinates(pieces: readonly Piece[]): Uint32Array {
    const { axis, index, base } = this;
    const lists = pieces.map(({ batches }) => batches.map(({ coords }) => coords[axis]));
    const all = joined(Uint32Array, lists.flat());
    let entry = 0;
    pieces.forEach(({ outline }, n) => {
      const moves = index && Uint32Array.from(outline.labels![axis]!, (label) => index.find(label)!);
      const end = lists[n].reduce((total, { length }) => total + length, entry);
      for (; entry < end; entry++) all[entry] = moves ? moves[all[entry]] : all[entry] - base;
    });
    return all;
  }
}

/** This rank's entries, under the shape and labels of the pieces of all ranks. Nothing if no rank has a piece. */
export function joinPieces(world: Communicator, pieces: readonly Piece[], absent: Absent): SparseTensor | undefined {
  let first: Outline | undefined;
  let axes: JoinedAxis[] = [];
  for (const outlines of world.eachRanks(pieces.map(({ outline }) => outline))) {
    for (const outline of outlines) {
      if (!first) [first, axes] = [outline, outline.shape.map((_, axis) => new JoinedAxis(axis, outline))];
      if (describe(outline) !== describe(first)) {
        throw new PolyadError(
          `${outline.name} has ${describe(outline)}, but ${first.name} has ${describe(first)}; ` +
            'all parts of a tensor need the same axes in the same order',
        );
      }
      for (const axis of axes) axis.add(outline);
    }
  }
  if (!first) return undefined;
  const values = pieces.flatMap(({ batches }) => batches.map((batch) => batch.values));
  return {
    coords: axes.map((axis) => axis.coordinates(pieces)),
    values: joined(Float64Array, values),
    shape: axes.map(({ size }) => size),
    absent,
    labels: first.labels && axes.map(({ labels }) => labels),
    axes: first.axes,
  };
}
