/** The Δ-functions: sums over the observed cells of a cell formula times other operands. */
import {
  abs,
  add,
  ifLess,
  input,
  keyOfFormulas,
  mul,
  sub,
  toExpr,
  usesInput,
  type Expr,
  type Value,
} from '../../kernels/formulas/expr.js';
import { PIVOT_SHARE } from '../../kernels/solve.js';
import { atZero, isPolynomial, type CellTerm } from '../language/likelihood.js';
import type { Product } from '../language/model.js';
import { einsum, einsumAndFinish, einsumCost, einsumWeighed, keyOfOperand, type Operand } from '../plan/einsum.js';
import type { SparseField } from '../plan/entries.js';
import {
  byPrecision,
  extentOf,
  Field,
  numberFields,
  pick,
  replaceFields,
  sizeOf,
  unite,
  without,
  type Extent,
} from '../plan/field.js';
import { UNCACHED_STORE_COST } from '../plan/order.js';
import { acrossRanks } from '../plan/ranks.js';
import type { Script } from '../plan/script.js';
import { windowOf } from '../plan/shard.js';
import { evaluateAll } from '../plan/sums.js';
import type { Observed } from '../problem/problem.js';
import type { Box } from './box.js';
import {
  ENTRY,
  isWeighted,
  numbered,
  slabsOf,
  type Cells,
  type DenseCells,
  type DenseSlab,
  type Slab,
  type ZeroCells,
} from './cells.js';

/** The array that each factor and known operand stands for. Its axes are in the order of the operand's indices. */
export type Values = ReadonlyMap<string, Operand>;

export function operandsIn(product: Product, values: Values): Operand[] {
  return product.map(({ name, indices }) => values.get(name)!.renamed(indices));
}

export const uses = ({ at }: Pick<CellTerm, 'at'>, what: 'data' | 'estimate' | 'draw'): boolean =>
  usesInput([at(input(0), input(1), input(2))], ['data', 'estimate', 'draw'].indexOf(what));

/** A term with the uniform draws of its cells: a field of them for each slab, or for the list of entries. */
export interface DrawnTerm extends CellTerm {
  drawsOf?(part: object, extent: Extent): Field;
}

/** Terms that are used again stay in memory meanwhile, so those of more slabs than this are computed again. */
const KEPT_SLABS = 8;

/** Under this many cells, weighing one plan against another takes longer than either. */
const FEW_CELLS = 2 ** 12;

/** A sum less a part of it, or zero where no digit of that is left. */
function remainder(whole: Value, part: Value): Expr {
  const difference = sub(whole, part);
  return ifLess(abs(difference), mul(byPrecision(PIVOT_SHARE), abs(whole)), 0, difference);
}

const numberings = new WeakMap<SparseField, SparseField>();

function numberingOf(listed: SparseField): SparseField {
  if (!numberings.has(listed)) numberings.set(listed, numbered(listed.entries.list, listed.axes));
  return numberings.get(listed)!;
}

/** Operands are whole along an index that is not local, and this rank's cells meet only some of their rows. */
export function ownRowsOf(script: Script, { share }: Observed): (operand: Operand) => Operand {
  const split = share?.split;
  return (operand) => (split && !script.ranks?.local.has(split.index) ? operand.slice(windowOf(split)) : operand);
}

/** The estimate at each of this rank's entries, which are `numbered`. */
export function estimateAtEntries(script: Script, observed: Observed, entries: SparseField, values: Values): Field {
  const products = observed.products.map((product) => operandsIn(product, values).map(ownRowsOf(script, observed)));
  return einsumWeighed(script, entries, ({ estimate }) => [estimate(products)], [], [ENTRY])[0];
}

/** One contraction: Σ over observed cells of a term × `others`, down to the `keep` axes. */
class CellSum {
  private readonly products: Operand[][];
  private readonly others: readonly Operand[];
  private readonly extent: Extent;

  constructor(
    private readonly script: Script,
    private readonly cells: Cells,
    values: Values,
    others: readonly Operand[],
    private readonly keep: readonly string[],
  ) {
    const own = ownRowsOf(script, cells.observed);
    this.products = cells.observed.products.map((product) => operandsIn(product, values).map(own));
    this.others = others.map(own);
    this.extent = unite([cells.extent, ...this.others.map((operand) => operand.extent)]);
  }

  of(given: readonly DrawnTerm[]): Expr[] {
    const { cells } = this;
    const terms = given.map((term): DrawnTerm => ({ ...term, at: (x, y, u) => term.at(x, y, u, cells.threshold) }));
    if (cells.kind === 'dense' && cells.fillsGaps) return terms.map((term) => this.overBox(term, cells.box!(), true));
    if (cells.kind === 'listed')
      return this.overEntries(
        cells.listed,
        terms.map(
          ({ at }) =>
            (x, y, u) =>
              mul(at(x, y, u), cells.weights ?? 1),
        ),
        terms[0].drawsOf,
      );
    if (cells.kind === 'zeros') return this.withAbsentZeros(cells, terms);
    const needsCells = (term: CellTerm): boolean => isWeighted(cells) || uses(term, 'data') || !isPolynomial(term.zero);
    const visited = terms.filter((term) => needsCells(term) || (cells.slabs[0].mask && !this.prefersBox(cells, term)));
    const sums = this.overSlabs(cells.slabs, (slab) =>
      this.slabValues(slab, visited, cells.slabs.length <= KEPT_SLABS),
    );
    return terms.map((term) =>
      visited.includes(term) ? sums[visited.indexOf(term)] : this.overBox(term, cells.box?.()),
    );
  }

