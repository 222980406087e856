import { viewOf } from '../binary.js';
import { joined } from '../entries.js';

const ZERO = '0'.charCodeAt(0);
/** A slot is a position + 1 and three words of key. */
const SLOT = 4;
/** A label this short is its own key, with its length in the twelfth byte, so finding it touches one cache line. */
const SHORT = 11;
/** Marks the third word of a longer label's key, which is its hash, its start in the store and its length. */
const LONG = 1 << 31;

function scramble(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** The hash of a key. The start of a long label is left out, as a search does not know it. */
function hashOf(first: number, second: number, third: number): number {
  return scramble(scramble(scramble(0, first), third < 0 ? 0 : second), third);
}

/** Up to four bytes as one word. The text is padded, so a whole word can always be read. */
function wordAt(view: DataView, start: number, length: number): number {
  if (length <= 0) return 0;
  return view.getInt32(start, true) & (length >= 4 ? -1 : (1 << (8 * length)) - 1);
}

/** Remembers the position of each label by its bytes, so that only its first appearance is decoded. */
export class LabelCache {
  /** Position + 1 by value, for labels that are plain numbers of up to seven digits. */
  private byNumber = new Uint32Array(1024);
  private slots = new Int32Array(256 * SLOT);
  private used = 0;
  private met = 0;
  /** A number from this one up may be in the slots, from when the list was shorter. */
  private leastHashed = Infinity;
  /** The words of the long labels. */
  private store = new Uint32Array(256);
  private stored = 0;
  private bytes: Uint8Array = new Uint8Array();
  private view = viewOf(this.bytes);

  /** `decode` gives the position of a label that is not remembered, and hears whether it is surely new. */
  constructor(private readonly decode: (isNew: boolean) => number) {}

  /** `bytes` must go on for at least three bytes after `end`. */
  find(bytes: Uint8Array, start: number, end: number): number {
    const length = end - start;
    if (length === 1 || (length > 1 && length < 8 && bytes[start] !== ZERO)) {
      let value = 0;
      let position = start;
      while (position < end && (bytes[position] - ZERO) >>> 0 < 10) value = value * 10 + bytes[position++] - ZERO;
      // The list grows only with the labels met, so that a few large numbers cost no memory.
      if (position === end && value < 64 * (this.met + 2048)) return this.findNumber(value);
      if (position === end) this.leastHashed = Math.min(this.leastHashed, value);
    }
    if (bytes !== this.bytes) this.view = viewOf((this.bytes = bytes));
    return length <= SHORT ? this.findShort(start, length) : this.findLong(start, length);
  }

  private findNumber(value: number): number {
    while (value >= this.byNumber.length) this.byNumber = joined(Uint32Array, [this.byNumber, new Uint32Array(value)]);
    if (!this.byNumber[value]) this.byNumber[value] = this.meet(value < this.leastHashed) + 1;
    return this.byNumber[value] - 1;
  }

  private meet(isNew: boolean): number {
    this.met++;
    return this.decode(isNew);
  }

  private findShort(start: number, length: number): number {
    const { slots, view } = this;
    const first = wordAt(view, start, length);
    const second = wordAt(view, start + 4, length - 4);
    const third = wordAt(view, start + 8, length - 8) | (length << 24);
    let slot = this.firstSlot(hashOf(first, second, third));
    for (; slots[slot]; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot + 1] === first && slots[slot + 2] === second && slots[slot + 3] === third) return slots[slot] - 1;
    }
    return this.insert(slot, first, second, third);
  }

  private findLong(start: number, length: number): number {
    const { slots, view, store } = this;
    let hash = 0;
    for (let i = 0; i < length; i += 4) hash = scramble(hash, wordAt(view, start + i, length - i));
    let slot = this.firstSlot(hashOf(hash, 0, length | LONG));
    for (; slots[slot]; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot + 1] !== hash || slots[slot + 3] !== (length | LONG)) continue;
      let same = 0;
      for (let kept = slots[slot + 2]; same < length; same += 4) {
        if ((store[kept++] | 0) !== wordAt(view, start + same, length - same)) break;
      }
      if (same >= length) return slots[slot] - 1;
    }
    const kept = this.stored;
    while (kept + length > this.store.length) this.store = joined(Uint32Array, [this.store, this.store]);
    for (let i = 0; i < length; i += 4) this.store[this.stored++] = wordAt(view, start + i, length - i);
    return this.insert(slot, hash, kept, length | LONG);
  }

  private firstSlot(hash: number): number {
    return Math.imul(hash, SLOT) & (this.slots.length - 1);
  }

  private insert(slot: number, first: number, second: number, third: number): number {
    const position = this.meet(true);
    this.slots.set([position + 1, first, second, third], slot);
    if (2 * SLOT * ++this.used > this.slots.length) this.grow();
    return position;
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(2 * old.length));
    for (let from = 0; from < old.length; from += SLOT) {
      if (!old[from]) continue;
      let slot = this.firstSlot(hashOf(old[from + 1], old[from + 2], old[from + 3]));
      while (slots[slot]) slot = (slot + SLOT) & (slots.length - 1);
      for (let i = 0; i < SLOT; i++) slots[slot + i] = old[from + i];
    }
  }
}
