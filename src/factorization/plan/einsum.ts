/** Contractions of any number of dense and sparse operands, in the cheapest order, reusing what a script has computed. */
import { add, type Expr } from '../../kernels/formulas/expr.js';
import { SparseField } from './entries.js';
import { Field, sizeOf, unite, without, type Extent } from './field.js';
import { GatherBuilder, type EntryArray, type EntryProduct } from './gather.js';
import { EVERY_CHAIN_UP_TO, OrderSearch, type LocalTree, type Tree } from './order.js';
import { acrossRanks } from './ranks.js';
import type { Script } from './script.js';
import { localSplit } from './shard.js';
import { contract, contractAndFinish, evaluateAll, sum, type Finish } from './sums.js';

export type Operand = Field | SparseField;

/** What a pass over entries can use to weigh one. */
export interface Entry {
  readonly value: Expr;
  /** A sum of products at the entry's cell. */
  estimate(products: readonly (readonly Operand[])[]): Expr;
}

/** Formulas that stand in for the values of a sparse operand, computed in the pass that uses them. */
export type Weigh = (entry: Entry) => Expr[];

export const keyOfOperand = (script: Script, operand: Operand): string =>
  operand instanceof Field ? script.keyOf(operand) : `${script.nameOf(operand.entries)}(${operand.axes})`;

/** Above this many operands the search takes longer than a small fit, so pairs of matrices are multiplied first. */
const QUICK_SEARCH = 7;

/** Such a product may be this many times the larger matrix, or any size where the search would otherwise be greedy. */
const MOST_GROWTH = 16;

/**
 * The operands with a product in place of two matrices that alone have an axis, as `F[i,f] U[f,r]` do.
 * Those before `first` are left as they are.
 */
function shortened(
  script: Script,
  operands: readonly Operand[],
  keep: readonly string[],
  first: number,
): readonly Operand[] {
  if (operands.length <= QUICK_SEARCH) return operands;
  const pairs = [...new Set(operands.flatMap(({ axes }) => axes))].flatMap((axis) => {
    const places = operands.flatMap(({ axes }, n) => (axes.includes(axis) ? n : []));
    const pair = places.map((n) => operands[n]);
    if (keep.includes(axis) || pair.length !== 2 || places[0] < first || pair.some(({ axes }) => axes.length !== 2))
      return [];
    const extent = without(unite(pair.map((each) => each.extent)), [axis]);
    const growth = sizeOf(extent) / Math.max(...pair.map((each) => sizeOf(each.extent)));
    const isWorth =
      (growth <= MOST_GROWTH || operands.length > EVERY_CHAIN_UP_TO) &&
      sizeOf(extent) <= script.storageLength &&
      pair.some((each) => each instanceof Field);
    return isWorth ? { places, pair, extent, growth } : [];
  });
  if (!pairs.length) return operands;
  const { places, pair, extent } = pairs.reduce((best, each) => (each.growth < best.growth ? each : best));
  const own = new Contraction(script, pair, [...extent.keys()]);
  const product = own.run(own.search.dense(own.search.all));
  return shortened(script, [...operands.filter((_, n) => !places.includes(n)), ...product], keep, first);
}

class Contraction {
  readonly search: OrderSearch;
  private readonly operands: readonly Operand[];
  private readonly keys: string[];
  /** Results that hold the weighed operand, by their set. They are not shared with other contractions. */
  private readonly weighed = new Map<number, Field[]>();

  /** `weigh` applies to operand 0. `outer` is the pass that this contraction is computed in, entry by entry. */
  constructor(
    private readonly script: Script,
    given: readonly Operand[],
    keep: readonly string[],
    private readonly weigh?: Weigh,
    outer?: GatherBuilder,
  ) {
    const operands = (this.operands = shortened(script, given, keep, Number(Boolean(weigh))));
    this.keys = operands.map((operand) => keyOfOperand(script, operand));
    const shapes = operands.map((operand) =>
      operand instanceof Field ? operand : { axes: operand.axes, entries: operand.entries.count },
    );
    const changes = (operand: Operand): boolean => operand instanceof Field && operand.storage === script.upcoming;
    this.search = new OrderSearch(shapes, keep, unite(operands.map((operand) => operand.extent)), {
      isAtHand: (set, axes, forEntry) =>
        !this.isWeighed(set) && Boolean((forEntry ? outer?.atHand : script)?.has(this.keyOf({ set, axes }))),
      changing: operands.reduce((set, operand, n) => set | (Number(changes(operand)) << n), 0),
      storageLength: script.storageLength,
    });
  }

  private isWeighed(set: number): boolean {
    return Boolean(this.weigh && set & 1);
  }

  private keyOf({ set, axes }: Pick<Tree, 'set' | 'axes'>): string {
    return `${this.keys.filter((_, n) => set & (1 << n)).sort()} → ${axes.toSorted()}`;
  }

  /** A tree's result: one field, or one for each weight if the tree holds the weighed operand. */
  run(tree: Tree): Field[] {
    if (!this.isWeighed(tree.set)) return [this.script.once(this.keyOf(tree), () => this.compute(tree)[0])];
    if (!this.weighed.has(tree.set)) this.weighed.set(tree.set, this.compute(tree));
    return this.weighed.get(tree.set)!;
  }

