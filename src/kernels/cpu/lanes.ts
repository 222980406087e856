/** Loads, stores, sums and transpositions of some of a vector's lanes. Strides and offsets count items. */
import { vec, type Code, type FunctionBuilder } from './code.js';
import { leastLanes } from './target.js';

/** A run of items that one vector holds. */
export interface Piece {
  readonly start: number;
  readonly width: number;
}

export function range(count: number): number[] {
  const numbers: number[] = [];
  for (let i = 0; i < count; i++) numbers.push(i);
  return numbers;
}

export function piecesOf({ lanes }: FunctionBuilder, length: number): Piece[] {
  return range(Math.ceil(length / lanes)).map((i) => ({
    start: i * lanes,
    width: Math.min(lanes, length - i * lanes),
  }));
}

/** The lanes past `width` may hold anything: a row of any length is read in whole vectors. */
export function loadLanes(pointer: Code, offset: number, stride: number, width: number): Code {
  if (stride === 0 || width === 1) return vec.loadSplat(pointer, offset);
  if (stride === 1) return vec.load(pointer, offset);
  const offsets = range(width).map((lane) => offset + lane * stride);
  return vec.loadEach(Array(width).fill(pointer), offsets);
}

/** `vector` is read several times, so it should be a variable. */
export function storeLanes(
  code: FunctionBuilder,
  pointer: Code,
  offset: number,
  stride: number,
  width: number,
  vector: Code,
): void {
  if (stride === 1 && width === code.lanes) return code.emit(vec.store(pointer, vector, offset));
  for (let lane = 0; lane < width;) {
    const count = stride === 1 ? 2 ** Math.floor(Math.log2(width - lane)) : 1;
    code.emit(vec.storePart(pointer, vector, offset + lane * stride, lane, count));
    lane += count;
  }
}

export function keepLanes({ lanes }: FunctionBuilder, vector: Code, width: number): Code {
  return width === lanes ? vector : vec.keep(vector, width);
}

/** The sum of the lanes, in every lane. */
export function sumLanes(code: FunctionBuilder, vector: Code): Code {
  let sum = code.local(vector);
  for (let distance = code.lanes / 2; distance >= 1; distance /= 2) {
    const partners = range(code.lanes).map((lane) => lane ^ distance);
    sum = code.local(vec.add(sum, vec.shuffle(sum, sum, partners)));
  }
  return sum;
}

/** In each span of lanes, the even units of `a` and then of `b`; and the odd ones likewise. */
function unzip({ lanes }: FunctionBuilder, a: Code, b: Code, unit: number, span: number): Code[] {
  const sourceOf = (lane: number, parity: number): number => {
    const inHalf = lane % (span / 2);
    const start = lane - (lane % span) + (lane % span < span / 2 ? 0 : lanes);
    return start + (2 * Math.floor(inHalf / unit) + parity) * unit + (inHalf % unit);
  };
  return [0, 1].map((parity) =>
    vec.shuffle(
      a,
      b,
      range(lanes).map((lane) => sourceOf(lane, parity)),
    ),
  );
}

/** Takes a vector for each lane, and gives the sum of the lanes of each. */
export function sumEach(code: FunctionBuilder, vectors: readonly Code[]): Code {
  const group = leastLanes(code.target);
  const sum = (some: readonly Code[]): Code => {
    if (some.length === 1) return code.local(some[0]);
    const [a, b] = [some.slice(0, some.length / 2), some.slice(some.length / 2)].map(sum);
    return code.local(
      vec.add(...(some.length > group ? unzip(code, a, b, group, code.lanes) : unzip(code, a, b, 1, group))),
    );
  };
  return sum(vectors);
}

/** Transposes as many vectors as there are lanes. */
export function transposed(code: FunctionBuilder, vectors: readonly Code[]): Code[] {
  const square = (rows: Code[], unit: number): Code[] => {
    for (let done = 1; done < rows.length; done *= 2) {
      const pairs = range(rows.length / 2).map((i) =>
        unzip(code, rows[2 * i], rows[2 * i + 1], unit, unit * rows.length),
      );
      rows = [0, 1].flatMap((parity) => pairs.map((pair) => code.local(pair[parity])));
    }
    return rows;
  };
  // First within each 128 bits, and then those groups among each other.
  const group = leastLanes(code.target);
  const held = vectors.map((vector) => code.local(vector));
  const blocks = range(code.lanes / group).map((block) => square(held.slice(block * group, (block + 1) * group), 1));
  const columns = range(group).map((k) =>
    square(
      blocks.map((block) => block[k]),
      group,
    ),
  );
  return range(code.lanes).map((lane) => columns[lane % group][Math.floor(lane / group)]);
}