  /** Whether a term that is free of the data costs less over the box and its lists than over the mask. */
  private prefersBox({ slabs, box, extent }: DenseCells, { zero }: CellTerm): boolean {
    const { script, others, keep } = this;
    if (!box || sizeOf(extent) < FEW_CELLS) return false;
    const [{ mask, window }] = slabs;
    const ofSlab = einsumCost(script, [mask!, ...others.map((operand) => operand.slice(window))], keep);
    const ofEstimate = zero.power && UNCACHED_STORE_COST * sizeOf(extent);
    return einsumCost(script, [box().standIn, ...others], keep) < slabs.length * ofSlab + ofEstimate / 2;
  }

  /** A term that is free of the data, over the observed cells or, with `fillsGaps`, over the gaps of the box too. */
  private overBox(term: CellTerm, box?: Box, fillsGaps = false): Expr {
    if (!box) return this.byFactors(term, []);
    const over = (list: () => SparseField): Field => this.overEntries(list(), [term.at])[0];
    const all = box.present && this.byFactors(term, box.present);
    const inside = all && (fillsGaps ? all : remainder(all, over(box.gaps)));
    return add(inside ?? 0, box.strays ? over(box.strays) : 0);
  }

  /** Every cell as if it were zero, plus what the listed cells add to that, less the missing cells. */
  private withAbsentZeros({ listed, weights, missing, present }: ZeroCells, terms: readonly CellTerm[]): Expr[] {
    const ofZero = ({ zero }: CellTerm, y: Expr): Expr => atZero(this.cells.observed, zero, y);
    const excess = (term: CellTerm): CellTerm['at'] => {
      const own: CellTerm['at'] = (x, y) => mul(term.at(x, y), weights ?? 1);
      return term.zero.scale ? (!weights && term.excess) || ((x, y) => sub(own(x, y), ofZero(term, y))) : own;
    };
    const ofData = terms.filter((term) => weights || uses(term, 'data'));
    const ofZeros = terms.filter((term) => term.zero.scale);
    const added = this.overEntries(listed, ofData.map(excess));
    const removed = missing
      ? this.overEntries(
          missing,
          ofZeros.map((term) => (_, y) => ofZero(term, y)),
        )
      : [];

    const everyCell = (term: CellTerm): Expr => {
      if (isPolynomial(term.zero)) return this.byFactors(term, present);
      const slabs = slabsOf(this.cells.observed.name, this.cells.extent, this.script.storageLength);
      const [sum] = this.overSlabs(slabs, ({ window, extent }) => {
        const products = this.products.map((product) => product.map((operand) => operand.slice(window)));
        const flags = present.map((field) => field.slice(window));
        return einsumAndFinish(this.script, products, extent, (y) => [mul(ofZero(term, y), ...flags)]);
      });
      return sum;
    };
    return terms.map((term) => {
      const zeros = term.zero.scale ? everyCell(term) : 0;
      const observedZeros = missing && term.zero.scale ? remainder(zeros, removed[ofZeros.indexOf(term)]) : zeros;
      return add(observedZeros, added[ofData.indexOf(term)] ?? 0);
    });
  }

  private overEntries(
    listed: SparseField,
    formulas: readonly CellTerm['at'][],
    drawsOf?: DrawnTerm['drawsOf'],
  ): Field[] {
    if (!formulas.length) return [];
    const { count } = listed.entries;
    const draws = (count && drawsOf?.(listed, new Map([[ENTRY, count]]))) || toExpr(0.5);
    const isNumbered = extentOf(formulas.map((at) => at(input(0), input(1), draws))).has(ENTRY);
    return einsumWeighed(
      this.script,
      isNumbered ? numberingOf(listed) : listed,
      ({ value, estimate }) => {
        const y = formulas.some((at) => uses({ at }, 'estimate')) ? estimate(this.products) : toExpr(0);
        return replaceFields(
          formulas.map((at) => at(value, y, draws)),
          (field) => estimate([[field]]),
        );
      },
      this.others,
      this.keep,
    );
  }

  /** Σ scale × X̂^n over all cells, for n = 0, 1 or 2, as contractions of the factors alone. */
  private byFactors({ zero }: CellTerm, present: readonly Field[]): Expr {
    const { extent } = this.cells;
    let expansions: Operand[][] = [[...present, ...this.others]];
    for (let copy = 1; copy <= zero.power; copy++) {
      const primed = (axis: string): string => (extent.has(axis) ? axis : axis + "'".repeat(copy));
      expansions = expansions.flatMap((operands) =>
        this.products.map((product) => [...operands, ...product.map((operand) => operand.renamed(primed))]),
      );
    }
    const sums = expansions.map((operands) => {
      const repeats = sizeOf(without(extent, [...this.keep, ...operands.flatMap((operand) => operand.axes)]));
      return mul(repeats, operands.length ? einsum(this.script, operands, this.keep) : 1);
    });
    return mul(zero.scale, add(...sums));
  }

