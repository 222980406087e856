import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect } from 'vitest';
import { hasMpi } from './mpirun.js';

/** In CI a missing mpirun fails the tests. */
export function describeMpi(name: string, body: () => void): void {
  if (hasMpi || process.env.CI) describe(name, body);
  else describe.skip(`${name} (skipped: there is no mpirun; install openmpi-bin)`, body);
}

/** A folder that lasts as long as the test file. */
export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-mpi-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function expectLoss(found: number, wanted: number, share = 1e-4, what = 'the loss'): void {
  expect(Math.abs(found - wanted), `${what}: ${found} for ${wanted}`).toBeLessThanOrEqual(share * Math.abs(wanted));
}
