/** Loads, stores and sums of one to four f32 lanes. Strides and offsets count items. */
import { f32x4, i32x4, v128, type Code, type FunctionBuilder } from './assembler.js';

export const LANES = 4;
export const ITEM_BYTES = 4;

/** A run of up to four items. */
export interface Piece {
  readonly start: number;
  readonly width: number;
}

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

export function piecesOf(length: number): Piece[] {
  return range(Math.ceil(length / LANES)).map((i) => ({
    start: i * LANES,
    width: Math.min(LANES, length - i * LANES),
  }));
}

/** A stride of 0 fills every lane; otherwise the lanes past `width` are zero. */
export function loadLanes(pointer: Code, offset: number, stride: number, width: number): Code {
  const at = (lane: number): number => (offset + lane * stride) * ITEM_BYTES;
  if (stride === 0) return v128.loadSplat(pointer, at(0));
  if (stride === 1 && width === LANES) return v128.load(pointer, at(0));
  const paired = stride === 1 && width > 1;
  let vector = (paired ? v128.load64 : v128.load32)(pointer, at(0));
  for (let lane = paired ? 2 : 1; lane < width; lane++) vector = v128.loadLane(pointer, vector, lane, at(lane));
  return vector;
}

/** `vector` is read once a lane, so it should be a variable. */
export function storeLanes(pointer: Code, offset: number, stride: number, width: number, vector: Code): Code {
  if (stride === 1 && width === LANES) return v128.store(pointer, vector, offset * ITEM_BYTES);
  return range(width).map((lane) => v128.storeLane(pointer, vector, lane, (offset + lane * stride) * ITEM_BYTES));
}

export function keepLanes(vector: Code, width: number): Code {
  if (width === LANES) return vector;
  return v128.and(vector, i32x4.const(...range(LANES).map((lane) => (lane < width ? -1 : 0))));
}

/** The sum of the lanes, in every lane. */
export function sumLanes(code: FunctionBuilder, vector: Code): Code {
  const whole = code.local('v128', vector);
  const halves = code.local('v128', f32x4.add(whole, v128.shuffle(whole, whole, [2, 3, 0, 1])));
  return code.local('v128', f32x4.add(halves, v128.shuffle(halves, halves, [1, 0, 3, 2])));
}
