/** The observed cells of a tensor, as a back end holds them. */
import { inRuns, RUN } from '../../base/arrays.js';
import { once } from '../../base/lazy.js';
import { atOnce, type Work } from '../../base/work.js';
import { DeviceError } from '../../kernels/session.js';
import type { Storage } from '../../kernels/storage.js';
import { toSparse } from '../../tensor/convert.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { MissingCells } from '../../tensor/missing.js';
import { cellCount, formatShape, rowMajorStrides } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type DenseTensor, type Floats, type SparseTensor, type Tensor } from '../../tensor/types.js';
import { lossOf } from '../language/likelihood.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, sizeOf, type Extent, type Window } from '../plan/field.js';
import { densified } from '../problem/align.js';
import type { Observed } from '../problem/problem.js';
import { observedAlong } from '../problem/untouched.js';
import { weightsAt, weightsOf } from '../problem/weights.js';
import { boxOf, type Box } from './box.js';

/** A block of cells that is contiguous in row-major order. Pointwise results exist for one slab at a time. */
export interface Slab {
  readonly window: Window;
  readonly extent: Extent;
}

export interface DenseSlab extends Slab {
  /** Missing cells hold zero, since a GPU may assume that there is no NaN. */
  readonly values: Field;
  /** 1 for each observed cell; absent if all are. */
  readonly mask?: Field;
  /** Zero at missing cells; absent if all others weigh 1. */
  readonly weights?: Field;
}

interface CellsOfAnyKind {
  readonly observed: Observed;
  readonly extent: Extent;
  /** The threshold that the likelihood learns. */
  readonly threshold?: Field;
}

export interface DenseCells extends CellsOfAnyKind {
  readonly kind: 'dense';
  readonly slabs: readonly DenseSlab[];
  /** Set if any cell is missing. */
  readonly box?: () => Box;
  /** Whether the gaps of the box count as observed. It then serves only terms that are free of the data. */
  readonly fillsGaps?: boolean;
}

interface ListedCells extends CellsOfAnyKind {
  readonly kind: 'listed';
  readonly listed: SparseField;
  /** One for each listed entry, if they have weights. */
  readonly weights?: Field;
}

/** Every cell is observed, zero and of weight 1, but the listed ones, the missing ones, and slices that are not `present`. */
export interface ZeroCells extends Omit<ListedCells, 'kind'> {
  readonly kind: 'zeros';
  readonly missing?: SparseField;
  readonly present: Field[];
}

export type Cells = DenseCells | ListedCells | ZeroCells;

export function isWeighted(cells: Cells): boolean {
  return Boolean(cells.kind === 'dense' ? cells.slabs[0].weights : cells.weights);
}

/** The same cells, each of weight 1. */
export function unweighted(cells: Cells): Cells {
  if (!isWeighted(cells)) return cells;
  if (cells.kind !== 'dense') return { ...cells, weights: undefined };
  return { ...cells, slabs: cells.slabs.map((slab) => ({ ...slab, weights: undefined })) };
}

const SLAB_CELLS = 2 ** 23;
const MOST_SLABS = 2 ** 13;
/** A dense kernel does some ten cells in the time of one entry; these bounds leave a margin for memory. */
const DENSE_FROM = 1 / 4;
const SPARSE_BELOW = 1 / 16;

export function slabsOf(name: string, extent: Extent, storageLength: number): Slab[] {
  const most = Math.min(SLAB_CELLS, storageLength);
  if (sizeOf(extent) > SLAB_CELLS * MOST_SLABS) {
    throw new DeviceError(
      `every one of the ${formatShape([...extent.values()])} cells of ${name} would have to be visited in each sweep; ` +
        'only the poisson, bernoulli and gaussian likelihoods can skip absent zeros',
    );
  }
  const cut = (slab: Slab, [axis, ...inner]: string[]): Slab[] => {
    if (sizeOf(slab.extent) <= most) return [slab];
    const size = extent.get(axis)!;
    const step = Math.ceil(size / Math.ceil(size / Math.max(1, Math.floor((most * size) / sizeOf(slab.extent)))));
    return Array.from(
      { length: Math.ceil(size / step) },
      (_, i) => [i * step, Math.min(size, (i + 1) * step)] as const,
    ).flatMap(([begin, end]) =>
      cut(
        { window: new Map(slab.window).set(axis, [begin, end]), extent: new Map(slab.extent).set(axis, end - begin) },
        inner,
      ),
    );
  };
  return cut({ window: new Map(), extent }, [...extent.keys()]);
}

/** Writes zero at the missing cells of a slab that begins at the row-major position `first`. */
function clearMissing(missing: MissingCells, first: number, target: Floats | Uint32Array): void {
  const found = new Int32Array(RUN);
  inRuns(target.length, (from, to) => {
    const count = missing.find(first + from, to - from, found);
    for (let n = 0; n < count; n++) target[from + found[n]] = 0;
  });
}

function denseSlab(
  slab: Slab,
  tensor: () => DenseTensor,
  hasMissing: boolean,
  weighing?: () => DenseTensor,
): DenseSlab {
  const axes = [...slab.extent.keys()];
  const shape = [...slab.extent.values()];
  const startUnder = (stride: readonly number[]): number =>
    axes.reduce((sum, axis, i) => sum + (slab.window.get(axis)?.[0] ?? 0) * stride[i], 0);
  const cut = (whole: DenseTensor): Floats =>
    contiguous({ ...whole, shape, offset: whole.offset + startUnder(whole.stride) });
  const field = (write: NonNullable<Storage['fill']>): Field => {
    const fill: Storage['fill'] = (target) => {
      write(target);
      if (hasMissing) clearMissing(MissingCells.of(tensor()), startUnder(rowMajorStrides(tensor().shape)), target);
    };
    return new Field({ type: 'float', length: cellCount(shape), fill }, axes, shape);
  };
  return {
    ...slab,
    weights: weighing && field((target) => target.set(cut(weighing()))),
    values: field((target) => target.set(cut(tensor()))),
    mask: hasMissing ? field((target) => target.fill(1)) : undefined,
  };
}

