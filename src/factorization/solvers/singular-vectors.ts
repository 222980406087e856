/** The leading left singular vectors of an unfolding, by subspace iteration on the back end. Missing cells count as zero. */

import { mul } from '../../kernels/formulas/expr.js';
import type { Session } from '../../kernels/session.js';
import { cholesky, diagonalMatrix, eliminate, symmetricEigen } from '../../math/linalg.js';
import { mix, Random } from '../../math/random.js';
import { cellCount } from '../../tensor/shape.js';
import type { Floats } from '../../tensor/types.js';
import type { Cells } from '../delta/cells.js';
import { sumOverCells } from '../delta/delta.js';
import { DATA } from '../language/likelihood.js';
import { einsum } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick, sizeOf, without, type Extent } from '../plan/field.js';
import { DEFAULT_STORAGE_LENGTH, Plan } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import type { Ranks } from '../plan/shard.js';

/** Vectors beyond those wanted, which hasten the last of those. */
const SPARE_VECTORS = 8;
/** A factor's columns beyond this many keep their random start. */
const MOST_VECTORS = 256;
/** Columns of a sparse unfolding beyond this many are added up at random with random signs, which keeps X X' in expectation. */
const MOST_COLUMNS = 2 ** 18;
/** Rounds go on while they take fewer operations than this in all. */
const CHEAP = 1e8;
const [FEWEST_ROUNDS, EXACT_ROUNDS, MOST_ROUNDS] = [2, 6, 12];
/** A start is good enough once a round explains under this share of the squares that are left. */
const LEAST_GAIN = 1e-2;
/** Keeps a Gram matrix that was summed in f32 positive definite. */
const JITTER = 1e-6;
/** A vector whose squared singular value is under this share of the largest is rounding error. */
const NEGLIGIBLE = 1e-12;

export const VECTOR = '#k';
const [COLUMN, MIXED] = ['#column', '#l'];

/** A plan on a session, in which every array is whole on every rank. */
export function planOn({ limits }: Session, ranks?: Ranks): Plan {
  return new Plan(Math.min(DEFAULT_STORAGE_LENGTH, limits.storageLength), ranks && { ...ranks, local: new Map() });
}

/** The entries of a sparse tensor as a matrix with `index` as its rows. Other cells serve as they are. */
function unfolded(cells: Cells, [index]: readonly string[], mostColumns: number): Cells {
  const observed = { ...cells.observed, products: [] };
  if (cells.kind === 'dense') return { ...cells, observed };
  if (cells.extent.size === 2) return { kind: 'listed', observed, extent: cells.extent, listed: cells.listed };
  const { coords, values, shape } = cells.listed.entries.list;
  const { axes } = cells.listed;
  const [axis, whole] = [axes.indexOf(index), [...wholeExtent(cells).values()]];
  const isHashed = cellCount(whole.toSpliced(axis, 1)) > mostColumns;
  const width = isHashed ? mostColumns : cellCount(whole.toSpliced(axis, 1));

  const columns = new Uint32Array(values.length);
  coords.forEach((list, other) => {
    if (other === axis) return;
    const first = axes[other] === observed.share?.split.index ? observed.share.split.begin : 0;
    for (let i = 0; i < list.length; i++) {
      const position = first + list[i];
      columns[i] = isHashed ? mix(mix(other, columns[i]), position) : columns[i] * whole[other] + position;
    }
  });
  const signed = isHashed ? values.map((value, i) => (columns[i] >>> 31 ? -value : value)) : values;
  for (let i = 0; i < columns.length; i++) columns[i] %= width;
  const entries = new Entries({ coords: [coords[axis], columns], values: signed, shape: [shape[axis], width] });
  const listed = new SparseField(entries, [index, COLUMN]);
  return { kind: 'listed', observed, extent: listed.extent, listed };
}

/** The extent of the cells of all ranks together. */
export function wholeExtent({ extent, observed: { share } }: Cells): Extent {
  return share && extent.has(share.split.index) ? new Map(extent).set(share.split.index, share.split.size) : extent;
}

/** L⁻¹, which makes vectors with the Gram matrix L L' orthonormal. It is zero for a vector that is zero. */
function whitening(gram: Floats, n: number): Float64Array {
  const root = cholesky(
    Float64Array.from(gram).map((value, at) => value * (at % (n + 1) ? 1 : 1 + n * JITTER)),
    n,
  );
  const reciprocals = Array.from({ length: n }, (_, k) => root[k * (n + 1)] && 1 / root[k * (n + 1)]);
  const unit = root.map((value, at) => value * reciprocals[at % n]);
  return eliminate(unit, diagonalMatrix(n), n, n).map((value, at) => value * reciprocals[Math.floor(at / n)]);
}

/** Whether the cosines between vectors with this Gram matrix are so small that one whitening loses no digits. */
function isWellConditioned(gram: Floats, n: number): boolean {
  let squares = 0;
  for (let row = 0; row < n; row++)
    for (let k = 0; k < row; k++) squares += gram[row * n + k] ** 2 / (gram[row * (n + 1)] * gram[k * (n + 1)]) || 0;
  // No eigenvalue of the matrix of cosines is further from 1 than the root of twice this.
  return squares < 0.4;
}

