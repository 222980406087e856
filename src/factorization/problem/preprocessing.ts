/** Centring across a mode and scaling within one (Bro and Smilde 2003), and the way back to the data's units. */
import { PolyadError } from '../../base/errors.js';
import { rowMajor } from '../../tensor/dense.js';
import { cellCount, forEachOffset } from '../../tensor/shape.js';
import { isSparse, type DenseTensor, type Floats } from '../../tensor/types.js';
import type { Observation } from '../language/model.js';
import type { Ranks } from '../plan/shard.js';
import { align } from './align.js';
import type { Observed, Problem } from './problem.js';
import { combined, storedValues, summarize, type Summary } from './summary.js';
import { observedAlong } from './untouched.js';

export interface PreprocessingStep {
  readonly kind: 'center' | 'scale';
  /** The index that is centred across, or scaled within. */
  readonly index: string;
  /** The means that are taken off, over the other indices, or the sizes that are divided by, over this one. */
  readonly values: DenseTensor;
}

/** Without values, it takes them from the data. */
export type AskedStep = Omit<PreprocessingStep, 'values'> & Partial<PreprocessingStep>;

/** Cells of an observation: those that are listed, or all of a shape in row-major order. */
type Cells = { readonly coords: readonly Uint32Array[] } | { readonly shape: readonly number[] };

/** The cells' observation, and under MPI where they lie in it. */
type Frame = Pick<Observation, 'name' | 'indices'> & Pick<Observed, 'share'>;

export const describeStep = ({ kind, index }: AskedStep): string =>
  `${kind === 'center' ? 'centred across' : 'scaled within'} ${index}`;

export const describeSteps = (steps: readonly AskedStep[] = []): string =>
  steps.map(describeStep).join(', then ') || 'neither centred nor scaled';

/** By observation, the steps of those that have any. */
export function preprocessingOf({ observations }: Problem): Record<string, readonly PreprocessingStep[]> | undefined {
  const entries = observations.flatMap(({ name, preprocessing }) =>
    preprocessing ? [[name, preprocessing] as const] : [],
  );
  return entries.length ? Object.fromEntries(entries) : undefined;
}

/** Visits each cell, with the place of its entry in the step's values. */
function forEachCell(
  step: PreprocessingStep,
  { name, indices, share }: Frame,
  cells: Cells,
  visit: (cell: number, place: number) => void,
): void {
  const { axes = [], stride, offset } = step.values;
  const lacking = axes.find((index) => !indices.includes(index));
  if (lacking) throw new PolyadError(`${name} was ${describeStep(step)}, so its cells need their ${lacking}`);
  const strideOf = (index: string): number => stride[axes.indexOf(index)] ?? 0;
  const [strides, start] = [
    indices.map(strideOf),
    offset + (share ? share.split.begin * strideOf(share.split.index) : 0),
  ];
  if (!('coords' in cells)) return forEachOffset(cells.shape, strides, start, visit);
  for (let cell = 0; cell < cells.coords[0].length; cell++) {
    let place = start;
    for (let axis = 0; axis < strides.length; axis++) place += strides[axis] * cells.coords[axis][cell];
    visit(cell, place);
  }
}

function apply(step: PreprocessingStep, frame: Frame, cells: Cells, x: Floats): void {
  const { data } = step.values;
  if (step.kind === 'center') forEachCell(step, frame, cells, (cell, place) => (x[cell] -= data[place]));
  else forEachCell(step, frame, cells, (cell, place) => (x[cell] /= data[place]));
}

/** Values of the cells in the data's units. With `power`, they are spreads: 1 for sds, and 2 for variances. */
export function inDataUnits<T extends Floats>(
  steps: readonly PreprocessingStep[] | undefined,
  frame: Frame,
  cells: Cells,
  values: T,
  power?: number,
): T | Float64Array {
  if (!steps?.length) return values;
  const x = Float64Array.from(values);
  for (const step of steps.toReversed()) {
    const { data } = step.values;
    if (step.kind === 'scale')
      forEachCell(step, frame, cells, (cell, place) => (x[cell] *= data[place] ** (power ?? 1)));
    else if (!power) forEachCell(step, frame, cells, (cell, place) => (x[cell] += data[place]));
  }
  return x;
}

export const hasAbsentZeros = ({ observed, marked, stored }: Summary): boolean => observed + marked > stored;

