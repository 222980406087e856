/** Typed arrays. */

type Numbers = Float64Array | Float32Array | Uint32Array | Uint8Array | Int8Array;

/** V8 optimises a short loop that is called often far better than one long one. */
export const RUN = 4096;

/** Cuts a loop of `length` steps into runs of at most `RUN`. */
export function inRuns(length: number, visit: (from: number, to: number) => void): void {
  for (let from = 0; from < length; from += RUN) visit(from, Math.min(length, from + RUN));
}

/** The pieces end to end, in a new array of the kind given, or of the first piece's. */
export function concatenate<T extends Numbers>(
  pieces: readonly [T, ...ArrayLike<number>[]] | readonly T[],
  Kind = pieces[0].constructor as new (length: number) => T,
): T {
  const whole = new Kind(pieces.reduce((length, piece) => length + piece.length, 0));
  pieces.reduce((offset, piece) => (whole.set(piece, offset), offset + piece.length), 0);
  return whole;
}

/** How many of some ascending numbers are at most the value. */
export function countUpTo(ascending: ArrayLike<number>, value: number): number {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** How often each of the numbers below `size` occurs. */
export function countsOf(keys: Uint32Array, size: number): Uint32Array {
  const counts = new Uint32Array(size);
  for (let n = 0; n < keys.length; n++) counts[keys[n]]++;
  return counts;
}
