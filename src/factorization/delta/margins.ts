/**
 * Several products may see the data along one index alone, as offsets for a day and for an hour see only its time. The
 * data is then summed down to that index once, and their factors are solved from those sums without another pass.
 */
import { add, mul, sub } from '../../kernels/formulas/expr.js';
import { DATA, ONE, type CellTerm } from '../language/likelihood.js';
import type { Product } from '../language/model.js';
import { einsum, keyOfOperand } from '../plan/einsum.js';
import { extentOf, Field, unite, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import type { Place } from '../problem/problem.js';
import type { Cells } from './cells.js';
import { operandsIn, sumOverCells, type Values } from './delta.js';

const RESIDUAL: CellTerm = { at: (x, y) => sub(x, y), zero: { scale: -1, power: 1 }, excess: DATA.at };

export class Margin {
  private constructor(
    private readonly script: Script,
    private readonly cells: Cells,
    private readonly values: Values,
    private readonly index: string,
  ) {}

  /** For a place in an observation whose loss is a plain sum of squares. */
  static of(script: Script, cells: Cells, values: Values, { observed, product }: Place): Margin | undefined {
    const margin = new Margin(
      script,
      cells,
      values,
      observed.indices.find((index) => product.some(({ indices }) => indices.includes(index)))!,
    );
    const within = observed.products.filter((each) => margin.holds(each));
    return margin.index && observed.indices.length > 1 && within.length > 1 && within.includes(product)
      ? margin
      : undefined;
  }

  private holds(product: Product): boolean {
    const seen = product.flatMap(({ indices }) => indices).filter((index) => this.cells.extent.has(index));
    return seen.length > 0 && seen.every((index) => index === this.index);
  }

  private summed(name: string, term: CellTerm, products: readonly Product[]): Field {
    const { script, cells, values, index } = this;
    const operands = products.flatMap((product) => operandsIn(product, values));
    const keys = operands.map((operand) => keyOfOperand(script, operand));
    return script.once(`${name} of ${cells.observed.name} by ${index}: ${keys}`, () => {
      const own = { ...cells, observed: { ...cells.observed, products } };
      const [total] = sumOverCells(script, own, values, [term], [], [index]);
      return script.evaluate(total, unite([extentOf([total]), this.extent]));
    });
  }

  private get extent(): Extent {
    const { observed, extent } = this.cells;
    const split = observed.share?.split;
    const isWhole = split?.index === this.index && !this.script.ranks?.local.has(this.index);
    return new Map([[this.index, isWhole ? split.size : extent.get(this.index)!]]);
  }

  /** The observed cells at each position. */
  counts(): Field {
    return this.summed('cells', ONE, []);
  }

  /** At each position, the sum of x less these products. */
  residuals(products: readonly Product[]): Field {
    const across = products.filter((product) => !this.holds(product));
    const within = products
      .filter((product) => this.holds(product))
      .map((product) => einsum(this.script, operandsIn(product, this.values), [this.index]));
    const rest = this.summed('residuals', across.length ? RESIDUAL : DATA, across);
    return this.script.like(rest, sub(rest, mul(this.counts(), add(0, ...within))));
  }
}