/** Fills the step's values from the observed cells, whose values so far are `x`. Gives a warning, if there is one. */
function measure(step: PreprocessingStep, observed: Observed, x: Floats, ranks?: Ranks): string | undefined {
  const { data: found } = step.values;
  const totals = (term: (value: number, place: number) => number): Float64Array => {
    const sums = new Float64Array(found.length);
    if (!observed.share?.split.isSpare)
      forEachCell(step, observed, observed.data, (cell, place) => {
        if (x[cell] === x[cell]) sums[place] += term(x[cell], place);
      });
    ranks?.add(sums);
    return sums;
  };
  if (step.kind === 'scale') {
    const counts = observedAlong(observed, observed.indices.indexOf(step.index));
    const sizes = totals((value) => value * value).map((squares, at) => Math.sqrt(squares / counts[at]));
    // A slice of zeros has no size. The least of the others magnifies its estimates least, and has the data's units.
    const least = sizes.reduce((low, size) => (size && (!low || size < low) ? size : low), 0);
    return void found.set(sizes.map((size) => size || least || 1));
  }
  const counts = totals(() => 1);
  // The second pass takes out the rounding of the first, so that a constant becomes exactly 0 and is not scaled up.
  for (let pass = 0; pass < 2; pass++)
    totals((value, place) => value - found[place]).forEach((sum, at) => (found[at] += sum / (counts[at] || 1)));
  const empty = counts.filter((count) => !count).length;
  if (!empty) return undefined;
  const mean = counts.reduce((sum, count, at) => sum + count * found[at], 0) / (observed.summary.observed || 1);
  counts.forEach((count, at) => count || (found[at] = mean));
  return (
    `${observed.name} is ${describeStep(step)}, but ${empty} of its ${counts.length} means have no observed cell; ` +
    'the mean of all its cells stands in for them'
  );
}

/** The observation after the steps, which it keeps with their values. */
export function preprocess(
  { indices: settled, ranks }: Problem,
  observed: Observed,
  asked: readonly AskedStep[],
  warnings: string[],
): Observed {
  const { name, indices, data, summary, share, origin = 0 } = observed;
  const x = Float64Array.from(storedValues(data)).map((value) => value + origin);
  const preprocessing = asked.map(({ kind, index, values: held }): PreprocessingStep => {
    const axes = held?.axes ?? (kind === 'scale' ? [index] : indices.filter((other) => other !== index));
    const own = axes.flatMap((axis) => settled.get(axis) ?? []);
    const [shape, labels] = [own.map(({ size }) => size), own.map((each) => each.labels)];
    const values = held ?? { ...rowMajor(new Float64Array(cellCount(shape)), shape), axes, labels };
    const step = { kind, index, values: held && own.length === axes.length ? { ...align(held, own), axes } : values };
    if (!held) warnings.push(...[measure(step, observed, x, ranks) ?? []].flat());
    if (!step.values.data.every(Number.isFinite))
      throw new PolyadError(`${name} is too large to be ${describeStep(step)}; rescale it`);
    apply(step, observed, data, x);
    return step;
  });
  const values = origin ? x.map((value) => value - origin) : x;
  const parts = share?.split.isSpare ? [] : [summarize(rowMajor(values, [values.length]))];
  const { nonzero, sum, squares, min, max } = combined(ranks?.gather(parts).flat() ?? parts);
  const range = hasAbsentZeros(summary) ? { min: Math.min(min, 0), max: Math.max(max, 0) } : { min, max };
  return {
    ...observed,
    data: isSparse(data) ? { ...data, values } : { ...data, ...rowMajor(values, data.shape) },
    summary: { ...summary, nonzero, sum, squares, ...range },
    givenSummary: summary,
    preprocessing,
  };
}

/** A fit's steps, for other rows along some indices. Means and sizes that belong to its own rows are taken anew. */
export function stepsForNewRows(
  byObservation: Readonly<Record<string, readonly PreprocessingStep[]>> = {},
  fresh: readonly string[],
): Record<string, AskedStep[]> {
  const asked = ({ values, ...step }: PreprocessingStep): AskedStep =>
    values.axes!.some((index) => fresh.includes(index)) ? step : { ...step, values };
  return Object.fromEntries(Object.entries(byObservation).map(([name, steps]) => [name, steps.map(asked)]));
}
