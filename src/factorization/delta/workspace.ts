/** A problem as solvers see it: factors as fields, the Δ-functions, and the loss. */
import type { Work } from '../../base/work.js';
import { add, div, ifLess, mul, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { giveWay } from '../../kernels/platform.js';
import { cellCount } from '../../tensor/shape.js';
import { isSparse, type DenseTensor, type Tensor } from '../../tensor/types.js';
import type { CellTerm } from '../language/likelihood.js';
import { operandsOf, type Model, type Reference } from '../language/model.js';
import type { Operand } from '../plan/einsum.js';
import { Entries, SparseField } from '../plan/entries.js';
import { extentOf, Field, pick, positionsAlong, scalar, type Extent } from '../plan/field.js';
import { inMemoryOrder, Plan, type AddToTotal } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { localPart, localShape } from '../plan/shard.js';
import { sum } from '../plan/sums.js';
import { othersAt, type Factor, type Observed, type Problem, type Tensors } from '../problem/problem.js';
import { cellsOf, type Cells } from './cells.js';
import { cellTotals, operandsIn, renameAxes, sumOverCells, type Values } from './delta.js';
import type { Uncertainty } from './moments.js';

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
    return Math.min(2, ...depths);
  };
  const extent: Extent = new Map(indices.map((index, axis) => [index, shape[axis]]));
  const order = indices.toSorted((a, b) => depth(indices.indexOf(a)) - depth(indices.indexOf(b)));
  return Field.of(pick(extent, order)).over(extent);
}

/** A field with the axes and strides of `layout`, which starts as a tensor. That is not made until then. */
export function filledField(layout: Field, tensor: () => DenseTensor): Field {
  const { storage, axes, shape, strides } = layout;
  return new Field(
    { type: 'float', length: storage.length, fill: (target) => target.set(inMemoryOrder(layout, tensor())) },
    axes,
    shape,
    strides,
  );
}

/** A known operand on a back end. `layout` gives the axes and strides that it takes if it is dense. */
export function knownOperand(layout: Field, data: Tensor): Operand {
  return isSparse(data) ? new SparseField(new Entries(data), layout.axes) : filledField(layout, () => data);
}

/** A rate, an sd, a precision matrix: a part of the model that is no factor. Checkpoints keep it, and fold-in holds it. */
export interface Parameter {
  readonly field: Field;
  /** The field, or a stated number as itself. */
  readonly value: Value;
  readonly state: 'stated' | 'learned' | 'held';
  /** What the field starts as. */
  readonly first: number | ArrayLike<number> | DenseTensor;
  /** Whether `fitted.learned` has it. */
  readonly isShown: boolean;
  /** Whether a restart leaves it as it is. */
  readonly isLasting?: boolean;
}

export interface ParameterOptions extends Partial<Pick<Parameter, 'isShown' | 'isLasting'>> {
  readonly stated?: number;
  /** The start of a learned one. Default 0. */
  readonly first?: number | ArrayLike<number>;
  readonly extent?: Extent;
}

type Named = Iterable<readonly [name: string, field: Field]>;

const named = (fields: Named, tensors: readonly DenseTensor[]): Tensors =>
  Object.fromEntries([...fields].map(([name], n) => [name, tensors[n]]));

export class Workspace extends Plan {
  /** The current factors, and the known operands. */
  readonly values: Values;
  /** Fields besides the factors that a solver needs from one sweep to the next. Checkpoints hold them. */
  readonly state = new Map<string, Field>();
  /** By their names in the result, such as `'A.rate'`. */
  readonly parameters = new Map<string, Parameter>();
  /** The weights of the observations whose noise is a parameter. */
  readonly weights = new Map<Observed, Expr>();
  /** The thresholds that robust likelihoods learn. */
  readonly thresholds = new Map<Observed, Field>();
  /** Where a factor has a posterior, its field holds the mean. Counts need exp(E[log Z]) too, and squares a covariance. */
  readonly geometric = new Map<string, Field>();
  readonly uncertain = new Map<string, Uncertainty>();
  /** Whether normal equations may be those of a cheaper quadratic, which lies above the loss and touches it at the factor. */
  allowsBounds = false;

