import { overEach, type Work } from './work.js';

/** Finds where a whole number first stands in a list. A `Map` ends at 2²⁴ keys, and takes several times the memory. */
export class KeyIndex {
  /** A position + 1, or 0 for a free slot. */
  private readonly slots: Uint32Array;

  private constructor(private readonly keys: Float64Array) {
    this.slots = new Uint32Array(2 ** Math.ceil(Math.log2(1.5 * keys.length + 2)));
  }

  /** `visit` hears, in order, where each key first stands. */
  static *of(keys: Float64Array, visit?: (position: number, first: number) => void): Work<KeyIndex> {
    const index = new KeyIndex(keys);
    yield* overEach(keys.length, (position) => {
      const first = (index.slots[index.slotOf(keys[position])] ||= position + 1) - 1;
      visit?.(position, first);
    });
    return index;
  }

  find(key: number): number | undefined {
    const found = this.slots[this.slotOf(key)];
    return found ? found - 1 : undefined;
  }

  private slotOf(key: number): number {
    const { slots, keys } = this;
    const hash = Math.imul(key ^ Math.imul(key / 2 ** 29, 0x85ebca6b), 0x9e3779b1);
    let slot = (hash ^ (hash >>> 15)) & (slots.length - 1);
    while (slots[slot] && keys[slots[slot] - 1] !== key) slot = (slot + 1) & (slots.length - 1);
    return slot;
  }
}
