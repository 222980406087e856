/**
 * The constants of formulas hold facts of the data, such as its mean or its number of cells. They go to the device as
 * parameters, so that other data of the same shape runs the same shaders.
 */
import type { Dispatch } from './dispatch.js';

/** A constant as `emitFormulas` writes it. */
const CONSTANT = /(?<== (?:f32|vec4f)\()-?\d[\d.e+-]*f(?=\);)/g;
/** Arithmetic with these can be folded away, and the planner already leaves them out of products and sums. */
const KEPT = ['0f', '1f'];

export function withConstantsAsParameters<T extends Dispatch>(dispatch: T): T {
  const names = new Map<string, string>();
  const source = dispatch.source.replace(CONSTANT, (literal) => {
    if (KEPT.includes(literal)) return literal;
    if (!names.has(literal)) names.set(literal, `constant_${names.size}`);
    return `bitcast<f32>(parameters.${names.get(literal)})`;
  });
  const bits = new Uint32Array(Float32Array.from(names.keys(), parseFloat).buffer);
  const constants = Object.fromEntries([...names.values()].map((name, n) => [name, bits[n]]));
  return { ...dispatch, source, parameters: { ...dispatch.parameters, ...constants } };
}
