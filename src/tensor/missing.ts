/** The missing cells of a dense tensor, as a bit for each cell, so that the data is searched for them only once. */
import { inRuns } from '../base/arrays.js';
import { contiguous } from './dense.js';
import type { DenseTensor, Floats } from './types.js';

function mark(cells: Floats, from: number, to: number, bits: Int32Array): void {
  for (let first = from; first < to; first += 32) {
    let word = 0;
    for (let n = Math.min(32, to - first) - 1; n >= 0; n--) {
      const x = cells[first + n];
      word = (word << 1) | +(x !== x);
    }
    bits[first / 32] = word;
  }
}

export class MissingCells {
  private static readonly known = new WeakMap<DenseTensor, MissingCells>();
  private readonly bits: Int32Array;

  private constructor(cells: Floats) {
    this.bits = new Int32Array(Math.ceil(cells.length / 32));
    inRuns(cells.length, (from, to) => mark(cells, from, to, this.bits));
  }

  static of(tensor: DenseTensor): MissingCells {
    return this.known.get(tensor) ?? this.known.set(tensor, new this(contiguous(tensor))).get(tensor)!;
  }

  /**
   * Among `length` cells from the row-major position `first`, counts the missing ones, or else the observed ones.
   * `found` takes their distances from `first`.
   */
  find(first: number, length: number, found: Int32Array, areMissing = true): number {
    const [{ bits }, flip] = [this, areMissing ? 0 : -1];
    let count = 0;
    for (let at = Math.floor(first / 32), base = (32 * at - first) | 0; base < length; at++, base += 32) {
      let word = bits[at] ^ flip;
      if (base < 0) word &= -1 << -base;
      if (base + 32 > length) word &= ~(-1 << (length - base));
      for (; word; word &= word - 1) found[count++] = base + 31 - Math.clz32(word & -word);
    }
    return count;
  }
}
