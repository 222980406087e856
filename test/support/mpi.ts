import { describe, expect } from 'vitest';
import { hasMpi } from './mpirun.js';

/** In CI a missing mpirun fails the tests. */
export function describeMpi(name: string, body: () => void): void {
  if (hasMpi || process.env.CI) describe(name, body);
  else describe.skip(`${name} (skipped: there is no mpirun; install openmpi-bin or mpich)`, body);
}

export function expectLoss(found: number, wanted: number, share = 1e-4, what = 'the loss'): void {
  expect(Math.abs(found - wanted), `${what}: ${found} for ${wanted}`).toBeLessThanOrEqual(share * Math.abs(wanted));
}