  /** The terms at each cell of a slab, with zero at missing cells. */
  private slabValues(slab: DenseSlab, terms: readonly DrawnTerm[], isKept: boolean): Field[] {
    const { script } = this;
    const { window, extent, values, weights, mask } = slab;
    const draws = terms[0]?.drawsOf?.(slab, extent);
    const masked = (term: CellTerm, y: Expr): Expr => {
      const value = term.at(values, y, draws);
      const weighed = mul(value, weights ?? 1);
      if (!mask || !term.zero.scale) return weighed;
      return value.op === 'constant' ? mul(value, weights ?? mask) : ifLess(0, weights ?? mask, weighed, 0);
    };
    const estimated = terms.filter((term) => uses(term, 'estimate'));
    const products = this.products.map((product) => product.map((operand) => operand.slice(window)));
    const finish = (y: Expr): Expr[] => estimated.map((term) => masked(term, y));
    let fields: Field[] | undefined;
    const compute = (n: number): Field => (fields ??= einsumAndFinish(script, products, extent, finish))[n];
    // The places of a tied factor ask for the same terms.
    const keyOf = (roots: Expr[]): string => {
      const { fields: read, formulas } = numberFields(roots, 1);
      return `${read.map((field) => script.keyOf(field))} ${keyOfFormulas(formulas)}`;
    };
    const operands = products.map((product) => product.map((operand) => keyOfOperand(script, operand)));
    const key = `${script.nameOf(slab)} ${operands.join(' + ')} ${keyOf(finish(input(0)))}`;
    const fused = estimated.map((_, n) => (isKept ? script.once(`${key} ${n}`, () => compute(n)) : compute(n)));
    return terms.map((term) => {
      if (estimated.includes(term)) return fused[estimated.indexOf(term)];
      const value = masked(term, toExpr(0));
      if (value instanceof Field) return value;
      const evaluate = (): Field => evaluateAll(script, [value], extent)[0];
      return isKept ? script.once(`${script.nameOf(slab)} ${keyOf([value])}`, evaluate) : evaluate();
    });
  }

  private overSlabs<S extends Slab>(slabs: readonly S[], valuesOf: (slab: S) => Field[]): Field[] {
    const { script, keep } = this;
    const totals: Field[] = [];
    for (const slab of slabs) {
      const others = this.others.map((operand) => operand.slice(slab.window));
      const sums = valuesOf(slab).map((values) => einsum(script, [values, ...others], keep));
      if (slabs.length === 1) return sums;
      sums.forEach((sum, n) => {
        totals[n] ??= script.evaluate(0, pick(this.extent, sum.memoryOrder));
        const part = totals[n].slice(slab.window);
        script.assign(part, add(part, sum));
      });
    }
    return totals;
  }
}

/**
 * For each term, the sum over the observed cells of term(x, x̂) × the product of `others`, down to the `keep` axes, with
 * x̂ from `values`. A result is a formula over fields, and is constant along any kept axis that it lacks.
 */
export function sumOverCells(
  script: Script,
  cells: Cells,
  values: Values,
  terms: readonly DrawnTerm[],
  others: readonly Operand[],
  keep: readonly string[],
): Expr[] {
  const sum = new CellSum(script, cells, values, others, keep);
  // The data's axes go outermost, as they do in factors.
  const order = keep.toSorted((a, b) => Number(cells.extent.has(b)) - Number(cells.extent.has(a)));
  return acrossRanks(script, cells.observed.share?.split, order, () => sum.of(terms));
}

/** A formula whose sum over all its cells is the sum of the term over the observed cells. */
export function cellTotals(script: Script, cells: Cells, values: Values, term: CellTerm): Expr {
  const split = cells.observed.share?.split;
  if (split) {
    const [byRow] = sumOverCells(script, cells, values, [term], [], [split.index]);
    const rows = script.ranks!.local.has(split.index) ? split.end - split.begin : split.size;
    return script.evaluate(byRow, new Map([[split.index, rows]]));
  }
  const listed = cells.kind === 'dense' ? undefined : cells.weights ? numberingOf(cells.listed) : cells.listed;
  const keep = listed
    ? (listed.entries.firstKey ?? []).map((axis) => listed.axes[axis])
    : [...cells.extent.keys()].slice(0, 1);
  return script.evaluate(sumOverCells(script, cells, values, [term], [], keep)[0], pick(cells.extent, keep));
}

/** Formulas with their axes renamed from one list of indices to another, in order. */
export function renameAxes(formulas: readonly Expr[], from: readonly string[], to: readonly string[]): Expr[] {
  return replaceFields(formulas, (field) => field.renamed((axis) => to[from.indexOf(axis)] ?? axis));
}
