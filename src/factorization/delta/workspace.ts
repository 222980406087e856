/** A problem as solvers see it: factors as fields, the Δ-functions, and the loss. */
import { add, mul, type Expr } from '../../kernels/formulas/expr.js';
import { isSparse, type DenseTensor, type Tensor } from '../../tensor/types.js';
import { cellsOf, type Cells } from './cells.js';
import { cellTotals, operandsIn, renameAxes, sumOverCells, type Values } from './delta.js';
import { operandsOf, type Model, type Reference } from '../language/model.js';
import { divergence, type CellTerm } from '../likelihoods/tweedie.js';
import type { Operand } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { Field, pick, type Extent } from '../plan/field.js';
import { inMemoryOrder, Plan, type AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { localPart, localShape } from '../plan/shard.js';
import { negativeLogPrior } from '../prior.js';
import { freeFactors, type Factor, type Observed, type Problem } from '../problem/problem.js';

/** A field over an operand's indices. Those that entries pick by coordinate are outermost, so that a row is contiguous. */
export function operandField(
  model: Model,
  isKnown: (name: string) => boolean,
  name: string,
  shape: readonly number[],
): Field {
  const { indices } = operandsOf(model).find((operand) => operand.name === name)!;
  const depth = (axis: number): number => {
    const depths = model.observations.flatMap((observation) =>
      observation.products.flatMap((product) =>
        product
          .filter((operand) => operand.name === name)
          .map(({ indices: own }) => {
            if (observation.indices.includes(own[axis])) return 0;
            return product.some(
              (other) => other.name !== name && isKnown(other.name) && other.indices.includes(own[axis]),
            )
              ? 1
              : 2;
          }),
      ),
    );
    return Math.min(...depths);
  };
  const extent: Extent = new Map(indices.map((index, axis) => [index, shape[axis]]));
  const order = indices.toSorted((a, b) => depth(indices.indexOf(a)) - depth(indices.indexOf(b)));
  return Field.of(pick(extent, order)).over(extent);
}

/** A known operand on a back end. `layout` gives the axes and strides that it takes if it is dense. */
export function knownOperand(layout: Field, data: Tensor): Operand {
  const { storage, axes, shape, strides } = layout;
  if (isSparse(data)) return new SparseField(new Entries(data), axes);
  return new Field({ ...storage, fill: (target) => target.set(inMemoryOrder(layout, data)) }, axes, shape, strides);
}

export class Workspace extends Plan {
  /** The current factors, and the known operands. */
  readonly values: Values;
  /** Fields besides the factors that a solver needs from one sweep to the next. Checkpoints hold them. */
  readonly state = new Map<string, Field>();
  private readonly cells = new Map<Observed, Cells>();

  constructor(
    readonly problem: Problem,
    storageLength?: number,
  ) {
    super(storageLength, problem.ranks);
    const { model, known, factors, ranks } = problem;
    const axesOf = (name: string): readonly string[] => operandsOf(model).find((each) => each.name === name)!.indices;
    const fieldFor = (name: string, shape: readonly number[]): Field =>
      operandField(model, (other) => known.has(other), name, shape);
    this.values = new Map([
      ...factors.map(({ name, indices, shape }) => [name, fieldFor(name, localShape(ranks, indices, shape))] as const),
      ...[...known].map(([name, { data }]) => {
        const own = localPart(ranks, axesOf(name), data);
        return [name, knownOperand(fieldFor(name, own.shape), own)] as const;
      }),
    ]);
  }

  /** The factor's current value, over its own indices. */
  field({ name }: Pick<Reference, 'name'>): Field {
    return this.values.get(name) as Field;
  }

  /** A new field of the solver's state, laid out as a factor is or row-major over an extent. It starts as zeros. */
  stateField(name: string, like: Factor | Extent = new Map()): Field {
    const field = 'places' in like ? this.field(like).blank() : Field.of(like);
    this.state.set(name, field);
    return field;
  }

  cellsOf(observed: Observed): Cells {
    if (!this.cells.has(observed)) this.cells.set(observed, cellsOf(observed, this.storageLength));
    return this.cells.get(observed)!;
  }

  /** Records `update` for each free factor, in order. `fieldOf` names the field whose change ends a result's reuse. */
  eachFactor(
    script: Script,
    update: (factor: Factor) => void,
    fieldOf = (factor: Factor): Field => this.field(factor),
  ): void {
    freeFactors(this.problem).forEach((factor, n, all) => {
      script.section = `update ${factor.name}`;
      script.upcoming = all[n + 1] && fieldOf(all[n + 1]).storage;
      update(factor);
    });
  }

  /**
   * Σ w Δ_Z(M ∘ term(X, X̂)) for each term, over the places where Z stands, as formulas over Z's own indices.
   * `termsOf` gives as many terms for each observation; the other operands and X̂ are taken from `values`.
   */
  delta(
    script: Script,
    factor: Factor,
    termsOf: (observed: Observed) => readonly CellTerm[],
    { values = this.values, places = factor.places }: { values?: Values; places?: Factor['places'] } = {},
  ): Expr[] {
    const sums = places.map(({ observed, product, reference }) => {
      const others = operandsIn(
        product.filter((operand) => operand !== reference),
        values,
      );
      const deltas = sumOverCells(script, this.cellsOf(observed), values, termsOf(observed), others, reference.indices);
      return renameAxes(deltas, reference.indices, factor.indices).map((delta) =>
        mul(observed.likelihood.weight, delta),
      );
    });
    return sums.reduce((totals, deltas) => totals.map((total, n) => add(total, deltas[n])));
  }

  /** Adds w Σ_observed term(x, x̂) to a total. */
  addCells(script: Script, addToTotal: AddToTotal, observed: Observed, term: CellTerm, values = this.values): void {
    addToTotal(cellTotals(script, this.cellsOf(observed), values, term), observed.likelihood.weight);
  }

  /** Plans the loss: Σ w Σ_observed d(x, x̂), plus the priors' negative log densities. Plan the sweep first. */
  planLoss(): () => Promise<number> {
    return this.total('loss', (script, addToTotal) => {
      for (const observed of this.problem.observations)
        this.addCells(script, addToTotal, observed, divergence(observed));
      for (const factor of this.problem.factors) negativeLogPrior(factor, this.field(factor), addToTotal);
    });
  }

  async readNamed(fields: Iterable<readonly [string, Field]>): Promise<Record<string, DenseTensor>> {
    const list = [...fields];
    const tensors = await this.read(list.map(([, field]) => field));
    return Object.fromEntries(list.map(([name], n) => [name, tensors[n]]));
  }

  readFactors(): Promise<Record<string, DenseTensor>> {
    return this.readNamed(this.problem.factors.map((factor) => [factor.name, this.field(factor)]));
  }
}
