import { mix, unitInterval } from '../../math/random.js';
import { cellCount } from '../../tensor/shape.js';
import { BINOMIAL_STEP, COUNTS, FIRST_COORDS, KEYS, mostPlaced, type AllocateKernel } from '../allocate.js';
import type { View } from '../storage.js';
import { interpret } from './formula.js';
import { offsetsOf, type Memory } from './loops.js';

/** An operand or a tally: where each term lies in a row, and the row of the entry in hand. */
interface Places {
  readonly array: ReturnType<Memory>;
  readonly rowStrides: readonly number[];
  readonly offsets: ArrayLike<number>;
  row: number;
}

export function runAllocate(kernel: AllocateKernel, memory: Memory): void {
  const { inputs, outputs, axes, products } = kernel;
  const arrays = inputs.map(({ storage, offset }) => memory(storage).subarray(offset));
  const key = KEYS.reduce((state, n) => mix(state, arrays[n][0]), 0);
  const step = interpret(BINOMIAL_STEP);
  const placesOf = (shape: readonly number[], { storage, offset, strides }: View): Places => ({
    array: memory(storage).subarray(offset),
    rowStrides: strides.slice(0, axes),
    offsets: offsetsOf(shape, strides.slice(axes)),
    row: 0,
  });
  // All counts go to the first part.
  const sides = products.map(({ shape, operands, tallies }) => ({
    operands: operands.map((n) => placesOf(shape, inputs[n])),
    tallies: tallies.map((n) => placesOf(shape, { ...outputs[n], strides: outputs[n].strides.slice(1) })),
  }));
  const everyArray = sides.flatMap(({ operands, tallies }) => [...operands, ...tallies]);
  const terms = products.flatMap(({ shape }, p) =>
    Array.from({ length: cellCount(shape) }, (_, k) => ({ ...sides[p], k })),
  );
  const give = (term: number, count: number): void => {
    const { tallies, k } = terms[term];
    for (const { array, row, offsets } of tallies) array[row + offsets[k]] += count;
  };
  const sums = new Float64Array(terms.length);

  for (let entry = 0; entry < kernel.entries; entry++) {
    for (const each of everyArray) {
      each.row = each.rowStrides.reduce((row, stride, axis) => row + stride * arrays[FIRST_COORDS + axis][entry], 0);
    }
    let total = 0;
    terms.forEach(({ operands, k }, term) => {
      sums[term] = total += operands.reduce((product, { array, row, offsets }) => product * array[row + offsets[k]], 1);
    });
    let [count, drawn] = [arrays[COUNTS][entry], 0];
    if (!(total > 0 && count > 0)) continue;
    const uniform = (): number => unitInterval(mix(mix(key, entry), drawn++));
    if (count <= mostPlaced(kernel)) {
      for (; count > 0; count--) {
        const point = uniform() * total;
        const found = sums.findIndex((sum) => sum > point);
        give(found < 0 ? terms.length - 1 : found, 1);
      }
      continue;
    }
    for (let term = terms.length - 1; term > 0 && count > 0; term--) {
      for (let [trials, p] = [count, 1 - sums[term - 1] / sums[term]]; trials > 0;) {
        const [left, chance, successes] = step([trials, p, uniform(), uniform(), uniform()]);
        give(term, successes);
        [trials, p, count] = [left, chance, count - successes];
      }
    }
    give(0, count);
  }
}
