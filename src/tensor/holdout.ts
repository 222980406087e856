import { atOnce, filled, type Work } from '../base/work.js';
import { contiguous, rowMajor } from './dense.js';
import { PolyadError, show } from '../base/errors.js';
import { Random } from '../math/random.js';
import { cellCount, rowMajorStrides } from './shape.js';
import { checkSparse, filterEntries } from './sparse.js';
import { isSparse, type DenseTensor, type SparseTensor, type Tensor } from './types.js';
import { toSparse } from './convert.js';

export interface Split {
  /** The tensor with the held-out cells missing. */
  train: Tensor;
  /** The held-out cells; all others are missing. */
  test: SparseTensor;
}

/** Held-out cells are listed, so of a tensor of absent zeros at most this many are taken for each entry. */
const MOST_CELLS_PER_ENTRY = 20;

function* splitDense(tensor: DenseTensor, isHeld: () => boolean): Work<Split> {
  const train = contiguous(tensor).slice();
  const test = train.slice();
  yield* filled(test, (i) => (isHeld() ? ((train[i] = NaN), test[i]) : NaN));
  const like = (cells: typeof train): DenseTensor => ({ ...tensor, ...rowMajor(cells, tensor.shape) });
  return { train: like(train), test: yield* toSparse.work(like(test), 'missing') };
}

/** Draws cells whatever they hold, so that zeros are held out at the same rate as entries. */
function splitZeros(tensor: SparseTensor, share: number, random: Random): Split {
  const { shape, values } = tensor;
  const cells = cellCount(shape);
  if (share * cells > MOST_CELLS_PER_ENTRY * values.length + 1e6) {
    throw new PolyadError(
      `holding out ${share} of ${cells} cells would list far more zeros than there are entries; hold out less, or give the cells`,
    );
  }
  const strides = rowMajorStrides(shape);
  const entryAt = new Map<number, number>();
  values.forEach((_, entry) =>
    entryAt.set(
      strides.reduce((sum, stride, axis) => sum + stride * tensor.coords[axis][entry], 0),
      entry,
    ),
  );
  const coords = shape.map((): number[] => []);
  const held: number[] = [];
  const gap = (): number => Math.floor(Math.log(random.uniform()) / Math.log1p(-share));
  for (let position = gap(); position < cells; position += 1 + gap()) {
    const value = entryAt.has(position) ? values[entryAt.get(position)!] : 0;
    entryAt.delete(position);
    strides.forEach((stride, axis) => coords[axis].push(Math.floor(position / stride) % shape[axis]));
    held.push(value);
  }
  const remaining = new Set(entryAt.values());
  const kept = filterEntries(tensor, (entry) => remaining.has(entry));
  return {
    train: checkSparse({
      ...tensor,
      coords: kept.coords.map((list, axis) => Array.from(list).concat(coords[axis])),
      values: Array.from(kept.values).concat(held.map(() => NaN)),
    }),
    test: checkSparse({ ...tensor, coords, values: held, absent: 'missing' }),
  };
}

/** Holds out a random share of the observed cells. */
export function holdOut(tensor: Tensor, share: number, seed = 1): Split {
  return atOnce(splitCells(tensor, share, seed));
}

export function* splitCells(tensor: Tensor, share: number, seed: number): Work<Split> {
  if (!(share > 0 && share < 1))
    throw new PolyadError(`the share to hold out must be between 0 and 1, not ${show(share)}`);
  const random = new Random(seed, 'hold out');
  const isHeld = (): boolean => random.uniform() < share;
  if (!isSparse(tensor)) return yield* splitDense(tensor, isHeld);
  if (tensor.absent === 'zero') return splitZeros(tensor, share, random);
  const held = yield* filled(new Uint8Array(tensor.values.length), () => Number(isHeld()));
  return {
    train: yield* filterEntries.work(tensor, (entry) => !held[entry]),
    test: yield* filterEntries.work(tensor, (entry) => held[entry] > 0),
  };
}
