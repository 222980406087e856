/** The shaders of the known-answer check. Each reads `given`, or its parameters, and leaves its answers in `found`. */
import { RANDOM } from './random.js';
import { teamSum, type Team } from './team.js';
import { wgsl } from './template.js';

/** A hash of every turn, which no compiler can shorten. The outer loop tells whether an inner one ends it. */
export const LOOPS = wgsl`
${RANDOM}

fn run(group: u32, lane: u32) {
  var hash = 0u;
  for (var half = 0u; half < 2u; half++) {
    for (var turn = 0u; turn < parameters.turns; turn++) { hash = mix_word(hash, turn); }
    store_found(half, unit_interval(hash));
  }
}`;

/** Each lane adds up its team's squares. A lane whose number is skipped leaves its answer 0. */
export function teamSumsShader(team: Team): string {
  return wgsl`
${teamSum(team)}

fn run(group: u32, lane: u32) {
  store_found(lane, team_sum(f32(lane * lane + 1u), lane));
}`;
}

/** Each lane takes the number that the lane opposite has stored. */
export function storageBarrierShader(lanes: number): string {
  return wgsl`
fn run(group: u32, lane: u32) {
  store_found(lane, f32(lane + 1u));
  storageBarrier();
  let opposite = load_found(${lanes - 1}u - lane);
  storageBarrier();
  store_found(lane, opposite);
}`;
}

export const ATOMICS = wgsl`
fn run(group: u32, lane: u32) {
  add_found(lane % 2u, f32(lane % 2u + 1u));
}`;

export function functionsShader(helpers: string, lines: readonly string[], results: readonly string[]): string {
  return wgsl`
${helpers}

fn run(group: u32, lane: u32) {
  ${lines}
  ${results.map((result, n) => `store_found(${n}u, ${result});`)}
}`;
}
