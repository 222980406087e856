export const BACKENDS = ['reference', 'cpu', 'webgpu'] as const;

/** Where the conformance cases run, with the error that they allow there. */
export const CASE_TARGETS = [
  { backend: 'reference', precision: 'f64', tolerance: 1e-8 },
  { backend: 'cpu', precision: 'f32', tolerance: 1e-3 },
  { backend: 'cpu', precision: 'f64', tolerance: 1e-7 },
  { backend: 'native', precision: 'f32', tolerance: 1e-3 },
  { backend: 'native', precision: 'f64', tolerance: 1e-7 },
  { backend: 'webgpu', precision: 'f32', tolerance: 1e-3 },
] as const;

/** The error that a conformance case allows. */
export const caseTolerance = (backend: string) => (backend === 'reference' ? 1e-8 : 1e-3);

/** max |got − expected| / max |expected|; NaN if the lengths differ or either holds a NaN. */
export function relativeError(got: ArrayLike<number>, expected: ArrayLike<number>) {
  if (got.length !== expected.length) return NaN;
  let error = 0;
  let scale = Number.MIN_VALUE;
  for (let i = 0; i < got.length; i++) {
    error = Math.max(error, Math.abs(got[i] - expected[i]));
    scale = Math.max(scale, Math.abs(expected[i]));
  }
  return error / scale;
}
