/** The split of counts among terms. An invocation takes one entry, and adds to tallies that others share. */
import { RANDOM } from './random.js';
import { wgsl } from './template.js';

export interface AllocateHoles {
  readonly workgroupSize: number;
  readonly terms: number;
  readonly mostPlaced: number;
  /** Statements that set `c0`, `c1`, … to the entry's coordinates. */
  readonly coordinates: readonly string[];
  /** For each product, the end of its terms, the value of term `t`, and statements that add `count` to its tallies. */
  readonly products: readonly { readonly end: number; readonly value: string; readonly tally: readonly string[] }[];
  /** Statements that compute the three results of a binomial step from its inputs `given`. */
  readonly step: { readonly lines: readonly string[]; readonly results: readonly string[] };
}

export function allocateShader({
  workgroupSize,
  terms,
  mostPlaced,
  coordinates,
  products,
  step,
}: AllocateHoles): string {
  return wgsl`
const TERMS = ${terms}u;

${RANDOM}

var<private> part: u32;
${coordinates.map((_, axis) => `var<private> c${axis}: u32;`)}

fn term(t: u32) -> f32 {
  ${products.map(({ end, value }) => `if (t < ${end}u) { return ${value}; }`)}
  return 0.0;
}

fn give(t: u32, count: f32) {
  ${products.map(({ end, tally }) => `if (t < ${end}u) { ${tally.join(' ')} return; }`)}
}

// An invocation has no room for a long list of running sums, so they are added up again.
fn sum_before(end: u32) -> f32 {
  var sum = 0.0;
  for (var t = 0u; t < end; t++) { sum += term(t); }
  return sum;
}

fn binomial_step(given: array<f32, 5>) -> vec3f {
  ${step.lines}
  return vec3f(${step.results.join(', ')});
}

fn split(whole: f32, own: u32) {
  var count = whole;
  var drawn = 0u;
  for (var t = TERMS - 1u; t > 0u && count > 0.0; t--) {
    let before = sum_before(t);
    // Division here need not round correctly, and a term after nothing but zeros must take all that is left.
    var state = vec3f(count, select(term(t) / (before + term(t)), 1.0, before == 0.0), 0.0);
    var share = 0.0;
    for (; state.x > 0.0; drawn += 3u) {
      let u = vec3u(mix_word(own, drawn), mix_word(own, drawn + 1u), mix_word(own, drawn + 2u));
      state = binomial_step(array(state.x, state.y, unit_interval(u.x), unit_interval(u.y), unit_interval(u.z)));
      share += state.z;
    }
    give(t, share);
    count = max(count - share, 0.0);
  }
  give(0u, count);
}

fn run(group: u32, lane: u32) {
  let entry = group * ${workgroupSize}u + lane;
  if (entry >= parameters.entries) { return; }
  // Neighbours take different parts, so that they seldom wait for each other.
  part = entry % parameters.parts;
  ${coordinates}
  let total = sum_before(TERMS);
  let count = load_input0(entry);
  if (!(total > 0.0 && count > 0.0)) { return; }
  let key = mix_word(mix_word(mix_word(0u, u32(load_input1(0u))), u32(load_input2(0u))), u32(load_input3(0u)));
  let own = mix_word(key, entry);
  if (count > ${mostPlaced}.0) {
    split(count, own);
    return;
  }
  for (var k = 0u; k < u32(count); k++) {
    let point = unit_interval(mix_word(own, k)) * total;
    var t = 0u;
    for (var sum = term(0u); sum <= point && t < TERMS - 1u; sum += term(t)) { t++; }
    give(t, 1.0);
  }
}`;
}
