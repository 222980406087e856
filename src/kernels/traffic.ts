import type { Kernel } from './kernel.js';

/** The bytes, in f32, of the storages that a kernel touches. */
export function bytesMoved({ inputs, outputs }: Kernel): number {
  return [...inputs, ...outputs].reduce((sum, { storage }) => sum + 4 * storage.length, 0);
}
