/** How well two sets of components agree, whatever their order, scale and signs. */
import { PolyadError, show } from '../../base/errors.js';
import { reworded } from '../../io/messages.js';
import { dot } from '../../math/linalg.js';
import { bestMatching } from '../../math/matching.js';
import { toDense, toTensor, type TensorInput } from '../../tensor/convert.js';
import { contiguous } from '../../tensor/dense.js';
import { formatShape, sameShape } from '../../tensor/shape.js';
import type { DenseTensor } from '../../tensor/types.js';
import { align, checkAgainstIndices } from '../problem/align.js';
import type { Components } from './components.js';
import { Fitted } from './fitted.js';
import { familiesOf, loadingsIn, principalOf, recordIn, slicesOf, type Shaped } from './layout.js';
import type { FittedInput } from './model-file.js';

export type FactorMatrices = readonly TensorInput[] | Readonly<Record<string, TensorInput>>;
/** A fit, a result of `components`, or the factor matrices alone. */
export type FactorsInput = FittedInput | Components | FactorMatrices | { readonly factors: FactorMatrices };

/** A factor with a column for each component. A plain matrix does not tell along which axis, or of which family. */
export interface Loading {
  readonly name?: string;
  readonly tensor: DenseTensor;
  readonly axis?: number;
  readonly family?: string;
}

/** Of the principal family, or else of all. A core is no loading, and is left out. */
export function loadingsOf(fit: Shaped): Required<Loading>[] {
  const families = familiesOf(fit);
  const principal = principalOf(families);
  return (principal ? [principal] : families).flatMap((family) =>
    loadingsIn(family).map(({ name, axis }) => ({ name, tensor: fit.factors[name], axis, family: family.names[0] })),
  );
}

function readSide(given: FactorsInput, side: string): Loading[] {
  if (!given || typeof given !== 'object')
    throw new PolyadError(`${side} must be a fit, its components, or factor matrices, not ${show(given)}`);
  if (given instanceof Fitted || (given as { fitted?: unknown }).fitted instanceof Fitted)
    return loadingsOf(recordIn(given as FittedInput));
  const { factors = given, index, terms } = given as Components;
  return Object.entries(factors).flatMap(([name, input]) => {
    const what = `factor ${name} of ${side}`;
    let tensor: DenseTensor;
    try {
      tensor = toDense(toTensor(input));
    } catch (error) {
      throw reworded(error, (cause) => `${what}: ${cause}`);
    }
    if (!contiguous(tensor).every(Number.isFinite)) throw new PolyadError(`${what} has a value that is not finite`);
    // Weights and offsets have no columns.
    if (tensor.shape.length < 2 || (terms && !terms.some((term) => term.factors.includes(name)))) return [];
    const axis = tensor.axes?.indexOf(index) ?? -1;
    return { tensor, ...(!Array.isArray(factors) && { name }), ...(axis >= 0 && { axis }) };
  });
}

/** By name where the two have names in common, and else in order. */
function paired(a: readonly Loading[], b: readonly Loading[]): [Loading, Loading][] {
  const named = a.flatMap((one) => b.filter(({ name }) => name && name === one.name).map((other) => [one, other]));
  if (named.length) return named as [Loading, Loading][];
  if (a.length === b.length && a.length) return a.map((one, n) => [one, b[n]]);
  const [first, second] = [a, b].map(
    (list) => `${list.length}${list[0]?.name ? ` (${list.map(({ name }) => name).join(', ')})` : ''}`,
  );
  throw new PolyadError(
    `the first has ${first} factor matrices and the second ${second}; give as many, or name them alike`,
  );
}

const rowShape = ({ shape }: DenseTensor, axis: number): number[] => shape.toSpliced(axis, 1);

/** The axis of components: the last, unless the other's rows or the count of components rule it out, as for `H[r,j]`. */
function axisOf({ tensor, axis }: Loading, other: Loading, count: number): number {
  if (axis !== undefined) return axis;
  const axes = [other.axis ?? [], ...[...tensor.shape.keys()].reverse()].flat();
  const hasRows = (each: number): boolean =>
    other.axis === undefined || sameShape(rowShape(tensor, each), rowShape(other.tensor, other.axis));
  return axes.find((each) => hasRows(each) && tensor.shape[each] === count) ?? axes.find(hasRows) ?? axes[0];
}

export function unitColumns(tensor: DenseTensor, axis: number): Float64Array[] {
  return slicesOf(tensor, axis).map((column) => {
    const length = Math.sqrt(dot(column, column)) || 1;
    return Float64Array.from(column).map((x) => x / length);
  });
}

/** The second's rows follow the first's labels. */
function columnsOf([a, b]: readonly Loading[], counts: readonly number[]): Float64Array[][] {
  const axes = [axisOf(a, b, counts[0]), axisOf(b, a, counts[1])];
  const [rows, others] = [a, b].map(({ tensor }, n) => rowShape(tensor, axes[n]));
  if (!sameShape(rows, others)) {
    const shapes = [a, b].map(({ tensor }) => formatShape(tensor.shape));
    throw new PolyadError(
      `${a.name ?? b.name ?? 'a factor'} is ${shapes[0]} in the first and ${shapes[1]} in the second, so their rows differ`,
    );
  }
  const labels = (a.tensor.labels ?? rows.map(() => null).concat(null))
    .toSpliced(axes[0], 1)
    .toSpliced(axes[1], 0, null);
  const indices = b.tensor.shape.map((size, axis) => ({ size, labels: labels[axis] }));
  checkAgainstIndices(`${b.name ?? 'a factor'} of the second`, b.tensor, indices);
  return [unitColumns(a.tensor, axes[0]), unitColumns(align(b.tensor, indices), axes[1])];
}

/** For each component of the smaller set, the product of its cosines with the one that it is best paired with. */
function pairScores(pairs: readonly [Loading, Loading][]): number[] {
  const [first] = pairs;
  const counts = first.map(({ tensor }, n) => tensor.shape[axisOf(first[n], first[1 - n], NaN)]);
  const size = Math.max(...counts);
  const gains = new Float64Array(size * size).map((_, at) => Number(at < counts[0] * size && at % size < counts[1]));
  for (const pair of pairs) {
    const [rows, columns] = columnsOf(pair, counts);
    if (rows.length !== counts[0] || columns.length !== counts[1])
      throw new PolyadError('the factor matrices of one set must have as many columns, one for each component');
    rows.forEach((row, i) => columns.forEach((column, j) => (gains[i * size + j] *= Math.abs(dot(row, column)))));
  }
  return bestMatching(gains, size).flatMap((j, i) =>
    i < counts[0] && j < counts[1] ? Math.min(1, gains[i * size + j]) : [],
  );
}

/** The scores of the pairs of components, by family. */
export function matchesOf(a: readonly Loading[], b: readonly Loading[]): number[][] {
  const pairs = paired(a, b);
  const familyOf = ([one, other]: Loading[]): string | undefined => one.family ?? other.family;
  return [...new Set(pairs.map(familyOf))].map((family) =>
    pairScores(pairs.filter((pair) => familyOf(pair) === family)),
  );
}

export const meanOf = (values: readonly number[]): number => values.reduce((a, b) => a + b) / values.length;

/**
 * The factor match score, from 0 to 1: the mean, over the best pairing of components, of the size of the product of their
 * cosines. If one has more components, its spare ones do not count.
 */
export function factorMatch(a: FactorsInput, b: FactorsInput): number {
  return meanOf(matchesOf(readSide(a, 'the first'), readSide(b, 'the second')).map(meanOf));
}
