/** The items' vectors, and their products with one query on the host, where opening a back end would take longer. */
import { symmetricEigen } from '../../math/linalg.js';
import type { Floats } from '../../tensor/types.js';

/** Fewer numbers than this are multiplied in well under a millisecond. */
const FEW_NUMBERS = 2 ** 18;
/** The principal axes are those of this many items. */
const SAMPLED_ITEMS = 2048;
/** Covers the rounding of a bound. */
const SLACK = 1e-5;

function dotAt(vector: Floats, all: Float32Array, first: number): number {
  const { length } = vector;
  let even = 0;
  let odd = 0;
  let k = 0;
  for (; k + 1 < length; k += 2) {
    even += vector[k] * all[first + k];
    odd += vector[k + 1] * all[first + k + 1];
  }
  return k < length ? even + odd + vector[k] * all[first + k] : even + odd;
}

function products(vector: Float32Array, all: Float32Array, base: number, scores: Float32Array): void {
  const count = all.length / vector.length;
  for (let item = 0; item < count; item++) scores[item] = base + dotAt(vector, all, item * vector.length);
}

/**
 * A vector of several blocks nearly repeats itself, so a few principal axes hold most of it. A product is at most that of
 * the parts along those axes, plus that of the lengths of the rest. So few items need the whole product.
 */
class Heads {
  readonly centre: Float32Array;
  /** For each item, its parts along the axes, and the length of the rest. */
  readonly vectors: Float32Array;
  private readonly axes: Float32Array;

  constructor(
    all: Float32Array,
    length: number,
    private readonly size: number,
  ) {
    const count = all.length / length;
    const gap = Math.ceil(count / SAMPLED_ITEMS);
    const row = (item: number): Float32Array => all.subarray(item * length, (item + 1) * length);
    const sample = Array.from({ length: Math.ceil(count / gap) }, (_, n) => row(n * gap));
    const centre = row(0).map((_, k) => sample.reduce((total, vector) => total + vector[k], 0) / sample.length);
    const own = new Float32Array(length);
    const centred = (vector: Float32Array): Float32Array => {
      for (let k = 0; k < length; k++) own[k] = vector[k] - centre[k];
      return own;
    };
    const scatter = new Float64Array(length * length);
    for (const vector of sample) {
      centred(vector);
      for (let i = 0; i < length; i++) for (let j = 0; j < length; j++) scatter[i * length + j] += own[i] * own[j];
    }
    this.centre = centre;
    this.axes = Float32Array.from(symmetricEigen(scatter, length).vectors.subarray(0, size * length));
    this.vectors = new Float32Array(count * (size + 1));
    for (let item = 0; item < count; item++) this.vectors.set(this.headOf(centred(row(item))), item * (size + 1));
  }

  headOf(vector: Float32Array): Float32Array {
    const head = new Float32Array(this.size + 1);
    products(vector, this.axes, 0, head);
    head[this.size] = Math.sqrt(Math.max(0, (1 + SLACK) * dotAt(vector, vector, 0) - dotAt(head, head, 0)));
    return head;
  }
}

/** Block means of one component share an axis, and a longer vector than this would be slow to decompose. */
const LONGEST_DECOMPOSED = 256;

export class ItemVectors {
  readonly count: number;
  private heads?: Heads;
  private uses = 0;

  /** Each vector has `blocks` parts of one length. */
  constructor(
    readonly vectors: Float32Array,
    readonly length: number,
    readonly blocks = 1,
  ) {
    this.count = vectors.length / length;
  }

  product(vector: Floats, item: number): number {
    return dotAt(vector, this.vectors, item * this.length);
  }

  /** Over [item, block], the products of the vector's parts with the items'. */
  blockProducts(vector: Float32Array): Float32Array {
    const { vectors, blocks } = this;
    const [all, width] = [new Float32Array(this.count * blocks), this.length / blocks];
    for (let block = 0; block < blocks; block++) {
      const part = vector.subarray(block * width, (block + 1) * width);
      for (let at = block; at < all.length; at += blocks) all[at] = dotAt(part, vectors, at * width);
    }
    return all;
  }

  /** Sets each item's score to its product with the vector. With `mayBound`, it may set a bound above that, and gives true. */
  score(vector: Float32Array, scores: Float32Array, mayBound: boolean): boolean {
    const { vectors, length, blocks } = this;
    // The heads cost as much as many products, so a single list does without them.
    const gains =
      mayBound && blocks > 1 && length <= LONGEST_DECOMPOSED && vectors.length > FEW_NUMBERS && this.uses++ > 0;
    if (!gains) products(vector, vectors, 0, scores);
    else {
      const heads = (this.heads ??= new Heads(vectors, length, length / blocks));
      products(heads.headOf(vector), heads.vectors, dotAt(vector, heads.centre, 0), scores);
    }
    return gains;
  }
}
