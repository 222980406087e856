/** Splits each count among the terms of its estimate, and tallies the counts that fall to each entry of each factor. */
import { once } from '../../base/lazy.js';
import { FIRST_COORDS, mostPlaced, termCount, type TalliedProduct } from '../../kernels/allocate.js';
import { add, uniform, usesInput, input, type Expr } from '../../kernels/formulas/expr.js';
import { floats, indices, whole, type View } from '../../kernels/storage.js';
import { toDense, toSparse } from '../../tensor/convert.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type SparseTensor } from '../../tensor/types.js';
import type { Product } from '../language/model.js';
import type { Operand } from '../plan/einsum.js';
import type { Entries, SparseField } from '../plan/entries.js';
import { Field, pick, unite, without } from '../plan/field.js';
import { addAcrossRanks } from '../plan/ranks.js';
import type { Script } from '../plan/script.js';
import { localSplit } from '../plan/shard.js';
import { sum } from '../plan/sums.js';
import type { Factor, Observed } from '../problem/problem.js';
import { ENTRY, numbered } from './cells.js';
import { estimateAtEntries, operandsIn, ownRowsOf } from './delta.js';
import { filledField, type Workspace } from './workspace.js';

/** The axis along which the copies of a tally lie. No index of a model can have this name. */
const PART = '(part)';
const MOST_PARTS = 64;
/** The copies take at most this many numbers an entry, so that clearing and adding them up is a small share of the work. */
const TALLIES_PER_ENTRY = 4;
/** A kernel gives a part no more terms than these: some 10 ms of work. */
const TERMS_PER_PART = 2 ** 22;

/** A uniform draw and a search. */
const OPERATIONS_PER_COUNT = 32;

/** The seed, step and stream of the draws for one of many runs of entries, which `run` tells apart. */
export type KeysOf = (run: number) => [seed: Expr, step: Expr, stream: Expr];

/** A run of an observation's positive entries, and its arrays on the back end. */
interface Run {
  readonly list: SparseTensor;
  readonly values: Field;
  readonly coords: readonly View[];
  /** The entries with their places, for a gather of their estimates. */
  readonly numbered: () => SparseField;
}

// Every routine that allocates shares these, so that the back end holds them once.
const positives = new WeakMap<Observed, { all: SparseTensor; runs: Map<number, Run[]> }>();
const denseCopies = new WeakMap<Entries, Field>();

function positiveEntries(observed: Observed): SparseTensor {
  if (!positives.has(observed)) {
    const listed = isSparse(observed.data) ? observed.data : toSparse(observed.data, 'zero');
    positives.set(observed, { all: filterEntries(listed, (entry) => listed.values[entry] > 0), runs: new Map() });
  }
  return positives.get(observed)!.all;
}

/** The positive entries, in even runs of at most `longest`. */
function runsOf(observed: Observed, longest: number): Run[] {
  const all = positiveEntries(observed);
  const { runs } = positives.get(observed)!;
  const count = Math.ceil(all.values.length / longest);
  const length = Math.ceil(all.values.length / count);
  const runAt = (_: unknown, n: number): Run => {
    const [values, ...coords] = [all.values, ...all.coords].map((list) => list.subarray(n * length, (n + 1) * length));
    const list = { ...all, values, coords } as SparseTensor;
    return {
      list,
      values: new Field(floats(values), [ENTRY], [values.length]),
      coords: coords.map((each) => whole(indices(each))),
      numbered: once(() => numbered(list, observed.indices)),
    };
  };
  if (!runs.has(count)) runs.set(count, Array.from({ length: count }, runAt));
  return runs.get(count)!;
}

/** A term reads any cell of an operand, so a sparse one is held dense. */
function asDense(operand: Operand): Field {
  if (operand instanceof Field) return operand;
  const { entries, extent, axes } = operand;
  if (!denseCopies.has(entries))
    denseCopies.set(
      entries,
      filledField(Field.of(extent), () => toDense({ ...entries.list, absent: 'zero' })),
    );
  return denseCopies.get(entries)!.renamed(axes);
}

class Allocation {
  private readonly tallies: Map<string, Field>;
  private readonly parts: number;

