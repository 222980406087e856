/** What is done with a result keeps the precision that it was fitted in. */
import { precisionOf, type BackendOptions } from '../../kernels/open.js';
import type { FitRecord } from './record.js';

export type Made = Pick<FitRecord, 'backend' | 'precision'>;

/** The options, in f64 if the earlier result was, unless they state a precision or name a back end that lacks f64. */
export function inPrecisionOf<T extends BackendOptions>(earlier: Made | undefined, options: T): T {
  const isOpen = !options?.precision && !['webgpu', 'webgl'].includes(options?.backend as string);
  return isOpen && earlier && precisionOf(earlier) === 'f64' ? { ...options, precision: 'f64' } : options;
}

/** Where a result's estimates are made. They need no GPU and no compiler, unless one is asked for. */
export function estimatingFor(made: Made, options: BackendOptions = {}): BackendOptions {
  const isReference = made.backend === 'reference' && options.precision !== 'f32';
  return inPrecisionOf(made, { ...options, backend: options.backend ?? (isReference ? 'reference' : 'auto') });
}
