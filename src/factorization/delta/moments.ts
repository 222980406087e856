/** Expectations of products of operands, some of which are uncertain: factors with normal posteriors, independent of each other. */
import { add, mul } from '../../kernels/formulas/expr.js';
import type { Values } from './delta.js';
import { twin } from '../plan/systems.js';
import type { Model, Observation, Product, Reference } from '../language/model.js';
import type { Operand } from '../plan/einsum.js';
import { Field, pick } from '../plan/field.js';
import type { Script } from '../plan/script.js';

/** The axes of a factor that some observation sums over. One cell of data joins its entries along these. */
export function summedAxes({ observations }: Model, { name, indices }: Reference): number[] {
  const isSummed = (axis: number): boolean =>
    observations.some((observation) =>
      observation.products
        .flat()
        .some((each) => each.name === name && !observation.indices.includes(each.indices[axis])),
    );
  return [...indices.keys()].filter(isSummed);
}

export interface Uncertainty {
  readonly summed: readonly number[];
  /** Over the factor's axes, and then a second copy of its summed ones. */
  readonly covariance: Field;
}

/** The name of an index in the second of two products, which has its own sums. */
export const secondName = ({ indices }: Observation, index: string): string =>
  indices.includes(index) ? index : twin(index);

/** The field under other axis names. Axes that get one name become their diagonal. */
function named(field: Field, names: readonly string[]): Field {
  const axes = [...new Set(names)];
  const strides = axes.map((axis) =>
    field.strides.reduce((sum, stride, k) => (names[k] === axis ? sum + stride : sum), 0),
  );
  return new Field(
    field.storage,
    axes,
    axes.map((axis) => field.shape[names.indexOf(axis)]),
    strides,
    field.offset,
  );
}

/** Two places of an uncertain factor that pick the same row of it. */
interface Pair {
  readonly first: Reference;
  readonly second: Reference;
}

/** A part of an estimate's variance: the product of a covariance and other operands. */
export interface Spread {
  readonly covariance: Field;
  readonly others: Operand[];
}

export class Moments {
  constructor(
    private readonly script: Script,
    readonly values: Values,
    private readonly uncertain: ReadonlyMap<string, Uncertainty>,
  ) {}

  /** In the order of the uncertain factors. */
  private pairsOf(firsts: Product, seconds: Product): Pair[] {
    return [...this.uncertain].flatMap(([name, { summed }]) => {
      const rowOf = ({ indices }: Reference): string => indices.filter((_, axis) => !summed.includes(axis)).join();
      const rows = new Map(seconds.filter((each) => each.name === name).map((each) => [rowOf(each), each]));
      return firsts.flatMap((first) => {
        const second = first.name === name && rows.get(rowOf(first));
        return second && rows.delete(rowOf(first)) ? [{ first, second }] : [];
      });
    });
  }

  private atPair(observation: Observation, { first, second }: Pair, field: Field): Field {
    const { summed } = this.uncertain.get(first.name)!;
    return named(field, [...first.indices, ...summed.map((axis) => secondName(observation, second.indices[axis]))]);
  }

  private secondMoment(name: string): Field {
    const { script } = this;
    const { summed, covariance } = this.uncertain.get(name)!;
    const mean = this.values.get(name) as Field;
    const own = covariance.axes.slice(0, mean.axes.length);
    const copied = own.map((index, axis) =>
      summed.includes(axis) ? covariance.axes[own.length + summed.indexOf(axis)] : index,
    );
    const moment = add(mul(mean.renamed(own), mean.renamed(copied)), covariance);
    const compute = (): Field => script.evaluate(moment, pick(covariance.extent, covariance.memoryOrder));
    return script
      .once(`second moment of ${script.keyOf(mean)} ${script.keyOf(covariance)}`, compute)
      .over(covariance.extent);
  }

  /** The operands of two products, less those of the `taken` pairs, and with second moments for the `joined` ones. */
  private operands(
    observation: Observation,
    firsts: Product,
    seconds: Product,
    joined: Pair[],
    taken = joined,
  ): Operand[] {
    const meanAt = ({ name, indices }: Reference): Operand => this.values.get(name)!.renamed(indices);
    return [
      ...firsts.filter((each) => !taken.some(({ first }) => first === each)).map(meanAt),
      ...seconds
        .filter((each) => !taken.some(({ second }) => second === each))
        .map((each) => meanAt(each).renamed((index) => secondName(observation, index))),
      ...joined.map((pair) => this.atPair(observation, pair, this.secondMoment(pair.first.name))),
    ];
  }

  /** Operands whose product is the expectation of that of two products. */
  expected(observation: Observation, firsts: Product, seconds: Product): Operand[] {
    return this.operands(observation, firsts, seconds, this.pairsOf(firsts, seconds));
  }

  /** The covariance of two products, without a subtraction: each uncertain factor in turn adds its own to its squared mean. */
  between(observation: Observation, firsts: Product, seconds: Product): Spread[] {
    return this.pairsOf(firsts, seconds).map((pair, k, pairs) => ({
      covariance: this.atPair(observation, pair, this.uncertain.get(pair.first.name)!.covariance),
      others: this.operands(observation, firsts, seconds, pairs.slice(0, k), pairs.slice(0, k + 1)),
    }));
  }

  /** The variance of an estimate. */
  spreads(observation: Observation): Spread[] {
    const { products } = observation;
    return products.flatMap((firsts) => products.flatMap((seconds) => this.between(observation, firsts, seconds)));
  }
}