  constructor(
    private readonly workspace: Workspace,
    private readonly script: Script,
    factors: readonly Factor[],
    entries: number,
  ) {
    const fields = factors.map((factor) => workspace.field(factor));
    const size = fields.reduce((total, field) => total + field.size, 0);
    const most = Math.min(MOST_PARTS, Math.max(2, (TALLIES_PER_ENTRY * entries) / size), script.storageLength / size);
    this.parts = 2 ** Math.max(0, Math.floor(Math.log2(most)));
    const cleared = (field: Field): Field => {
      const parts = new Map([[PART, this.parts]]);
      return script
        .evaluate(0, unite([parts, pick(field.extent, field.memoryOrder)]))
        .over(unite([parts, field.extent]));
    };
    this.tallies = new Map(factors.map(({ name }, n) => [name, cleared(fields[n])]));
  }

  /** The views of the products' operands and tallies, with the products as the kernel takes them. */
  private lower(observed: Observed): { operands: View[]; outputs: View[]; products: TalliedProduct[] } {
    const own = ownRowsOf(this.script, observed);
    const [operands, outputs]: View[][] = [[], []];
    const firstOperand = FIRST_COORDS + observed.indices.length;
    const lowered = (product: Product): TalliedProduct => {
      const fields = operandsIn(product, this.workspace.values).map(own).map(asDense);
      const hidden = without(unite(fields.map((field) => field.extent)), observed.indices);
      const axes = [...observed.indices, ...hidden.keys()];
      const tallies = product.flatMap(({ name, indices }) => this.tallies.get(name)?.renamed([PART, ...indices]) ?? []);
      return {
        shape: [...hidden.values()],
        operands: fields.map((field) => firstOperand + operands.push(field.view(axes)) - 1),
        tallies: tallies.map((tally) => outputs.push((own(tally) as Field).view([PART, ...axes])) - 1),
      };
    };
    return { products: observed.products.map(lowered), operands, outputs };
  }

  /** The count behind each entry, which is drawn unless it is the entry's value. */
  private countsOf(observed: Observed, { values, numbered }: Run, [seed, step, stream]: ReturnType<KeysOf>): Field {
    const { script, workspace } = this;
    let drawn = 0;
    const countOf = (y: Expr): Expr =>
      observed.likelihood.counts!(values, y, () => uniform(seed, step, add(stream, drawn++)));
    if (!usesInput([countOf(input(0))], 0)) return script.materialize(countOf(input(0)));
    return script.evaluate(countOf(estimateAtEntries(script, observed, numbered(), workspace.values)));
  }

  add(observed: Observed, keysOf: KeysOf): void {
    const { script, parts } = this;
    const { operands, outputs, products } = this.lower(observed);
    const [terms, most] = [termCount({ products }), mostPlaced({ products })];
    const runs = runsOf(observed, Math.min(script.storageLength, parts * Math.ceil(TERMS_PER_PART / terms)));
    for (const [n, run] of runs.entries()) {
      const [{ values }, { coords }, keys] = [run.list, run, keysOf(n)];
      const fixed = [this.countsOf(observed, run, keys), ...keys.map((key) => script.materialize(key))];
      let placed = 0;
      for (let entry = 0; entry < values.length; entry++) placed += Math.min(values[entry], most);
      script.record(`allocate the counts of ${values.length} entries of ${observed.name}`, {
        kind: 'allocate',
        entries: values.length,
        axes: coords.length,
        parts,
        products,
        inputs: [...fixed.map((field) => field.view([])), ...coords, ...operands],
        outputs,
        operations:
          values.length * terms * (1 + Math.ceil(operands.length / products.length)) + OPERATIONS_PER_COUNT * placed,
      });
    }
  }

  totalFor(factor: Factor): Field {
    const { script } = this;
    const [tally, total] = [this.tallies.get(factor.name)!, this.workspace.field(factor).blank()];
    script.assign(total, sum(script, tally, total.memoryOrder));
    if (!localSplit(script.ranks, total.axes)) addAcrossRanks(script, total);
    return total;
  }
}

/** Records a draw of the counts that fall to each entry of the factors, by name. Each observation comes with the keys of its draws. */
export function allocate(
  workspace: Workspace,
  script: Script,
  factors: readonly Factor[],
  sources: ReadonlyMap<Observed, KeysOf>,
): Map<string, Field> {
  const counted = [...sources].filter(([each]) => each.likelihood.weight && !each.share?.split.isSpare);
  const entries = counted.reduce((total, [observed]) => total + positiveEntries(observed).values.length, 0);
  const allocation = new Allocation(workspace, script, factors, entries);
  for (const [observed, keysOf] of counted) allocation.add(observed, keysOf);
  return new Map(factors.map((factor) => [factor.name, allocation.totalFor(factor)]));
}
