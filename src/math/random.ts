/** Multipliers of Wellons's "lowbias32" integer mixer, which every back end computes alike. */
export const MIX = [0x7feb352d, 0x846ca68b] as const;
/** Added before each mixing, so that zero is no fixed point. */
export const MIX_OFFSET = 0x9e3779b9;

/** The same as signed words, which keep `mix` in integer registers. */
const [FIRST, SECOND, OFFSET] = [...MIX, MIX_OFFSET].map((word) => word | 0);

/** Folds `word` into `state`: add both to the offset, then shift-xor by 16, multiply, 15, multiply, 16. */
export function mix(state: number, word: number): number {
  let x = (state + word + OFFSET) | 0;
  x = Math.imul(x ^ (x >>> 16), FIRST);
  x = Math.imul(x ^ (x >>> 15), SECOND);
  return (x ^ (x >>> 16)) >>> 0;
}

/** The top 23 bits of a hash as a number strictly between 0 and 1, exact in f32. */
export function unitInterval(hash: number): number {
  return ((hash >>> 9) + 0.5) / 2 ** 23;
}

/** A seeded stream for draws made on the host. Streams with different keys are independent. */
export class Random {
  private readonly key: number;
  private count = 0;

  constructor(...keys: (number | string)[]) {
    this.key = [...keys.join('/')].reduce((state, character) => mix(state, character.codePointAt(0)!), 0);
  }

  uniform(): number {
    return (mix(mix(0, this.count++), this.key) + 0.5) / 2 ** 32;
  }

  /** Fills an array with the next uniform draws, several times as fast as they come one by one. */
  uniforms(target: Float64Array): Float64Array {
    const [count, key] = [this.count | 0, this.key | 0];
    for (let i = 0; i < target.length; i++) target[i] = (mix(mix(0, count + i) | 0, key) + 0.5) / 2 ** 32;
    this.count += target.length;
    return target;
  }

  /** A whole number from 0 to `count` − 1. */
  integer(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** A gamma draw of rate 1, by Marsaglia and Tsang (2000). */
  gamma(shape: number): number {
    if (shape < 1) return this.gamma(shape + 1) * this.uniform() ** (1 / shape);
    const d = shape - 1 / 3;
    for (;;) {
      const x = this.normal();
      const v = (1 + x / Math.sqrt(9 * d)) ** 3;
      if (v > 0 && Math.log(this.uniform()) < (x * x) / 2 + d - d * v + d * Math.log(v)) return d * v;
    }
  }

  /** A Poisson draw, in time that grows with the logarithm of a large mean. */
  poisson(mean: number): number {
    let count = 0;
    while (mean > 30) {
      // The arrival time of this event is past the mean with a probability under 1e-9.
      const events = Math.max(1, Math.floor(mean - 6 * Math.sqrt(mean)));
      mean -= this.gamma(events);
      count += events;
    }
    for (mean += Math.log(this.uniform()); mean > 0; mean += Math.log(this.uniform())) count++;
    return count;
  }
}
