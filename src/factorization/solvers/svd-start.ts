/**
 * A start from the data's singular vectors. The factors of a product are taken in turn, each from the unfolding along its
 * indices, and the data is projected on them as it goes. That is the HOSVD for a Tucker model, and TT-SVD for a train.
 */

import { add, sub, type Expr } from '../../kernels/formulas/expr.js';
import type { Session } from '../../kernels/session.js';
import { Random } from '../../math/random.js';
import { contiguous, rowMajor } from '../../tensor/dense.js';
import { rowMajorStrides } from '../../tensor/shape.js';
import { cellsOf, extentOfTensor, unweighted, type Cells } from '../delta/cells.js';
import { operandsIn, sumOverCells } from '../delta/delta.js';
import { DATA, type CellTerm } from '../language/likelihood.js';
import type { Product, Reference } from '../language/model.js';
import { einsum } from '../plan/einsum.js';
import { DEFAULT_STORAGE_LENGTH } from '../plan/plan.js';
import { Field, pick, sizeOf, unite, without, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { withoutGrossErrors } from '../problem/gross-errors.js';
import type { Factor, Observed, Problem, Tensors } from '../problem/problem.js';
import { planOn, singularVectors, wholeExtent } from './singular-vectors.js';

/** A nonnegative start is at least this share of the random one, since a multiplicative update cannot leave zero. */
const LEAST_SHARE = 0.05;
/** Above this many cells, a factor is found from the projected data, which is far smaller. */
const MANY_CELLS = 2 ** 20;
/** The projection of sparse data is dense, and is formed only up to this size. */
const MOST_PROJECTED = 2 ** 22;

export interface StartContext {
  readonly problem: Problem;
  readonly session: Session;
  readonly seed: number;
  readonly guess?: Tensors;
  /** Whether the user asked for this start. */
  readonly isAsked: boolean;
  isSigned(factor: Factor): boolean;
}

/** Dense cells that `write` computes from those of the data. Every rank has them all. */
async function computed(
  { session, problem }: StartContext,
  { observed }: Cells,
  extent: Extent,
  write: (script: Script) => Expr,
): Promise<Cells> {
  const [plan, values] = [planOn(session, problem.ranks), Field.of(extent)];
  const routine = plan.routine('start', (script) => script.assign(values, write(script)));
  plan.attach(session);
  await routine.run();
  const own = { ...observed, share: undefined, summary: { ...observed.summary, stored: values.size } };
  return { kind: 'dense', observed: own, extent, slabs: [{ window: new Map(), extent, values }] };
}

/** The data, with the guess's estimate in the missing cells where that is to be had. */
async function filledIn(context: StartContext, observed: Observed): Promise<Cells> {
  const { guess, session } = context;
  // At the fit's own length, the data is cut and uploaded once for both.
  const storageLength = Math.min(DEFAULT_STORAGE_LENGTH, session.limits.storageLength);
  const data = unweighted(cellsOf(withoutGrossErrors(context.problem, observed), storageLength));
  const [extent, operands] = [wholeExtent(data), observed.products.flat()];
  const isSmall = sizeOf(extent) <= Math.min(MANY_CELLS, storageLength);
  if (!guess || !isSmall || !operands.every(({ name }) => Object.hasOwn(guess, name))) return data;
  const values = new Map(
    operands.map(({ name, indices }) => [name, Field.of(extentOfTensor(indices, guess[name]), guess[name].data)]),
  );
  const residual: CellTerm = { at: sub, zero: { scale: -1, power: 1 } };
  return computed(context, data, extent, (script) =>
    add(
      sumOverCells(script, data, values, [residual], [], observed.indices)[0],
      ...observed.products.map((product) => einsum(script, operandsIn(product, values), observed.indices)),
    ),
  );
}

/**
 * The positive or the negative part of a unit vector, whichever is longer, as a nonnegative unit vector (Boutsidis and
 * Gallopoulos, 2008). Magnitudes would all be much alike.
 */
function largerPart(vector: Float64Array): Float64Array {
  const positive = vector.reduce((total, value) => total + Math.max(value, 0) ** 2, 0);
  const scale = positive >= 0.5 ? positive ** -0.5 : -((1 - positive) ** -0.5);
  return vector.map((value) => Math.max(scale * value, 0));
}

/** The starts of one product's factors. */
class Projection {
  /** The vectors found so far, each set over the axes that it sums and the one that it leaves. */
  private readonly bases: Field[] = [];
  /** The axes of the data, once projected on those. */
  private extent: Extent;
  private projected: { cells: Cells; bases: number };
  /** What the factors' columns have been multiplied by, in all, if they are the very bases. */
  private scale = 1;

  constructor(
    private readonly context: StartContext,
    private readonly data: Cells,
    private readonly product: Product,
    private readonly starts: Tensors,
    /** By index of the data, the vectors that earlier terms of the sum have taken. */
    private readonly taken: Map<string, number>,
  ) {
    this.extent = wholeExtent(data);
    this.projected = { cells: data, bases: 0 };
  }

  private get isSmall(): boolean {
    const { session } = this.context;
    return sizeOf(this.extent) <= Math.min(MOST_PROJECTED, session.limits.storageLength);
  }

  /** The data times the bases. */
  private async project(): Promise<Cells> {
    const { cells, bases } = this.projected;
    if (bases === this.bases.length) return cells;
    const ofData = { ...cells, observed: { ...cells.observed, products: [] } };
    const write = (script: Script): Expr =>
      sumOverCells(script, ofData, new Map(), [DATA], this.bases.slice(bases), [...this.extent.keys()])[0];
    this.projected = { cells: await computed(this.context, cells, this.extent, write), bases: this.bases.length };
    return this.projected.cells;
  }

  /** Whether an index joins just two operands, and so passes through the projection. */
  private isLink(index: string): boolean {
    return this.product.filter(({ indices }) => indices.includes(index)).length === 2;
  }

  /** The last factor of a tree is the projected data itself. */
  private async takeRest(factor: Factor, reference: Reference): Promise<void> {
    const { summary } = this.data.observed;
    const { values } = ((await this.project()) as Cells & { kind: 'dense' }).slabs[0];
    const [{ shape, strides }, [cells]] = [
      values.over(pick(values.extent, reference.indices)),
      await this.context.session.read([values.storage]),
    ];
    const rest = contiguous({ data: cells, shape: [...shape], stride: [...strides], offset: 0 });
    const data = Float64Array.from(
      rest,
      (value) => value / (this.context.guess ? 1 : summary.observed / summary.cells) / this.scale,
    );
    this.starts[factor.name] = rowMajor(data, factor.shape);
  }

  async take(factor: Factor, reference: Reference): Promise<void> {
    const { problem, session, seed, isAsked, isSigned } = this.context;
    const { data, extent, product } = this;
    const { indices } = reference;
    const isTree =
      this.isSmall &&
      product.length > 1 &&
      product.length === this.bases.length + 1 &&
      this.scale > 0 &&
      isSigned(factor);
    if (isTree && extent.size === indices.length && indices.every((index) => extent.has(index)))
      return this.takeRest(factor, reference);

    const own = indices.filter((index) => data.extent.has(index));
    const isShared = (index: string): boolean =>
      product.some((other) => other !== reference && other.indices.includes(index));
    if (own.length !== 1 || indices.length < 2 || (!isAsked && isShared(own[0]))) return;
    const joined = indices.filter((index) => extent.has(index));
    const follows = this.isSmall && extent.has(own[0]) && joined.length < indices.length && isSigned(factor);
    const rows = follows ? joined : own;
    const columns = indices.filter((index) => !rows.includes(index));
    const sizes = new Map(indices.map((index, axis) => [index, factor.shape[axis]]));
    const [length, wanted] = [rows, columns].map((axes) => sizeOf(pick(sizes, axes)));
    const skipped = this.taken.get(own[0]) ?? 0;
    this.taken.set(own[0], skipped + wanted);

    const isQuicker =
      this.isSmall &&
      extent.has(own[0]) &&
      data.observed.summary.stored > MANY_CELLS &&
      data.kind === 'dense' &&
      !skipped;
    const source = rows.length > 1 || isQuicker ? await this.project() : data;
    const random = new Random(seed, 'svd', factor.name);
    const all = await singularVectors(
      source,
      { rows, count: skipped + wanted, isExact: isAsked, random },
      session,
      problem.ranks,
    );
    const vectors = all.slice(skipped);

    const values = Float64Array.from(contiguous(this.starts[factor.name]));
    const size = Math.sqrt(values.reduce((total, value) => total + value * value, 0) / wanted);
    const strides = rowMajorStrides(factor.shape);
    const offsetsOf = (axes: readonly string[]): number[] =>
      axes.reduce(
        (offsets, index) =>
          offsets.flatMap((offset) =>
            Array.from({ length: sizes.get(index)! }, (_, n) => offset + n * strides[indices.indexOf(index)]),
          ),
        [0],
      );
    const [ofRows, ofColumns] = [offsetsOf(rows), offsetsOf(columns)];
    const basis = new Float64Array(length * wanted);
    vectors.forEach((vector, k) => {
      const column = isSigned(factor) ? vector : largerPart(vector);
      vector.forEach((value, row) => {
        const at = ofRows[row] + ofColumns[k];
        basis[row * wanted + k] = value;
        values[at] = isSigned(factor) ? size * value : Math.max(size * column[row], LEAST_SHARE * values[at]);
      });
    });
    this.starts[factor.name] = rowMajor(values, factor.shape);

    if (!vectors.length || !rows.every((index) => extent.has(index))) return;
    const isLinked = columns.every((index) => this.isLink(index) && !extent.has(index));
    const left = new Map(columns.map((index) => [isLinked ? index : `${index} of ${factor.name}`, sizes.get(index)!]));
    this.bases.push(Field.of(unite([pick(sizes, rows), left]), basis));
    this.extent = unite([left, without(extent, rows)]);
    this.scale *= isLinked && isSigned(factor) ? size : 0;
  }
}

/** Replaces what it can of the random starts, and keeps their scale. A factor takes its vectors from its first place. */
export async function svdStart(context: StartContext, random: Tensors, open: readonly Factor[]): Promise<Tensors> {
  const [starts, waiting] = [{ ...random }, new Set(open)];
  for (const observed of context.problem.observations.filter(({ summary }) => summary.nonzero)) {
    const [data, taken] = [await filledIn(context, observed), new Map<string, number>()];
    const isCore = ({ indices }: Reference): number => Number(!indices.some((index) => data.extent.has(index)));
    for (const product of observed.products) {
      const projection = new Projection(context, data, product, starts, taken);
      for (const reference of product.toSorted((a, b) => isCore(a) - isCore(b))) {
        const factor = [...waiting].find(({ name }) => name === reference.name);
        if (!factor) continue;
        await projection.take(factor, reference);
        if (starts[factor.name] !== random[factor.name]) waiting.delete(factor);
      }
    }
  }
  return starts;
}
