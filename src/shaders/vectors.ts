/** Vectors from rows whose length is no multiple of 4. */
import { wgsl } from './template.js';

/**
 * Defines `four_name`, which gives the items from `i` to `i + last` of an array that starts `skew` items into a vector.
 * It loads the one or two aligned vectors that hold them, so it never leaves the storage.
 */
export function unaligned(name: string, skew: number): string {
  return wgsl`
fn four_${name}(i: u32, last: u32) -> vec4f {
  let by = (i + ${skew}u) % 4u;
  let low = load4_${name}(i - by);
  let high = load4_${name}(i - by + (by + last) / 4u * 4u);
  let two = select(low, vec4f(low.zw, high.xy), by >= 2u);
  return select(two, vec4f(two.yzw, select(high.x, high.z, by >= 2u)), by % 2u == 1u);
}`;
}

/** A vector with zeros after the place `last`. */
export function masked(value: string, last?: string): string {
  return last ? `select(vec4f(), ${value}, vec4u(0u, 1u, 2u, 3u) <= vec4u(${last}))` : value;
}
