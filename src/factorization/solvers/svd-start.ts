/** Starts from the leading singular vectors of the data's unfoldings, found by subspace iteration on the back end. */
import { mul } from '../../kernels/formulas/expr.js';
import type { Session } from '../../kernels/session.js';
import { cholesky, diagonalMatrix, eliminate, symmetricEigen } from '../../math/linalg.js';
import { mix, Random } from '../../math/random.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import type { DenseTensor, Floats } from '../../tensor/types.js';
import { cellsOf, type Cells } from '../delta/cells.js';
import { sumOverCells } from '../delta/delta.js';
import { DATA } from '../language/likelihood.js';
import { einsum } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field } from '../plan/field.js';
import { Plan } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import type { Factor, Problem, Tensors } from '../problem/problem.js';

const ITERATIONS = 6;
/** Vectors beyond those wanted, which hasten the last of those. */
const SPARE_VECTORS = 8;
const MOST_VECTORS = 256;
/** Columns of a sparse unfolding beyond this many are added up at random with random signs, which keeps X X' in expectation. */
const MOST_COLUMNS = 2 ** 18;
/** Keeps a Gram matrix that was summed in f32 positive definite. */
const JITTER = 1e-6;
/** A vector whose squared singular value is under this share of the largest is rounding error. */
const NEGLIGIBLE = 1e-10;
/** A nonnegative start is at least this share of the random one, since a multiplicative update cannot leave zero. */
const LEAST_SHARE = 0.05;

const [COLUMN, VECTOR, MIXED] = ['#column', '#k', '#l'];

/** Sparse cells as a matrix with `index` as its rows. Dense cells serve as they are. */
function unfolded(cells: Cells, index: string, mostColumns: number): Cells {
  const observed = { ...cells.observed, products: [] };
  if (cells.kind === 'dense') return { ...cells, observed };
  const { coords, values, shape } = cells.listed.entries.list;
  const axis = cells.listed.axes.indexOf(index);
  const isHashed = cellCount(shape.toSpliced(axis, 1)) > mostColumns;
  const width = isHashed ? mostColumns : cellCount(shape.toSpliced(axis, 1));
  const columns = new Uint32Array(values.length);
  coords.forEach((list, other) => {
    if (other === axis) return;
    for (let i = 0; i < list.length; i++) {
      columns[i] = isHashed ? mix(mix(other, columns[i]), list[i]) : columns[i] * shape[other] + list[i];
    }
  });
  const signed = isHashed ? values.map((value, i) => (columns[i] >>> 31 ? -value : value)) : values;
  for (let i = 0; i < columns.length; i++) columns[i] %= width;
  const entries = new Entries({ coords: [coords[axis], columns], values: signed, shape: [shape[axis], width] });
  const listed = new SparseField(entries, [index, COLUMN]);
  return { kind: 'listed', observed, extent: listed.extent, listed };
}

/** L⁻¹, which makes vectors with the Gram matrix L L' orthonormal. It is zero for a vector that is zero. */
function whitening(gram: Floats, n: number): Float64Array {
  const root = cholesky(
    Float64Array.from(gram, (value, at) => value * (at % (n + 1) ? 1 : 1 + n * JITTER)),
    n,
  );
  const reciprocals = Array.from({ length: n }, (_, k) => root[k * (n + 1)] && 1 / root[k * (n + 1)]);
  const unit = root.map((value, at) => value * reciprocals[at % n]);
  return eliminate(unit, diagonalMatrix(n), n, n).map((value, at) => value * reciprocals[Math.floor(at / n)]);
}

