/** Builds the kernels of one pass over sparse entries. */
import { input, operationCount, type Expr } from '../../kernels/formulas/expr.js';
import { FIRST_OPERAND, type Local, type LocalProduct } from '../../kernels/kernel.js';
import { whole } from '../../kernels/storage.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { SparseField } from './entries.js';
import { Field, pick, sizeOf, unite, without, type Extent } from './field.js';
import { formatAxes, type Script } from './script.js';

/** A small array that exists for one entry. `layout` gives its axes and strides; its storage is not used. */
export interface EntryArray extends Pick<Local, 'from' | 'index'> {
  readonly layout: Field;
}

/** Arrays to multiply, and the axes that are not summed over. */
export interface EntryProduct {
  readonly factors: readonly EntryArray[];
  readonly keep: readonly string[];
}

/** Single floats in a cache line. A row of many lines loses little to one more. */
const LINE = 16;
const LONGEST_ALIGNED = 4 * LINE;
/** Below either of these, a padded copy of the rows costs more than it saves. */
const READS_PER_COPY = 16;
const FEWEST_ENTRIES = 2 ** 16;

export class GatherBuilder {
  /** The entry's value, in a weight's formula. */
  readonly value = input(0);
  /** The arrays computed so far, by the planner's keys. */
  readonly atHand = new Map<string, EntryArray>();
  private readonly operands: Field[] = [];
  private readonly steps: LocalProduct[] = [];
  private readonly scalars: number[] = [];

  constructor(
    readonly script: Script,
    readonly sparse: SparseField,
  ) {}

  /** The part of a field that the entry's coordinates pick. */
  row(field: Field): EntryArray {
    const inner = field.memoryOrder.filter((axis) => !this.sparse.axes.includes(axis));
    const packed = this.aligned(field, inner) ?? this.script.packed(field, inner);
    const index = FIRST_OPERAND + this.operands.push(packed) - 1;
    return { from: 'row', index, layout: packed.over(pick(packed.extent, inner)) };
  }

  /** A copy whose rows straddle no more cache lines than they must, if they are read often enough to repay it. */
  private aligned(field: Field, inner: readonly string[]): Field | undefined {
    const { script } = this;
    const [rows, row] = [
      pick(
        field.extent,
        field.memoryOrder.filter((axis) => !inner.includes(axis)),
      ),
      pick(field.extent, inner),
    ];
    const length = sizeOf(row);
    const stride = length < LINE ? 2 ** Math.ceil(Math.log2(length)) : LINE * Math.ceil(length / LINE);
    const repays =
      rows.size > 0 &&
      length < LONGEST_ALIGNED &&
      this.sparse.entries.count >= Math.max(FEWEST_ENTRIES, READS_PER_COPY * sizeOf(rows));
    if (stride === length || !repays || sizeOf(rows) * stride > script.storageLength) return undefined;
    return script.once(`${script.keyOf(field)} aligned as ${inner}`, () => {
      const { storage, strides } = script.temporary(unite([rows, new Map([['(row)', stride]])]));
      const extent = unite([rows, row]);
      const copy = new Field(
        storage,
        [...extent.keys()],
        [...extent.values()],
        [...strides.slice(0, -1), ...rowMajorStrides([...row.values()])],
      );
      script.assign(copy, field);
      return copy;
    });
  }

  private lower({ factors, keep }: EntryProduct): { product: LocalProduct; kept: Extent } {
    const extent = unite(factors.map(({ layout }) => layout.extent));
    // The longest factor's innermost axis stays innermost, so that vector lanes can run along it.
    const bySize = factors.map(({ layout }) => layout).sort((a, b) => a.size - b.size);
    const order = [...new Set(bySize.flatMap((layout) => layout.axes).reverse())].reverse();
    const kept = pick(
      extent,
      order.filter((axis) => keep.includes(axis)),
    );
    const sums = without(extent, keep);
    const loops = [...kept.keys(), ...sums.keys()];
    const locals = factors.map(({ from, index, layout }) => ({ from, index, strides: layout.view(loops).strides }));
    return { kept, product: { shape: [...kept.values()], sums: [...sums.values()], factors: locals } };
  }

  step(product: EntryProduct): EntryArray {
    const lowered = this.lower(product);
    return { from: 'step', index: this.steps.push(lowered.product) - 1, layout: Field.of(lowered.kept) };
  }

  /** An array of one number, for use in a weight's formula. */
  scalar(array: EntryArray): Expr {
    const { index } = array.from === 'step' ? array : this.step({ factors: [array], keep: [] });
    return input(this.scalars.push(index));
  }

  /** For each weight, the sum of weight × term over the entries of each cell of the `key` axes. */
  finish(weights: readonly Expr[], term: EntryProduct, key: readonly string[]): Field[] {
    const keyAxes = this.sparse.axes.filter((axis) => key.includes(axis));
    const { kept } = this.lower(term);
    const results = weights.map(() => this.script.temporary(unite([pick(this.sparse.extent, keyAxes), kept])));
    this.record(weights, term, keyAxes, results);
    return results;
  }

  private record(weights: readonly Expr[], entryTerm: EntryProduct, keyAxes: string[], results: Field[]): void {
    const { script, sparse, steps, scalars } = this;
    const { product: term, kept } = this.lower(entryTerm);
    const entryAxes = sparse.axes.filter((axis) => !keyAxes.includes(axis));
    const key = keyAxes.map((axis) => sparse.axes.indexOf(axis));
    const { passes, merge } = sparse.entries.layout(key, sizeOf(kept), script.storageLength);
    const parts = new Map(Object.entries({ part: merge?.count ?? 0, cell: sizeOf(kept) }));
    const partials = merge ? weights.map(() => script.temporary(parts)) : [];

    const work = ({ shape, sums }: LocalProduct): number => cellCount([...shape, ...sums, sums.length ? 2 : 1]);
    const perEntry = [...steps, term].reduce((total, product) => total + work(product), operationCount(weights));
    for (const pass of passes) {
      script.record(`gather ${formatAxes(results[0].axes)} over ${pass.entryCount} entries`, {
        kind: 'gather',
        chunks: pass.chunkCount,
        entries: pass.entryCount,
        keyAxes: keyAxes.length,
        entryAxes: entryAxes.length,
        inputs: [
          ...[pass.chunks, pass.coords, pass.values].map((storage) => whole(storage)),
          ...this.operands.map((field) => field.view([...keyAxes, ...entryAxes])),
        ],
        outputs: (pass.isPartial ? partials : results).map((field) => whole(field.storage)),
        steps,
        scalars,
        weights,
        term,
        operations: pass.entryCount * perEntry + (pass.entryCount + pass.chunkCount) * weights.length * sizeOf(kept),
      });
    }
    partials.forEach((partial, n) => {
      const merger = new GatherBuilder(script, new SparseField(merge!, ['row', 'part']));
      merger.record([merger.value], { factors: [merger.row(partial)], keep: ['cell'] }, ['row'], [results[n]]);
    });
  }
}