  private compute(tree: Tree): Field[] {
    if (tree.kind === 'pair') {
      const [lefts, rights] = [this.run(tree.left), this.run(tree.right)];
      return lefts.flatMap((left) => rights.map((right) => contract(this.script, left, right, tree.axes)));
    }
    if (tree.kind === 'gather') return this.gather(this.operands[tree.operand] as SparseField, tree);
    const operand = this.operands[tree.operand] as Field;
    const kept = operand.memoryOrder.filter((axis) => tree.axes.includes(axis));
    return [kept.length < operand.axes.length ? sum(this.script, operand, kept) : operand];
  }

  /** If a row of the pass holds the weighed operand, there is a pass for each weight, counted by `variant`. */
  private gather(sparse: SparseField, tree: Tree & { kind: 'gather' }, variant = 0): Field[] {
    const { operand, local, axes } = tree;
    const pass = new GatherBuilder(this.script, sparse);
    let term: EntryProduct = local ? this.product(pass, local, variant) : { factors: [], keep: [] };
    const estimate: Entry['estimate'] = (products) => {
      // The estimate is usually the term times one more row, so the term becomes a step that it can use.
      if (local?.kind === 'pair') term = { factors: [this.array(pass, local, variant)], keep: local.axes };
      return add(...products.map((product) => estimateAtEntry(pass, product)));
    };
    const weights = this.isWeighed(1 << operand) ? this.weigh!({ value: pass.value, estimate }) : [pass.value];
    const results = pass.finish(weights, term, axes);
    const variants = local && this.isWeighed(local.set) ? [...this.weighed.values()][0].length : 1;
    return variant + 1 < variants ? [...results, ...this.gather(sparse, tree, variant + 1)] : results;
  }

  private product(pass: GatherBuilder, tree: LocalTree, variant: number): EntryProduct {
    const parts = tree.kind === 'pair' ? [tree.left, tree.right] : [tree];
    return { factors: parts.map((part) => this.array(pass, part, variant)), keep: tree.axes };
  }

  array(pass: GatherBuilder, tree: LocalTree, variant = 0): EntryArray {
    const key = `${this.isWeighed(tree.set) ? 'weighed ' : ''}${this.keyOf(tree)}`;
    if (!pass.atHand.has(key)) {
      if (tree.kind === 'pair') pass.atHand.set(key, pass.step(this.product(pass, tree, variant)));
      else pass.atHand.set(key, pass.row(this.run(tree.dense)[this.isWeighed(tree.set) ? variant : 0]));
    }
    return pass.atHand.get(key)!;
  }
}

function estimateAtEntry(pass: GatherBuilder, product: readonly Operand[]): Expr {
  const { axes, entries } = pass.sparse;
  const contraction = new Contraction(pass.script, product, axes, undefined, pass);
  const tree = contraction.search.local(contraction.search.all, { axes, entries: entries.count });
  return pass.scalar(contraction.array(pass, tree));
}

/**
 * The product of the operands, summed over all axes but `keep`. The result lacks those of `keep` that no operand has, lies
 * in any order, and may be an operand or an earlier result: do not write to it.
 */
export function einsum(script: Script, operands: readonly Operand[], keep: readonly string[]): Field {
  if (!operands.length) return script.once('1', () => script.evaluate(1));
  const contraction = new Contraction(script, operands, keep);
  const split = localSplit(
    script.ranks,
    operands.flatMap((operand) => operand.axes),
  );
  return acrossRanks(script, split, keep, () => contraction.run(contraction.search.dense(contraction.search.all)))[0];
}

/** What `einsum` would cost, in multiply-adds of a dense product. */
export function einsumCost(script: Script, operands: readonly Operand[], keep: readonly string[]): number {
  // Operand 0 is left as it is, since it may be a stand-in.
  const { search } = new Contraction(script, operands, keep, operands[0] instanceof Field ? undefined : () => []);
  return search.dense(search.all).cost;
}

/** The same as `einsum` with a sparse operand whose values are replaced by weights; one result for each, from one pass. */
export function einsumWeighed(
  script: Script,
  sparse: SparseField,
  weigh: Weigh,
  others: readonly Operand[],
  keep: readonly string[],
): Field[] {
  const contraction = new Contraction(script, [sparse, ...others], keep, weigh);
  return contraction.run(contraction.search.dense(contraction.search.all));
}

/** Row-major results of `finish` on a sum of products. The costliest product is fused with it, and so never stored. */
export function einsumAndFinish(
  script: Script,
  products: readonly (readonly Operand[])[],
  extent: Extent,
  finish: Finish,
): Field[] {
  const planned = products.map((product) => {
    const contraction = new Contraction(script, product, [...extent.keys()]);
    return { contraction, tree: contraction.search.dense(contraction.search.all) };
  });
  const [{ contraction, tree }, ...rest] = planned.sort((a, b) => b.tree.cost - a.tree.cost);
  const addends = rest.flatMap((other) => other.contraction.run(other.tree));
  const finishSum: Finish = (product) => finish(add(product, ...addends));
  if (tree.kind !== 'pair') return evaluateAll(script, finishSum(contraction.run(tree)[0]), extent);
  return contractAndFinish(script, contraction.run(tree.left)[0], contraction.run(tree.right)[0], extent, finishSum);
}
