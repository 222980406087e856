/**
 * The observed cells of a dense tensor as a box, less its gaps, plus the strays outside it. The box has the slices that
 * are mostly observed. A sum over it is a contraction of the factors alone, and the two lists hold about the fewer of the
 * missing and the observed cells. No slice loses more than half of its cells to a subtraction, so its sum keeps its digits.
 */

import { once } from '../../base/lazy.js';
import { MissingCells } from '../../tensor/missing.js';
import { cellCount } from '../../tensor/shape.js';
import type { DenseTensor } from '../../tensor/types.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field } from '../plan/field.js';
import type { Observed } from '../problem/problem.js';
import { observedAlong } from '../problem/untouched.js';

/** All but the lists follow from the whole tensor's counts, so that MPI ranks plan alike. */
export interface Box {
  /** 1 for each slice of the box, along the axes where it lacks any. Undefined if the box is empty. */
  readonly present?: Field[];
  /** The share of the cells that are missing, leaving out the slices that have no observed cell. */
  readonly missingShare: number;
  /** About as many entries as the lists have, to plan with. It has no coordinates. */
  readonly standIn: SparseField;
  readonly gaps: () => SparseField;
  readonly strays?: () => SparseField;
}

/** The cells that are missing inside the box or, if not `areGaps`, observed outside it. */
function listCells(tensor: DenseTensor, flags: readonly Float32Array[], areGaps: boolean, expected: number): Entries {
  const [missing, { shape }] = [MissingCells.of(tensor), tensor];
  const [last, length] = [shape.length - 1, shape.at(-1)!];
  const [alongLast, cell, found] = [flags[last], shape.map(() => 0), new Int32Array(length)];
  const isWhole = !alongLast.includes(0);
  let coords = shape.map(() => new Uint32Array(Math.max(length, expected)));
  let count = 0;
  const addLine = (first: number): void => {
    let isInside = true;
    for (let axis = 0; axis < last; axis++) isInside &&= flags[axis][cell[axis]] > 0;
    if (areGaps ? !isInside : isInside && isWhole) return;
    const candidates = missing.find(first, length, found, areGaps);
    if (count + candidates > coords[0].length) coords = coords.map((list) => doubled(list));
    const added = isInside && !isWhole ? keepWhere(alongLast, +areGaps, found, candidates) : candidates;
    append(coords, count, cell, found, added);
    count += added;
  };
  for (let first = 0, end = cellCount(shape); first < end; first += length) {
    addLine(first);
    for (let axis = last - 1; axis >= 0 && ++cell[axis] === shape[axis]; axis--) cell[axis] = 0;
  }
  return new Entries({ coords: coords.map((list) => list.subarray(0, count)), values: new Float32Array(count), shape });
}

/** Keeps those of the first `count` positions whose flag is `wanted`, and counts them. */
function keepWhere(flags: Float32Array, wanted: number, positions: Int32Array, count: number): number {
  let kept = 0;
  for (let n = 0; n < count; n++) if (flags[positions[n]] === wanted) positions[kept++] = positions[n];
  return kept;
}

/** Writes `count` cells of one line, which differ in their last coordinates, from the place `at`. */
function append(coords: Uint32Array[], at: number, cell: number[], lasts: Int32Array, count: number): void {
  for (let axis = 0; axis < coords.length; axis++) {
    const list = coords[axis];
    const position = cell[axis];
    if (axis < coords.length - 1) for (let n = 0; n < count; n++) list[at + n] = position;
    else for (let n = 0; n < count; n++) list[at + n] = lasts[n];
  }
}

function doubled(list: Uint32Array): Uint32Array<ArrayBuffer> {
  const longer = new Uint32Array(2 * list.length);
  longer.set(list);
  return longer;
}

export function boxOf(observed: Observed, tensor: () => DenseTensor): Box {
  const { indices, data, summary, share } = observed;
  const counts = indices.map((_, axis) => observedAlong(observed, axis));
  const occupied = counts.map((along) => along.reduce((total, count) => total + Math.sign(count), 0));
  const whole = counts.map((along, axis) =>
    Float32Array.from(along, (count) => Number(count > 0 && 2 * count >= cellCount(occupied.toSpliced(axis, 1)))),
  );
  const flags = whole.map((along, axis) =>
    indices[axis] === share?.split.index ? along.subarray(share.split.begin, share.split.end) : along,
  );
  const present = flags.flatMap((along, axis) =>
    whole[axis].includes(0) ? Field.of(new Map([[indices[axis], along.length]]), along) : [],
  );
  const fewer = Math.min(summary.observed, cellCount(occupied) - summary.observed);
  const values = new Float32Array(Math.ceil((fewer * cellCount(data.shape)) / summary.cells));
  const hasStrays = counts.some((along, axis) => along.some((count, i) => count && !whole[axis][i]));
  const list = (areGaps: boolean): (() => SparseField) =>
    once(() => new SparseField(listCells(tensor(), flags, areGaps, areGaps ? values.length : 0), indices));
  return {
    present: hasStrays && whole.some((along) => !along.includes(1)) ? undefined : present,
    missingShare: 1 - summary.observed / cellCount(occupied),
    standIn: new SparseField(new Entries({ coords: [], values, shape: data.shape }), indices),
    gaps: list(true),
    strays: hasStrays ? list(false) : undefined,
  };
}
