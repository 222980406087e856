import { MIX, MIX_OFFSET } from '../math/random.js';
import { wgsl } from './template.js';

/** `mix` and `unitInterval` of `tensor/random.ts`, bit for bit. WGSL has a `mix` of its own. */
export const RANDOM = wgsl`
fn mix_word(state: u32, word: u32) -> u32 {
  var x = state + word + ${MIX_OFFSET}u;
  x = (x ^ (x >> 16u)) * ${MIX[0]}u;
  x = (x ^ (x >> 15u)) * ${MIX[1]}u;
  return x ^ (x >> 16u);
}

fn unit_interval(hash: u32) -> f32 {
  return (f32(hash >> 9u) + 0.5) * 0x1p-23f;
}

fn uniform_draw(position: u32, seed: u32, step: u32, stream: u32) -> f32 {
  return unit_interval(mix_word(mix_word(mix_word(mix_word(0u, position), seed), step), stream));
}`;
