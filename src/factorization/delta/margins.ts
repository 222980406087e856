/**
 * Several products may see the data along one index alone, as offsets for a day and for an hour see only its time. The
 * residuals are then summed down to that index once, and serve all those products' factors, and the noise after them.
 */
import { add, max, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { lossOf } from '../language/likelihood.js';
import type { Product } from '../language/model.js';
import { einsum, keyOfOperand } from '../plan/einsum.js';
import { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { observedAlong } from '../problem/untouched.js';
import { isWeighted, type Cells } from './cells.js';
import { operandsIn, sumOverCells, type Values } from './delta.js';

export class Margin {
  private readonly within: Product[];
  private readonly key: string;

  private constructor(
    private readonly script: Script,
    private readonly cells: Cells,
    private readonly values: Values,
    private readonly index: string,
  ) {
    const { name, products } = cells.observed;
    const seenBy = (product: Product): string =>
      String([...new Set(product.flatMap(({ indices }) => indices))].filter((each) => cells.extent.has(each)));
    this.within = products.filter((product) => seenBy(product) === index);
    const others = products.flatMap((product) => (this.within.includes(product) ? [] : operandsIn(product, values)));
    this.key = `margin of ${name} by ${index}: ${others.map((operand) => keyOfOperand(script, operand))}`;
  }

  /** Those of an observation whose loss is a plain sum of squares. */
  static allOf(script: Script, cells: Cells, values: Values): Margin[] {
    const { indices, likelihood } = cells.observed;
    if (!likelihood.hasNoise || indices.length < 2 || isWeighted(cells)) return [];
    return indices.map((index) => new Margin(script, cells, values, index)).filter(({ within }) => within.length > 1);
  }

  holds(product: Product): boolean {
    return this.within.includes(product);
  }

  /** Whether the script has its sums, and they are still current. */
  get isKnown(): boolean {
    return this.script.has(`${this.key} 0`);
  }

  /** The observed cells at each position. */
  get counts(): Field {
    const { observed } = this.cells;
    return this.script.once(`cells of ${observed.name} by ${this.index}`, () => {
      const all = observedAlong(observed, observed.indices.indexOf(this.index));
      const { begin = 0, end = all.length } = this.script.ranks?.local.get(this.index) ?? {};
      return Field.of(new Map([[this.index, end - begin]]), all.subarray(begin, end));
    });
  }

  private estimateOf(products: readonly Product[]): Expr {
    return add(0, ...products.map((product) => einsum(this.script, operandsIn(product, this.values), [this.index])));
  }

  /** At each position, the sums of the residuals and of their losses, and how far these products have moved since. */
  private sums(products: readonly Product[]): Expr[] {
    const { script, cells, values, index, counts } = this;
    const { observed } = cells;
    let sums: Expr[] | undefined;
    const terms = [observed.likelihood.gradient(observed).downhill, lossOf(observed)];
    const [residuals, losses, then] = [0, 1, 2].map((n) =>
      script.once(`${this.key} ${n}`, () => {
        sums ??= [...sumOverCells(script, cells, values, terms, [], [index]), this.estimateOf(this.within)];
        return script.like(counts, sums[n]);
      }),
    );
    return [residuals, losses, sub(this.estimateOf(products.filter((product) => this.holds(product))), then)];
  }

  /** At each position, the sum of x less these products, which are all but some that it holds. */
  residuals(products: readonly Product[]): Field {
    const [residuals, , change] = this.sums(products);
    return this.script.like(this.counts, sub(residuals, mul(this.counts, change)));
  }

  /** At each position, the loss. */
  get losses(): Expr {
    const [residuals, losses, change] = this.sums(this.within);
    return max(add(losses, mul(change, sub(mul(0.5, this.counts, change), residuals))), 0);
  }
}