/** The data as entries, or undefined where it is quicker dense. */
function* asEntries(observed: Observed): Work<SparseTensor | undefined> {
  const { data, summary, likelihood, isRectified } = observed;
  const { cells, stored } = summary;
  const visitsZeros = isRectified || Number.isNaN(lossOf(observed).zero.power);
  if (isSparse(data) && visitsZeros && data.absent === 'zero') return undefined;
  if (isSparse(data)) return stored < DENSE_FROM * cells || data.keepsRepeats ? data : undefined;
  if (isRectified) return undefined;
  if (summary.observed < SPARSE_BELOW * cells) return yield* toSparse.work(data, 'missing');
  return likelihood.power === 1 && !weightsOf(observed) && summary.nonzero + summary.marked < SPARSE_BELOW * cells
    ? yield* toSparse.work(data, 'zero')
    : undefined;
}

export function extentOfTensor(axes: readonly string[], { shape }: Pick<Tensor, 'shape'>): Extent {
  return new Map(axes.map((axis, i) => [axis, shape[i]]));
}

/** Sorted entries and slabs, by the storage length that they were cut for. Fits at several sizes share them. */
const prepared = new WeakMap<Observed, Map<number, Cells>>();

function* cachedCells(observed: Observed, storageLength: number): Work<Cells> {
  const byLength = prepared.get(observed) ?? prepared.set(observed, new Map()).get(observed)!;
  if (!byLength.has(storageLength)) byLength.set(storageLength, yield* prepare(observed, storageLength));
  return byLength.get(storageLength)!;
}

export const cellsOf = (observed: Observed, storageLength: number): Cells =>
  atOnce(cachedCells(observed, storageLength));

/** From this many cells, listing the gaps is a pause of its own. */
const [MANY_CELLS, FEW_GAPS] = [2 ** 20, 1 / 3];

/** Planning cannot pause, so its passes over the data are done ahead of it. */
export function* prepareCells(observed: Observed, storageLength: number): Work {
  const cells = yield* cachedCells(observed, storageLength);
  if (cells.kind !== 'dense') yield* cells.listed.entries.prepare(storageLength);
  const { data, summary } = observed;
  for (const [axis, size] of data.shape.entries())
    if (size <= 2 * summary.stored) yield* observedAlong.work(observed, axis);
  // The equations of Gaussian data with few gaps nearly always go through their list.
  if (cells.kind !== 'dense' || !cells.box || !observed.likelihood.hasNoise || summary.cells < MANY_CELLS) return;
  yield;
  if (cells.box().missingShare <= FEW_GAPS) cells.box().gaps();
  yield;
}

/** The name of an entry's place in its list, as one more axis. An array along it has a number for each entry. */
export const ENTRY = '#';

export function numbered({ coords, values, shape }: Entries['list'], axes: readonly string[]): SparseField {
  const places = new Uint32Array(values.length).map((_, entry) => entry);
  const list = { coords: [places, ...coords], values, shape: [Math.max(1, values.length), ...shape] };
  return new SparseField(new Entries(list), [ENTRY, ...axes]);
}

/** The weights of some entries of an observation, along `ENTRY`. */
export function entryWeights(observed: Observed, list: SparseTensor): Field | undefined {
  const [weights, { length }] = [weightsOf(observed), list.values];
  return weights && Field.of(new Map([[ENTRY, Math.max(1, length)]]), length ? weightsAt(weights, list) : [0]);
}

/** Every observed cell as an entry. */
export function listedCells(observed: Observed): SparseTensor {
  const { data } = observed;
  if (!isSparse(data) || data.absent === 'zero') return toSparse(densified(observed), 'missing');
  return filterEntries(data, (entry) => !Number.isNaN(data.values[entry]));
}

function* prepare(observed: Observed, storageLength: number): Work<Cells> {
  const { name, indices, summary } = observed;
  const extent = extentOfTensor(indices, observed.data);
  const data = yield* asEntries(observed);
  if (!data) {
    const tensor = once(() => densified(observed));
    const hasMissing = summary.observed < summary.cells;
    const weights = weightsOf(observed);
    const weighing = weights && once(() => rowMajor(weightsAt(weights, tensor()), observed.data.shape));
    const slabs = slabsOf(name, extent, storageLength).map((slab) => denseSlab(slab, tensor, hasMissing, weighing));
    return {
      kind: 'dense',
      observed,
      extent,
      slabs,
      box: hasMissing ? once(() => boxOf(observed, tensor)) : undefined,
    };
  }

  const isMarked = (entry: number): boolean => Number.isNaN(data.values[entry]);
  const asField = (list: SparseTensor): SparseField => new SparseField(new Entries(list), indices);
  const list = summary.marked ? yield* filterEntries.work(data, (entry) => !isMarked(entry)) : data;
  const entries = { observed, extent, listed: asField(list), weights: entryWeights(observed, list) };
  if (data.absent === 'missing') return { kind: 'listed', ...entries };
  const marked = summary.marked ? yield* filterEntries.work(data, isMarked) : undefined;
  const missing = marked && asField({ ...marked, values: new Float32Array(marked.values.length) });
  const present = observed.present.flatMap((flags, axis) =>
    flags ? [Field.of(new Map([[indices[axis], flags.length]]), flags)] : [],
  );
  return { kind: 'zeros', ...entries, missing, present };
}
