import { once } from '../../base/lazy.js';

/** A module that holds only the type of a function that gives a vector. */
const PROBE = Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, 1, 5, 1, 0x60, 0, 1, 0x7b);

/** Why the `cpu` back end cannot run here, or '' if it can. It is tried once, since a page reports each breach of its policy. */
export const whyNoWasm = once((): string => {
  if (typeof WebAssembly === 'undefined') return 'WebAssembly is turned off here; turn it on';
  if (!WebAssembly.validate(PROBE)) return "this engine's WebAssembly has no SIMD; use a newer one";
  try {
    new WebAssembly.Module(PROBE);
    return '';
  } catch {
    return "the Content Security Policy forbids WebAssembly; add 'wasm-unsafe-eval' to its script-src";
  }
});