  constructor(
    readonly problem: Problem,
    storageLength?: number,
    /** Whether any factor has a posterior. */
    readonly isVariational = false,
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

  /** Does ahead of planning, where it can pause, what that would do with the entries of the known operands. */
  *prepareKnown(): Work {
    for (const operand of this.values.values())
      if (operand instanceof SparseField) yield* operand.entries.prepare(this.storageLength);
  }

  /** The factor's current value, over its own indices. */
  field({ name }: Pick<Reference, 'name'>): Field {
    return this.values.get(name) as Field;
  }

  /** A field of the solver's state, laid out as a factor or a field is, or row-major over an extent. It starts as zeros. */
  stateField(name: string, like: Factor | Field | Extent = new Map()): Field {
    const layout = 'places' in like ? this.field(like) : like;
    if (!this.state.has(name)) this.state.set(name, layout instanceof Field ? layout.blank() : Field.of(layout));
    return this.state.get(name)!;
  }

  /** The state fields of one factor, by name. */
  stateOf(factor: Factor): Map<string, Field> {
    return new Map([...this.state].filter(([name]) => name.startsWith(`${factor.name}.`)));
  }

  parameter(name: string, { stated, first = 0, extent, isShown, isLasting }: ParameterOptions): Parameter {
    const held = this.problem.held?.[name];
    const field = this.stateField(name, extent);
    const state = stated !== undefined ? 'stated' : held === undefined ? 'learned' : 'held';
    isShown ??= !extent && state !== 'stated';
    const parameter = {
      field,
      value: stated ?? field,
      state,
      first: stated ?? held ?? first,
      isShown,
      isLasting,
    } as const;
    this.parameters.set(name, parameter);
    return parameter;
  }

  /** The value, with zero in any rows that only pad the problem. */
  unpadded(value: Expr): Expr {
    const { padding } = this.problem;
    const cut = padding && [...extentOf([value])].find(([axis]) => padding.indices.includes(axis));
    return cut ? ifLess(positionsAlong(...cut), scalar(padding.rows), value, 0) : value;
  }

  /** The mean of a factor's entries. */
  meanOf(script: Script, factor: Factor): Expr {
    const [Z, { padding, indices }] = [this.field(factor), this.problem];
    const own = this.unpadded(Z);
    if (own === Z) return mul(sum(script, Z), 1 / cellCount(factor.shape));
    return div(sum(script, own), scalar((Z.size * padding!.rows) / indices.get(padding!.indices[0])!.size));
  }

  cellsOf(observed: Observed): Cells {
    const [cells, threshold] = [cellsOf(observed, this.storageLength), this.thresholds.get(observed)];
    return threshold ? { ...cells, threshold } : cells;
  }

  weightOf(observed: Observed): Value {
    return this.weights.get(observed) ?? observed.likelihood.weight;
  }

  /** The operands, with geometric means for the factors that have them. */
  get geometricValues(): Values {
    return new Map([...this.values, ...this.geometric]);
  }

  /**
   * Σ w Δ_Z(M ∘ term(X, X̂)) for each term, over the places where Z stands, as formulas over Z's own indices.
   * `termsOf` gives as many terms for each observation; the other operands and X̂ are taken from `values`. With
   * `isOwnProduct`, X̂ is only the product that Z stands in.
   */
  delta(
    script: Script,
    factor: Factor,
    termsOf: (observed: Observed) => readonly CellTerm[],
    { values = this.values, places = factor.places, isOwnProduct = false } = {},
  ): Expr[] {
    const sums = places.map((place) => {
      const { observed, reference } = place;
      const others = operandsIn(othersAt(place), values);
      const all = this.cellsOf(observed);
      const cells = isOwnProduct ? { ...all, observed: { ...all.observed, products: [place.product] } } : all;
      const deltas = sumOverCells(script, cells, values, termsOf(observed), others, reference.indices);
      return renameAxes(deltas, reference.indices, factor.indices).map((delta) => mul(this.weightOf(observed), delta));
    });
    return sums.reduce((totals, deltas) => totals.map((total, n) => add(total, deltas[n])));
  }

  /** Adds w Σ_observed term(x, x̂) to a total. */
  addCells(script: Script, addToTotal: AddToTotal, observed: Observed, term: CellTerm, values = this.values): void {
    const totals = cellTotals(script, this.cellsOf(observed), values, term);
    addToTotal(mul(totals, this.weights.get(observed) ?? 1), observed.likelihood.weight);
  }

  async readNamed(fields: Named): Promise<Tensors> {
    const list = [...fields];
    return named(list, await this.read(list.map(([, field]) => field)));
  }

  async readNamedLater(fields: Named): Promise<() => Promise<Tensors>> {
    const list = [...fields];
    const fetch = await this.readLater(list.map(([, field]) => field));
    return async () => named(list, await fetch());
  }

  get factorFields(): [name: string, field: Field][] {
    return this.problem.factors.map((factor) => [factor.name, this.field(factor)]);
  }

  async writeFactors(factors: Tensors): Promise<void> {
    const { session, ranks } = this;
    for (const [name, field] of this.factorFields) {
      const cells = inMemoryOrder(field, localPart(ranks, field.axes, factors[name]));
      if (session.writeInTurns) await session.writeInTurns(field.storage, cells);
      else session.write(field.storage, cells);
      await giveWay();
    }
  }

  readFactors(): Promise<Tensors> {
    return this.readNamed(this.factorFields);
  }
}