export interface Wanted {
  /** The axes of the unfolding's rows. */
  readonly rows: readonly string[];
  readonly count: number;
  /** Whether the vectors themselves are wanted, and not only a start that beats a random one. */
  readonly isExact: boolean;
  readonly random: Random;
}

/** Up to `count` unit vectors, each with a positive sum, over the rows and then `VECTOR`. There may be none. */
export async function singularVectors(
  given: Cells,
  { rows, count: wanted, isExact, random }: Wanted,
  session: Session,
  ranks?: Ranks,
): Promise<Float64Array[]> {
  const plan = planOn(session, ranks);
  const extent = pick(wholeExtent(given), rows);
  const length = sizeOf(extent);
  const widest = given.kind === 'dense' || given.extent.size === 2 ? sizeOf(wholeExtent(given)) / length : 0;
  const room = Math.floor(plan.storageLength / Math.max(length, widest));
  const count = Math.min(length, wanted + SPARE_VECTORS, MOST_VECTORS, room);
  if (!count) return [];
  const cells = unfolded(given, rows, Math.min(MOST_COLUMNS, Math.floor(plan.storageLength / count)));
  const first = new Float32Array(length * count).map(() => random.uniform() - 0.5);
  const Q = Field.of(new Map(extent).set(VECTOR, count), first);
  const small = Field.of(new Map([MIXED, VECTOR].map((axis) => [axis, count])));
  const { squares, stored } = cells.observed.summary;

  const times = (script: Script, field: Field, keep: readonly string[]): Field =>
    sumOverCells(script, cells, new Map(), [DATA], [field], [...keep, VECTOR]).map((sum) => script.materialize(sum))[0];
  const mixed = Q.renamed([...rows, MIXED]);
  const gramOf = (script: Script, field: Field): void =>
    script.assign(small, einsum(script, [mixed, field], [MIXED, VECTOR]));
  // Q ← X X' Q, over Σ x². `small` is left with Q' X X' Q, whose eigenvectors turn the former Q into singular vectors.
  const image = Q.blank();
  const multiply = plan.routine('multiply', (script) => {
    const scaled = script.like(Q, mul(Q, squares ** -0.5));
    const projected = times(script, scaled, [...without(cells.extent, rows).keys()]);
    script.assign(image, mul(times(script, projected, rows), squares ** -0.5));
    gramOf(script, image);
    script.assign(Q, image);
  });
  const combine = plan.routine('combine', (script) => {
    script.assign(mixed, einsum(script, [Q, small], mixed.axes));
    gramOf(script, Q);
  });
  plan.attach(session);

  const readSmall = async (): Promise<Floats> => (await plan.read([small]))[0].data;
  const combineBy = (matrix: ArrayLike<number>): Promise<void> => (plan.write(small, matrix), combine.run());
  /** A pass leaves nearly dependent vectors short of orthogonal. */
  const orthonormalise = async (leastPasses = 1): Promise<void> => {
    for (let pass = 1; pass <= 3; pass++) {
      const gram = await readSmall();
      await combineBy(whitening(gram, count));
      if (pass >= leastPasses && isWellConditioned(gram, count)) return;
    }
  };
  const affordable = Math.min(MOST_ROUNDS, Math.floor(CHEAP / (4 * stored * count)));
  let values: Float64Array = new Float64Array(count);
  await combineBy(diagonalMatrix(count));
  const rounds = count === length ? 1 : Math.max(isExact ? EXACT_ROUNDS : FEWEST_ROUNDS, affordable);
  for (let round = 0, share = 0; round < rounds; round++) {
    await orthonormalise();
    await multiply.run();
    const eigen = symmetricEigen(await readSmall(), count);
    values = eigen.values;
    // Turned and scaled, the new vectors are nearly orthonormal already, however unlike their singular values are.
    await combineBy(
      eigen.vectors.map((value, at) => value / Math.max(values[Math.floor(at / count)], NEGLIGIBLE * values[0], 1e-30)),
    );
    const before = share;
    share = values.subarray(0, wanted).reduce((total, value) => total + value);
    if (!isExact && round > 0 && share - before <= LEAST_GAIN * Math.max(0, 1 - share)) break;
  }
  await orthonormalise(2);

  const [{ data }] = await plan.read([Q]);
  const found = Array.from(values.subarray(0, wanted).filter((value) => value > NEGLIGIBLE * values[0]));
  return found.map((_, k) => {
    const vector = new Float64Array(length).map((__, row) => data[row * count + k]);
    const norm = Math.sqrt(vector.reduce((total, value) => total + value * value, 0));
    const scale = norm && (vector.reduce((total, value) => total + value) < 0 ? -1 : 1) / norm;
    return vector.map((value) => value * scale);
  });
}
