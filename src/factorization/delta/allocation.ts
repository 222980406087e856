/** Splits each count among the terms of its estimate. Counts are whole, so this is done on the host, in one pass. */
import type { Random } from '../../math/random.js';
import { toDense, toSparse } from '../../tensor/convert.js';
import { cellCount, forEachOffset } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import { isSparse, type DenseTensor, type Floats, type SparseTensor } from '../../tensor/types.js';
import type { Product } from '../language/model.js';
import type { Observed, Problem } from '../problem/problem.js';

/** An operand's cells, and for a factor that is drawn, the counts that each has been given. Both have one layout. */
export interface Tally extends Pick<DenseTensor, 'data' | 'stride' | 'offset'> {
  readonly counts?: Floats;
}

/** One operand of one product. */
interface Slot {
  readonly tally: Tally;
  /** Along each axis of the data. */
  readonly strides: readonly number[];
  /** Of each term of the product, from the row that a cell of the data picks. */
  readonly offsets: Int32Array;
  row: number;
}

/** A binomial draw costs about as much as placing this many counts one at a time. */
const COUNTS_PER_BINOMIAL = 32;

/** Halves the trials by drawing their median, which is a beta (Knuth, section 3.4.1). */
function binomial(trials: number, p: number, random: Random): number {
  let successes = 0;
  while (trials > COUNTS_PER_BINOMIAL) {
    const below = 1 + Math.floor(trials / 2);
    const part = random.gamma(below);
    const median = part / (part + random.gamma(trials + 1 - below));
    if (median >= p) [trials, p] = [below - 1, p / median];
    else [successes, trials, p] = [successes + below, trials - below, (p - median) / (1 - median)];
  }
  for (; trials > 0; trials--) if (random.uniform() < p) successes++;
  return successes;
}

/** A multinomial draw, from the running sums of the terms. */
function split(count: number, sums: Float64Array, random: Random, give: (term: number, count: number) => void): void {
  const last = sums.length - 1;
  if (count > COUNTS_PER_BINOMIAL * sums.length) {
    for (let term = last; count > 0; term--) {
      const share = term ? binomial(count, 1 - sums[term - 1] / sums[term], random) : count;
      give(term, share);
      count -= share;
    }
    return;
  }
  for (; count > 0; count--) {
    const point = random.uniform() * sums[last];
    let low = 0;
    for (let high = last; low < high;) {
      const middle = (low + high) >> 1;
      if (sums[middle] > point) high = middle;
      else low = middle + 1;
    }
    give(low, 1);
  }
}

export class Allocation {
  private readonly entries: SparseTensor;
  private readonly known: Map<string, DenseTensor>;

  constructor(
    private readonly problem: Problem,
    private readonly observed: Observed,
  ) {
    const listed = isSparse(observed.data) ? observed.data : toSparse(observed.data, 'zero');
    this.entries = filterEntries(listed, (entry) => listed.values[entry] > 0);
    const names = observed.products.flat().map(({ name }) => name);
    const known = [...problem.known].filter(([name]) => names.includes(name));
    this.known = new Map(known.map(([name, { data }]) => [name, toDense(data)]));
  }

  private slotsOf(product: Product, factors: ReadonlyMap<string, Tally>): Slot[] {
    const { indices } = this.observed;
    const split = this.observed.share?.split;
    const hidden = [...new Set(product.flatMap((operand) => operand.indices))].filter(
      (index) => !indices.includes(index),
    );
    const sizes = hidden.map((index) => this.problem.indices.get(index)!.size);
    return product.map((operand) => {
      const tally = this.known.get(operand.name) ?? factors.get(operand.name)!;
      const strideOf = (index: string): number => tally.stride[operand.indices.indexOf(index)] ?? 0;
      const offsets = new Int32Array(cellCount(sizes));
      // A rank counts its cells from its first row, and holds whole all but the factors along a local index.
      const isCut = !split || (this.problem.ranks!.local.has(split.index) && factors.has(operand.name));
      const first = tally.offset + (isCut ? 0 : split.begin * strideOf(split.index));
      forEachOffset(sizes, hidden.map(strideOf), first, (term, offset) => (offsets[term] = offset));
      return { tally, strides: indices.map(strideOf), offsets, row: 0 };
    });
  }

  /** Adds each cell's counts to the factor entries that stand in the terms that they fall to. */
  draw(factors: ReadonlyMap<string, Tally>, random: Random): void {
    const { coords, values } = this.entries;
    const products = this.observed.products.map((product) => this.slotsOf(product, factors));
    const lengths = products.map(([{ offsets }]) => offsets.length);
    const sums = new Float64Array(lengths.reduce((total, length) => total + length));
    const give = (term: number, count: number): void => {
      let product = 0;
      while (term >= lengths[product]) term -= lengths[product++];
      for (const { tally, offsets, row } of products[product])
        if (tally.counts) tally.counts[row + offsets[term]] += count;
    };
    const countOf = this.observed.likelihood.counts!;

    for (let entry = 0; entry < values.length; entry++) {
      let first = 0;
      for (const slots of products) {
        for (let n = 0; n < slots.length; n++) {
          const { tally, strides, offsets } = slots[n];
          const { data } = tally;
          let row = 0;
          for (let axis = 0; axis < strides.length; axis++) row += strides[axis] * coords[axis][entry];
          slots[n].row = row;
          if (n) for (let term = 0; term < offsets.length; term++) sums[first + term] *= data[row + offsets[term]];
          else for (let term = 0; term < offsets.length; term++) sums[first + term] = data[row + offsets[term]];
        }
        first += slots[0].offsets.length;
      }
      let rate = 0;
      for (let term = 0; term < sums.length; term++) sums[term] = rate += sums[term];
      if (rate > 0) split(countOf(values[entry], rate, random), sums, random, give);
    }
  }
}
