/** Weights by cell. Each multiplies its cell's loss, and a cell of weight 0 is missing. */
import { concatenate } from '../../base/arrays.js';
import { PolyadError } from '../../base/errors.js';
import { filledWith, type TensorInput } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import { forEachRepeat } from '../../tensor/repeats.js';
import { formatShape } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type Floats, type SparseTensor, type Tensor } from '../../tensor/types.js';
import type { Model } from '../language/model.js';
import { align, checkAgainstIndices, densified } from './align.js';
import type { Index, Observed, Weighting } from './problem.js';
import { findCell, storedValues, summarize, withValues } from './summary.js';

export type WeightsInput = TensorInput | Readonly<Record<string, TensorInput>>;

/** Beyond this, a weighted square leaves the range of f32. */
const MOST_WEIGHT = 1e30;

/** A tensor with no name belongs to the first observation. */
export function weightsByName(
  { observations }: Pick<Model, 'observations'>,
  given?: WeightsInput,
): Record<string, TensorInput> {
  if (given === undefined || given === null) return {};
  const isTensor = typeof given !== 'object' || ['length', 'shape', 'coords'].some((key) => key in given);
  const isNamed = !isTensor || observations.some(({ name }) => Object.hasOwn(Object(given), name));
  return isNamed ? (given as Record<string, TensorInput>) : { [observations[0].name]: given as TensorInput };
}

const hasAbsentZeros = (tensor: Tensor): tensor is SparseTensor => isSparse(tensor) && tensor.absent === 'zero';

/** An axis of weights that has no labels takes the data's. */
export function labelledLike(weights: Tensor, data: Tensor): Tensor {
  return { ...weights, labels: weights.shape.map((_, axis) => weights.labels?.[axis] ?? data.labels?.[axis] ?? null) };
}

/** Checks the weights of an observation, and puts them in the order of its indices. */
export function joinWeights(
  name: string,
  given: Tensor,
  data: Tensor,
  indices: readonly Index[],
  warnings: string[],
): Weighting {
  const what = `weights ${name}`;
  const isByPosition = (axis: number): boolean => !given.labels?.[axis] || !data.labels?.[axis];
  if (
    given.shape.length !== data.shape.length ||
    given.shape.some((size, axis) => isByPosition(axis) && size !== data.shape[axis])
  )
    throw new PolyadError(`${what} has shape ${formatShape(given.shape)}, but ${name} has ${formatShape(data.shape)}`);
  const stray = given.labels?.findIndex((labels, axis) => labels && !data.labels?.[axis]) ?? -1;
  if (stray >= 0) throw new PolyadError(`${what} has labels on axis ${stray}, but ${name} has none to match them with`);
  let tensor = labelledLike(given, data);
  checkAgainstIndices(what, tensor, indices);
  const cell = findCell(what, tensor, (weight) => weight < 0 || weight > MOST_WEIGHT);
  if (cell) throw new PolyadError(`${cell}, but a weight must be from 0 to 1e30`);

  if (hasAbsentZeros(data) && hasAbsentZeros(tensor)) {
    const { length } = tensor.values;
    if (length > data.values.length || length < summarize(data).nonzero)
      warnings.push(`the cells that ${what} does not list weigh 1, not 0, since the absent cells of ${name} are zeros`);
    tensor = { ...tensor, absent: 'missing' };
  }
  const isMask = storedValues(tensor).every((weight) => weight === 1 || !weight);
  return { tensor: align(tensor, indices), summary: summarize(tensor), isMask };
}

/** The weights of an observation, unless all its observed cells weigh 1. */
export const weightsOf = ({ weighting }: Observed): Tensor | undefined =>
  weighting?.isMask ? undefined : weighting?.tensor;

/** For each entry of `cells`, the entry of `list` that names the same cell, or −1. */
function placesIn(list: SparseTensor, cells: SparseTensor): Int32Array {
  const [count, places] = [list.values.length, new Int32Array(cells.values.length)];
  const isSame = (own: Uint32Array, axis: number): boolean =>
    own === cells.coords[axis] || own.every((position, entry) => position === cells.coords[axis][entry]);
  if (count === places.length && list.coords.every(isSame)) return places.map((_, entry) => entry);
  places.fill(-1);
  const both = list.coords.map((own, axis) => concatenate([own, cells.coords[axis]]));
  forEachRepeat(both, count + places.length, (entry, first) => {
    if (first < count && entry >= count) places[entry - count] = first;
  });
  return places;
}

/** The weight of each value that a tensor stores. */
export function weightsAt(weights: Tensor, cells: Tensor): Floats {
  const unlisted = hasAbsentZeros(weights) ? 0 : 1;
  if (!isSparse(cells)) return contiguous(isSparse(weights) ? filledWith(weights, unlisted) : weights);
  const found = new Float64Array(cells.values.length);
  if (isSparse(weights)) {
    const places = placesIn(weights, cells);
    return found.map((_, entry) => (places[entry] < 0 ? unlisted : weights.values[places[entry]]));
  }
  const { data, stride, offset } = weights;
  return found.map(
    (_, entry) => data[cells.coords.reduce((at, list, axis) => at + list[entry] * stride[axis], offset)],
  );
}

/** The data with each absent zero stored that has a weight of its own. Slices that are not `present` stay missing. */
function withWeightedZeros(data: SparseTensor, weights: Tensor, present: Observed['present']): Tensor {
  if (!isSparse(weights)) return densified({ data, present });
  const places = placesIn(data, weights);
  const isPresent = (entry: number): boolean =>
    present.every((flags, axis) => !flags || flags[weights.coords[axis][entry]]);
  const { coords, values } = filterEntries(weights, (entry) => places[entry] < 0 && isPresent(entry));
  if (!values.length) return data;
  return {
    ...data,
    coords: data.coords.map((list, axis) => concatenate([list, coords[axis]])),
    values: concatenate([data.values, new Float32Array(values.length)]),
  };
}

/** The data with its cells of weight 0 missing. Every other observed cell must have a weight. */
export function weighed(name: string, given: Tensor, { tensor }: Weighting, present: Observed['present']): Tensor {
  const data = hasAbsentZeros(given) ? withWeightedZeros(given, tensor, present) : given;
  const [values, weights] = [storedValues(data), weightsAt(tensor, data)];

  if (weights.includes(NaN)) {
    const cell = findCell(
      `weights ${name}`,
      withValues(
        data,
        weights.map((weight, n) => (values[n] === values[n] ? weight : 0)),
      ),
      Number.isNaN,
    );
    if (cell)
      throw new PolyadError(`${cell} or not given, but that cell of ${name} is observed; give it 0 to leave it out`);
  }
  return weights.includes(0)
    ? withValues(
        data,
        values.map((value, n) => (weights[n] ? value : NaN)),
      )
    : data;
}
