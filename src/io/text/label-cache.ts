import { joined } from '../entries.js';

const ZERO = '0'.charCodeAt(0);
/** A slot holds a hash, a position + 1, and the start and length of the bytes. */
const SLOT = 4;

/** Remembers the position of each label by its bytes, so that only its first appearance is decoded. */
export class LabelCache {
  /** Position + 1 by value, for labels that are plain numbers of up to seven digits. */
  private byNumber = new Uint32Array(1024);
  private slots = new Int32Array(256 * SLOT);
  private used = 0;
  private store = new Uint8Array(1024);
  private stored = 0;

  /** `decode` gives the position of a label that is met for the first time. */
  constructor(private readonly decode: () => number) {}

  find(bytes: Uint8Array, start: number, end: number): number {
    const length = end - start;
    if (length === 1 || (length > 1 && length < 8 && bytes[start] !== ZERO)) {
      let [value, position] = [0, start];
      for (; position < end && (bytes[position] - ZERO) >>> 0 < 10; position++)
        value = value * 10 + bytes[position] - ZERO;
      if (position === end) return this.findNumber(value);
    }
    return this.findText(bytes, start, length);
  }

  private findNumber(value: number): number {
    while (value >= this.byNumber.length) {
      this.byNumber = joined(Uint32Array, [this.byNumber, new Uint32Array(this.byNumber.length)]);
    }
    return (this.byNumber[value] ||= this.decode() + 1) - 1;
  }

  private findText(bytes: Uint8Array, start: number, length: number): number {
    const { slots, store } = this;
    let hash = length;
    for (let i = 0; i < length; i++) hash = Math.imul(hash ^ bytes[start + i], 0x9e3779b1) ^ (hash >>> 15);
    hash ^= hash >>> 16;
    let slot = this.firstSlot(hash);
    for (; slots[slot + 1]; slot = (slot + SLOT) & (slots.length - 1)) {
      if (slots[slot] !== hash || slots[slot + 3] !== length) continue;
      const kept = slots[slot + 2];
      let same = 0;
      while (same < length && store[kept + same] === bytes[start + same]) same++;
      if (same === length) return slots[slot + 1] - 1;
    }
    const position = this.decode();
    slots.set([hash, position + 1, this.keep(bytes.subarray(start, start + length)), length], slot);
    if (2 * SLOT * ++this.used > slots.length) this.grow();
    return position;
  }

  private firstSlot(hash: number): number {
    return Math.imul(hash, SLOT) & (this.slots.length - 1);
  }

  private keep(label: Uint8Array): number {
    if (this.stored + label.length > this.store.length) {
      const larger = new Uint8Array(2 * (this.stored + label.length));
      larger.set(this.store);
      this.store = larger;
    }
    this.store.set(label, this.stored);
    this.stored += label.length;
    return this.stored - label.length;
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(2 * old.length));
    for (let from = 0; from < old.length; from += SLOT) {
      if (!old[from + 1]) continue;
      let slot = this.firstSlot(old[from]);
      while (slots[slot + 1]) slot = (slot + SLOT) & (slots.length - 1);
      for (let i = 0; i < SLOT; i++) slots[slot + i] = old[from + i];
    }
  }
}