/** `count` left singular vectors as the columns of a row-major matrix, and their squared singular values. */
async function singularVectors(
  cells: Cells,
  index: string,
  count: number,
  session: Session,
): Promise<{ vectors: Floats; squares: Float64Array }> {
  const rows = cells.extent.get(index)!;
  const random = new Random('svd', index);
  const Q = Field.of(
    new Map([
      [index, rows],
      [VECTOR, count],
    ]),
    Float32Array.from({ length: rows * count }, () => random.uniform() - 0.5),
  );
  const small = Field.of(new Map([MIXED, VECTOR].map((axis) => [axis, count])));
  const { squares } = cells.observed.summary;
  const plan = new Plan(session.limits.storageLength);
  const times = (script: Script, field: Field, keep: string[]): Field =>
    script.materialize(
      mul(squares ** -0.5, sumOverCells(script, cells, new Map(), [DATA], [field], [...keep, VECTOR])[0]),
    );
  const project = (script: Script): Field =>
    times(
      script,
      Q,
      [...cells.extent.keys()].filter((axis) => axis !== index),
    );
  const gramOf = (script: Script, field: Field): void =>
    script.assign(
      small,
      einsum(script, [field, field.renamed((axis) => (axis === VECTOR ? MIXED : axis))], small.axes),
    );

  const multiply = plan.routine('multiply', (script) => script.assign(Q, times(script, project(script), [index])));
  const measure = plan.routine('measure', (script) => gramOf(script, Q));
  const measureImage = plan.routine('measure image', (script) => gramOf(script, project(script)));
  const combine = plan.routine('combine', (script) =>
    script.assign(Q.renamed([index, MIXED]), einsum(script, [Q, small], [index, MIXED])),
  );
  plan.attach(session);
  const readSmall = async (): Promise<Floats> => (await plan.read([small]))[0].data;

  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    await multiply.run();
    // The first round leaves nearly dependent vectors short of orthogonal.
    for (let round = 0; round < 2; round++) {
      await measure.run();
      plan.write(small, whitening(await readSmall(), count));
      await combine.run();
    }
  }
  await measureImage.run();
  const { values, vectors } = symmetricEigen(await readSmall(), count);
  plan.write(small, vectors);
  await combine.run();
  return { vectors: (await plan.read([Q]))[0].data, squares: values };
}

/** A factor with one index of the data takes that unfolding's vectors, along its other indices in row-major order. */
async function startOf(factor: Factor, random: DenseTensor, isSigned: boolean, session: Session): Promise<DenseTensor> {
  const place = factor.places.find(
    ({ observed, reference }) =>
      observed.summary.nonzero && reference.indices.filter((index) => observed.indices.includes(index)).length === 1,
  );
  if (!place || factor.init || factor.indices.length < 2) return random;
  const { observed, reference } = place;
  const axis = reference.indices.findIndex((index) => observed.indices.includes(index));
  const [index, rows, stride] = [reference.indices[axis], factor.shape[axis], rowMajorStrides(factor.shape)[axis]];
  const wanted = cellCount(factor.shape) / rows;
  const { storageLength } = session.limits;
  const count = Math.min(rows, wanted + SPARE_VECTORS, MOST_VECTORS, Math.floor(storageLength / rows));
  const cells = unfolded(
    cellsOf(observed, storageLength),
    index,
    Math.min(MOST_COLUMNS, Math.floor(storageLength / count)),
  );
  const { vectors, squares } = await singularVectors(cells, index, count, session);

  const values = Float64Array.from(contiguous(random));
  const length = Math.sqrt(values.reduce((total, value) => total + value * value, 0) / wanted);
  for (let k = 0; k < Math.min(wanted, count) && squares[k] > NEGLIGIBLE * squares[0]; k++) {
    let total = 0;
    for (let row = 0; row < rows; row++) total += vectors[row * count + k];
    const first = Math.floor(k / stride) * stride * rows + (k % stride);
    for (let row = 0; row < rows; row++) {
      const at = first + row * stride;
      const value = (total < 0 ? -length : length) * vectors[row * count + k];
      values[at] = isSigned ? value : Math.max(Math.abs(value), LEAST_SHARE * values[at]);
    }
  }
  return rowMajor(values, factor.shape);
}

/** Replaces what it can of the random starts, and keeps their scale. Missing cells count as zero. */
export async function svdStart(
  problem: Problem,
  random: Tensors,
  isSigned: (factor: Factor) => boolean,
  session: Session,
): Promise<Tensors> {
  const starts: [string, DenseTensor][] = [];
  for (const factor of problem.factors) {
    starts.push([factor.name, await startOf(factor, random[factor.name], isSigned(factor), session)]);
  }
  return Object.fromEntries(starts);
}
